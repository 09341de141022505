"""Integrals of any functions of the output, with their covariance, from the trials of one estimate.

Each has the difference estimator of the probability: the surrogate's mean of ``h`` over many candidates,
plus the checks' weighted sum of ``h(real) - h(predicted)``.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array, Indices


@dataclass(frozen=True, eq=False)
class Terms:
    """Like `Weighted` values, but a weight may be negative."""

    values: Array  # (m,)
    weights: Array  # (m,)
    groups: Indices  # (m,), below `count`
    count: int

    @classmethod
    def none(cls) -> "Terms":
        return cls(np.empty(0), np.empty(0), np.empty(0, dtype=int), 1)

    def less(self, predicted: Array) -> "Terms":
        """Less the mean of equally likely `predicted` values at the same points, shape (m, k)."""
        width = predicted.shape[1]
        values, weights = np.append(self.values, predicted), np.repeat(-self.weights / width, width)
        groups = np.append(self.groups, np.repeat(self.groups, width))
        return Terms(values, np.append(self.weights, weights), groups, self.count)

    def sums(self, heights: Array) -> Array:
        """For each group, of the weights times `heights` (m, k). Shape (count, k)."""
        return np.column_stack([np.bincount(self.groups, self.weights * h, self.count) for h in heights.T])


@dataclass(frozen=True, eq=False)
class Integrator:
    """Beyond the threshold, weights are scaled to sum to the estimate of the probability, which is surer."""

    trials: Terms
    pool: Terms  # the surrogate's values at its candidates
    threshold: float
    shares: Array  # each trial's part of that estimate
    unseen: float  # its variance, beyond what the spread of the shares shows

    @cached_property
    def probability(self) -> float:
        return float(self.shares.sum())

    @cached_property
    def is_sound(self) -> bool:
        return self.probability > 0 and self._beyond > 0

    @cached_property
    def weighted(self) -> tuple[Array, Array]:
        """All the values, and their scaled weights."""
        values = np.append(self.trials.values, self.pool.values)
        weights = np.append(self.trials.weights, self.pool.weights)
        return values, np.where(values >= self.threshold, self.probability / self._beyond * weights, weights)

    def integrals(self, function: Callable[[Array], Array]) -> tuple[Array, Array]:
        """Of a function from values (m,) to integrands (m, k): the k estimates, and their covariance."""
        values, weights = self.weighted
        heights, beyond = function(values), values >= self.threshold
        mean = weights[beyond] @ heights[beyond] / self.probability
        rests = np.where(beyond[:, None], self.probability / self._beyond * (heights - mean), heights)
        own, pooled = np.split(rests, [len(self.trials.values)])
        sums = np.outer(self.shares, mean) + self.trials.sums(own)
        return weights @ heights, covariance(sums) + covariance(self.pool.sums(pooled))

    @cached_property
    def _beyond(self) -> float:
        terms = self.trials, self.pool
        return float(sum(each.weights[each.values >= self.threshold].sum() for each in terms))


def covariance(sums: Array) -> Array:
    """Of the totals of independent rows of one law, shape (n, k)."""
    centred = sums - sums.mean(axis=0)
    return centred.T @ centred * (len(sums) / max(len(sums) - 1, 1))
