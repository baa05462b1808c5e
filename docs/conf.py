"""Build the manual: `sphinx-build --fail-on-warning docs build/site`."""

import sys
from pathlib import Path

import phylohar

sys.path.insert(0, str(Path(__file__).parent / "extensions"))

project, release = "phylohar", phylohar.__version__
author = "The phylohar developers"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "guides", "references"]
myst_heading_anchors = 3
myst_enable_extensions = ["deflist"]
smartquotes = False  # they would turn the -- of a flag into a dash
default_role = "literal"
autodoc_typehints = "none"
autodoc_default_options = {"no-value": True}
napoleon_use_rtype = False

html_theme, html_title = "furo", "phylohar"
html_show_copyright = html_copy_source = False
html_static_path, html_css_files = ["static"], ["manual.css"]
