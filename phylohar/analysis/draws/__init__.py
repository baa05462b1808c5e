"""A run's draws from the hull, the core and the paper's sampler."""
