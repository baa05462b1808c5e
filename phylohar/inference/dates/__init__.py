"""The ages of a history."""
