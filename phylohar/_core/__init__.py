"""What every layer uses: errors, limits, compilation, temporary storage and workers."""
