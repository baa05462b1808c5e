"""Genes with their absent tips placed."""
