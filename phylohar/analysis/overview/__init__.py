"""The genes' topologies and clades beside those of every sample of a run."""
