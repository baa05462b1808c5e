"""Telling two sets of trees apart."""
