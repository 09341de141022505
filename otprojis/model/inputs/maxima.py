"""The largest of correlated variables."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...core.arrays import Array
from .genz import CHECKED_SCORES, UNCHECKED, log_probability
from .variables.inverse import Inverted
from .variables.scores import Tails, disagreement, score
from .variables.selections import Largest
from .variables.variable import Traits, Variable


class LargestOfCorrelated(Inverted):
    """The maximum of variables with a normal copula. P(max > x) is summed by the first variable above x."""

    _SIZE = 128

    def __init__(self, variables: Sequence[Variable], factor: Array) -> None:
        self._variables, self._factor, self._correlation = variables, factor, factor @ factor.T

    def _traits(self) -> Traits:
        parts = Largest(tuple(self._variables), 1).traits
        probes = np.max([law.values(CHECKED_SCORES) for law in self._variables], axis=0)
        gap = disagreement(self.scores(probes), score(*self._tails(probes, 4 * self._SIZE)))
        return replace(parts, error=parts.error + gap + UNCHECKED, tolerance=1e-5)

    def tails(self, x: Array) -> Tails:
        below, above = self._tails(np.ravel(x), self._SIZE)
        return below.reshape(np.shape(x)), above.reshape(np.shape(x))

    def _tails(self, x: Array, size: int) -> Tails:
        limits = np.column_stack([law.scores(x) for law in self._variables])
        below = np.exp(log_probability(self._factor, np.full_like(limits, -np.inf), limits, size))
        above, upper = np.zeros(len(x)), below > 0.01
        for first in range(len(self._variables)) if upper.any() else ():
            order = np.roll(np.arange(first + 1), 1)
            highs = limits[upper][:, order]
            lows = np.full_like(highs, -np.inf)
            lows[:, 0], highs[:, 0] = highs[:, 0], np.inf
            factor = np.linalg.cholesky(self._correlation[np.ix_(order, order)])
            above[upper] += np.exp(log_probability(factor, lows, highs, size))
        # Each tail is taken where it is the small one, and the two meet without a step.
        share = np.clip((below - 0.01) / 0.49, 0, 1)
        return below + share * (1 - above - below), above + (1 - share) * (1 - below - above)
