"""The default adaptation: steps that teach a surrogate until its estimate is cheap to check."""
