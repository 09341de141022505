"""Laws of counts that OpenTURNS computes wrongly in the tails."""

import numpy as np
from scipy import special

from ...core.arrays import Array
from .dependence import Dependence
from .variables.atoms import Atoms
from .variables.scores import BEYOND_REACH, score, truncated_score
from .variables.search import bisect

_MOST_PRODUCTS = 2e9  # in the convolutions of a random sum: a few seconds


def random_sum(term: Atoms, count: Atoms) -> Atoms | None:
    """The sum of a random number of terms, all of them counts. None if it would take too long."""
    each, numbers = _by_value(term), _by_value(count)
    if (len(each) * len(numbers)) ** 2 > 2 * _MOST_PRODUCTS:
        return None
    masses = numbers[-1:]
    for share in numbers[-2::-1]:  # Horner's rule on the generating function
        masses = np.convolve(masses, each)
        masses[0] += share
    error = len(numbers) * (term.error + BEYOND_REACH) + count.error
    return Atoms(np.arange(len(masses), dtype=float), masses, error)


def _by_value(law: Atoms) -> Array:
    likely = law.masses > BEYOND_REACH / len(law.masses)
    return np.bincount(law.points[likely].astype(int), law.masses[likely]).astype(float)


class Multinomial(Dependence):
    """Each count is binomial among the trials that those before it leave. The map yields values."""

    def __init__(self, trials: int, chances: Array) -> None:
        left = np.cumsum(chances[::-1])[::-1] + max(1 - chances.sum(), 0)
        self._trials, self._chances = trials, chances / np.where(left > 0, left, 1)
        self.bounds = np.outer([0.0, trials], chances > 0)

    def forward(self, points: Array) -> Array:
        counts, left = np.empty_like(points), np.full(len(points), float(self._trials))
        for column, chance in enumerate(self._chances):
            counts[:, column] = _binomial_values(points[:, column], left, chance)
            left = left - counts[:, column]
        return counts

    def backward(self, scores: Array) -> Array:
        counts = np.round(scores)
        left = self._trials - np.cumsum(counts, axis=1) + counts
        cell = (_binomial_scores(ends, left, self._chances) for ends in (counts - 1, counts))
        return truncated_score(np.random.default_rng(0).standard_normal(counts.shape), *cell)


def _binomial_values(z: Array, trials: Array, chance: float) -> Array:
    ends = np.full(len(z), -1.0), trials
    return np.round(bisect(lambda x: _binomial_scores(np.floor(x), trials, chance) < z, *ends)[1]).clip(0)


def _binomial_scores(counts: Array, trials: Array, chance: Array | float) -> Array:
    inside, past = (counts >= 0) & (counts < trials), counts >= trials
    above = special.betainc(counts + 1, trials - counts, chance)
    below = special.betainc(trials - counts, counts + 1, 1 - chance)
    return score(np.where(inside, below, past), np.where(inside, above, ~past))
