"""Dated trees under constraints: clades, bounds on ages, and the fixed nodes of a backbone."""
