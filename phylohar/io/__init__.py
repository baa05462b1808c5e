"""Tree files, tables, and adapters for the trees of other libraries."""
