"""The threshold for a given probability. A value is the output, negated if small outputs are rare."""
