"""Tropical distances among trees."""
