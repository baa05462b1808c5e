"""The lengths and populations of a history, from the genes' lengths."""
