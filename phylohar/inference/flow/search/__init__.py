"""From a species tree to its events, one after another."""
