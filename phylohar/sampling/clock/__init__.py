"""The posterior of a tree's ages under a relaxed clock."""
