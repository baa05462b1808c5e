"""The species tree of some genes: quartet counts, the search, and what each branch rests on."""
