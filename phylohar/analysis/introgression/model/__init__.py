"""What is measured in the genes, and what a history with gene flow expects of it."""
