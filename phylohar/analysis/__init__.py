"""One folder for each question. `_section.py` says what a part of `run` must offer."""
