"""The median, the Fermat-Weber point, depth and the deepest tree."""
