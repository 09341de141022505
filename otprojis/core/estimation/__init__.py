"""The estimator, the ways of sampling for it, when it stops, and the verdict."""
