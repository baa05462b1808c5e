"""The one figure of a tree, which every command and the report draw."""
