"""Tallies of topologies, clades and triplets, beside a baseline."""
