"""Topology weights over all the samples of each species."""
