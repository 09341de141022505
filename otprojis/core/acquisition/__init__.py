"""Which points are worth a call."""
