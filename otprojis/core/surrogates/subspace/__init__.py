"""The output as a function of a few learned directions: a smooth link function, or planar facets."""
