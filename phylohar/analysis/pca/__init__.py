"""The map of the genes, by tropical principal components."""
