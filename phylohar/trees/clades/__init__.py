"""The clades and splits of many trees, and the distributions on trees that they define."""
