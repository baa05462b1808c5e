"""From genes to one fitted history. Nothing here draws or words a result."""
