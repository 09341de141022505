"""Probabilities given observations."""
