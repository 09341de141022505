"""The empirical survival function of weighted values."""

import numpy as np

from .arrays import Array


class Survival:
    """For each distinct value, the total weight of the values at or above it."""

    def __init__(self, values: Array) -> None:
        self.order = np.argsort(-values, kind="stable")
        falling = values[self.order]
        # For each level, the place in `order` of the last value that reaches it.
        self.ends = np.flatnonzero(np.append(falling[1:] != falling[:-1], len(values) > 0))[::-1]
        self.levels: Array = falling[self.ends]  # rising

    def totals(self, weights: Array) -> Array:
        return np.cumsum(weights[self.order])[self.ends]

    def log_totals(self, log_weights: Array) -> Array:
        return np.logaddexp.accumulate(log_weights[self.order])[self.ends]
