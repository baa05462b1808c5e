"""What is known of the ages of nodes: our table, and the files of other dating programs."""
