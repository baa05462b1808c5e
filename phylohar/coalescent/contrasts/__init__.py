"""What a species tree with pulses expects of the genes' triplets."""
