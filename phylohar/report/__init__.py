"""The frame of the page, and the drawing that several analyses share."""
