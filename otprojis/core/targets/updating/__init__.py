"""Bayesian updating: integrals under the input law times a likelihood."""
