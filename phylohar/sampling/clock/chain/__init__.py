"""The compiled chain of the relaxed clock: its arrays, its density and its moves."""
