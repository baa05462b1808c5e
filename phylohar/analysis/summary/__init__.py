"""One tree for a sample of trees, with the probability and the age of each clade."""
