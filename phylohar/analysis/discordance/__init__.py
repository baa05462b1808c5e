"""Why the genes disagree."""
