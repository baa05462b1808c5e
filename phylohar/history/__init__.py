"""The history of the species: one type, with its converters."""
