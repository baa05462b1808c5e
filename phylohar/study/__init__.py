"""One set of genes, read and prepared once for every analysis."""
