"""Tallies, comparisons, centres, outliers, PCA, clusters and the `run` pipeline."""
