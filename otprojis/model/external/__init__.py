"""A solver that Python cannot call: the points asked of it, and the values told."""
