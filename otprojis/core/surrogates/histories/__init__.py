"""A surrogate for components that are the successive instants of a few signals."""
