"""The output as a function of a few learned directions: a smooth link, or facets."""
