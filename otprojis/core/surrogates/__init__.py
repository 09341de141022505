"""Given the evaluations, which points fail, and how sure is that? One fitter a module."""
