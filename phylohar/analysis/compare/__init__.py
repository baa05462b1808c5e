"""Whether sets of trees differ."""
