"""Samplers, their targets, the chain driver and its diagnostics."""
