"""The search for events of gene flow, and the checks on them."""
