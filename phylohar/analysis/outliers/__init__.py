"""Which genes are odd, and which of their tips are to blame."""
