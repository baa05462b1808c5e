"""The test for a further event, and the search for the history that explains it."""
