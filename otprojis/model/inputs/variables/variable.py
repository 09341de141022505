"""What every law of one variable answers."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....core.arrays import Array, Rng
from .scores import Tails, between, score, truncated_score
from .search import before


@dataclass(frozen=True)
class Traits:
    low: float = -np.inf  # the true ends of the support
    high: float = np.inf
    continuous: bool = True
    integral: bool = False
    error: float = 0.0  # by how much a tail probability may be off, beyond a small share of itself
    tolerance: float = 1e-8  # how smooth the tails are, as an error on the score
    inner_seams: tuple[float, ...] = ()  # known atoms, and jumps of the density

    @property
    def seams(self) -> Array:
        seams = np.unique([self.low, *self.inner_seams, self.high])
        return seams[np.isfinite(seams) & (self.low <= seams) & (seams <= self.high)]


class Variable:
    """A law of one variable. Methods take arrays of any shape. Laws built alike are equal, and hash so."""

    def values(self, z: Array) -> Array:
        """The least value whose probability reaches that of a normal score."""
        raise NotImplementedError

    def tails(self, x: Array) -> Tails:
        raise NotImplementedError

    def _traits(self) -> Traits:
        raise NotImplementedError

    @cached_property
    def traits(self) -> Traits:
        """What is known without mapping any point."""
        return self._traits()

    @property
    def error(self) -> float:
        """By how much the probability beyond one of `values` may be off."""
        return self.traits.error

    def scores(self, x: Array) -> Array:
        return score(*self.tails(x))

    def mass(self, lows: Array, highs: Array) -> Array:
        """The probability of closed intervals."""
        return between(self.tails(before(lows)), self.tails(highs))

    def draw_scores(self, x: Array, rng: Rng) -> Array:
        """Scores that lead to these values. Those of an atom are spread over its cell."""
        if self.traits.continuous:
            return self.scores(x)
        lows, highs = self.scores(before(x)), self.scores(x)
        return np.clip(truncated_score(rng.standard_normal(x.shape), lows, highs), lows, highs)
