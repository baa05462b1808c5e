"""What a run read, and what it did to the genes."""
