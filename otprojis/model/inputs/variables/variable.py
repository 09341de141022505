"""The interface of a univariate distribution."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....core.arrays import Array, Rng
from .scores import Tails, between, score, truncated_score
from .search import before


@dataclass(frozen=True)
class Traits:
    """The support and the accuracy of a distribution. Its *seams* are the breakpoints of its CDF."""

    low: float = -np.inf  # the true ends of the support
    high: float = np.inf
    continuous: bool = True
    integral: bool = False
    error: float = 0.0  # the absolute error on a tail probability, besides a relative one of 1%
    tolerance: float = 1e-8  # how smooth the tails are, as an error on the score
    inner_seams: tuple[float, ...] = ()  # known atoms, and jumps of the density

    @property
    def seams(self) -> Array:
        seams = np.unique([self.low, *self.inner_seams, self.high])
        return seams[np.isfinite(seams) & (self.low <= seams) & (seams <= self.high)]


class Variable:
    """A law of one variable. Methods take arrays of any shape. Laws built alike are equal, and hash so."""

    def values(self, z: Array) -> Array:
        """The quantiles at normal scores."""
        raise NotImplementedError

    def tails(self, x: Array) -> Tails:
        """The CDF and the survival function."""
        raise NotImplementedError

    def _traits(self) -> Traits:
        raise NotImplementedError

    @cached_property
    def traits(self) -> Traits:
        """What is known without mapping any point."""
        return self._traits()

    @property
    def error(self) -> float:
        """The absolute error on the probability beyond one of `values`."""
        return self.traits.error

    def scores(self, x: Array) -> Array:
        return score(*self.tails(x))

    def mass(self, lows: Array, highs: Array) -> Array:
        """The probability of closed intervals."""
        return between(self.tails(before(lows)), self.tails(highs))

    def draw_scores(self, x: Array, rng: Rng) -> Array:
        """Scores that lead to these values. For an atom, one is drawn among those that lead to it."""
        if self.traits.continuous:
            return self.scores(x)
        lows, highs = self.scores(before(x)), self.scores(x)
        return np.clip(truncated_score(rng.standard_normal(x.shape), lows, highs), lows, highs)
