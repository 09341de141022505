"""How often the verdict and the interval are right."""
