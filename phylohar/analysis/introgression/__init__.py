"""Gene flow: from whom, to whom, how much, and in which genes."""
