"""Clusters of genes."""
