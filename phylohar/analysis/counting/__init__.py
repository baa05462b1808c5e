"""Counts of topologies, clades and triplets, and their tests."""
