"""The main job: the list of sections, their results, the folder and the page."""
