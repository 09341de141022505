"""Several limit states, and fragility curves."""
