"""Max-plus geometry on arrays. Knows nothing of trees."""
