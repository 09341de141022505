"""What an estimation stage tells of the values on both sides of its threshold.

The mean of any function ``h`` of the value has the same difference estimator as the probability: the
surrogate's mean of ``h`` over many candidates, plus the checks' weighted sum of ``h(real) - h(imagined)``.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Array, Indices

# In probability, from the quantile to the lowest value kept: no interval that means anything reaches further.
_WINDOW = 4.0


@dataclass(frozen=True, eq=False)
class Readings:
    """Like `Weighted` values, but a weight may be negative."""

    values: Array  # (m,)
    weights: Array  # (m,)
    groups: Indices  # (m,), below `count`
    count: int

    @classmethod
    def none(cls) -> "Readings":
        return cls(np.empty(0), np.empty(0), np.empty(0, dtype=int), 1)

    @classmethod
    def of(cls, parts: list["Readings"], count: int) -> "Readings":
        """Sums over `count` groups in all, as one mean."""
        values, weights, groups = (
            np.concatenate([getattr(part, name) for part in parts])
            for name in ("values", "weights", "groups")
        )
        return cls(values, weights / count, groups, count)

    def sums(self, terms: Array) -> Array:
        """For each group, of the weights times `terms`."""
        return np.bincount(self.groups, self.weights * terms, self.count).astype(float)


@dataclass(frozen=True, eq=False)
class Curve:
    """Scaled so that it passes through the stage's own estimate, which is its surest point."""

    trials: Readings  # real values; and, with negative weights, those imagined at the same points
    pool: Readings  # imagined at the candidates
    threshold: float
    terms: Array  # each trial's part of the probability of the threshold
    unseen: float  # the variance of that probability, beyond what the spread of the terms shows

    @cached_property
    def probability(self) -> float:
        return float(self.terms.sum())

    @cached_property
    def weighted(self) -> tuple[Array, Array]:
        """All the values, and their scaled weights."""
        values = np.append(self.trials.values, self.pool.values)
        weights = np.append(self.trials.weights, self.pool.weights)
        return values, np.where(values >= self.threshold, self._scale * weights, weights)

    def mean(self, function: Callable[[Array], Array]) -> tuple[float, float]:
        """Of a function of the value, and the variance that the spread of the points shows."""
        values, weights = self.weighted
        heights, inside = function(values), values >= self.threshold
        height = float(weights[inside] @ heights[inside]) / self.probability
        rests = np.where(inside, self._scale * (heights - height), heights)
        own, pooled = np.split(rests, [len(self.trials.values)])
        variance = spread(height * self.terms + self.trials.sums(own)) + spread(self.pool.sums(pooled))
        return float(weights @ heights), variance

    def around(self, probability: float) -> tuple[Array, Array]:
        """Rising values, and the probability of reaching each, down to a few times `probability`."""
        values, weights = self.weighted
        order = np.argsort(-values)
        values, totals = values[order], np.cumsum(weights[order])
        ends = np.flatnonzero(np.append(values[1:] != values[:-1], True))
        ends = ends[: np.argmax(np.append(totals[ends], np.inf) >= _WINDOW * probability) + 1]
        # Corrections make the curve zigzag. Sorting it removes that without a bias to either side.
        return values[ends][::-1], np.sort(totals[ends])[::-1]

    @cached_property
    def is_sound(self) -> bool:
        return self.probability > 0 and self._inside > 0

    @cached_property
    def _inside(self) -> float:
        return float(
            sum(part.weights[part.values >= self.threshold].sum() for part in (self.trials, self.pool))
        )

    @property
    def _scale(self) -> float:
        return self.probability / self._inside


def spread(sums: Array) -> float:
    """The variance of the total of independent, like sums."""
    return float(len(sums) * sums.var(ddof=1)) if len(sums) > 1 else 0.0
