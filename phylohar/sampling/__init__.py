"""Samplers, their targets, the chain driver, diagnostics and volume."""
