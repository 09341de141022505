"""Chunks of points, and the workers that run them."""
