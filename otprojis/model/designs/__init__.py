"""Events that depend on a design, and their evaluation."""
