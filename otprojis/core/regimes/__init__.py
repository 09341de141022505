"""Regions in which the model behaves otherwise: where they are, and a surrogate with a piece for each."""
