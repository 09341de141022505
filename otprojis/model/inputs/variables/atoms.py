"""Laws on a list of values."""

import numpy as np

from ....core.arrays import Array, Rng
from .scores import Tails, score
from .variable import Traits, Variable

_MOST_SEAMS = 5000  # a table finds any other atom by itself


class Atoms(Variable):
    """Each value owns a cell of scores. Points may repeat, and masses need not sum to 1."""

    def __init__(self, points: Array, masses: Array, error: float = 0.0) -> None:
        points, owners = np.unique(np.ravel(points), return_inverse=True)
        masses = np.bincount(owners, np.ravel(masses)).astype(float)
        self.points, self.masses = points[masses > 0], masses[masses > 0] / masses[masses > 0].sum()
        self._below = np.append(0.0, np.cumsum(self.masses))
        self._above = np.append(np.cumsum(self.masses[::-1])[::-1], 0.0)
        self._edges, self._error = score(self._below, self._above)[1:-1], error
        self._hash = hash((self.points.tobytes(), self.masses.tobytes()))

    @classmethod
    def single(cls, value: float) -> "Atoms":
        return cls(np.array([value]), np.ones(1))

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Atoms)
            and self._error == other._error
            and np.array_equal(self.points, other.points)
            and np.array_equal(self.masses, other.masses)
        )

    def _traits(self) -> Traits:
        points = self.points
        seams = tuple(points[np.argsort(-self.masses, kind="stable")[:_MOST_SEAMS]])
        integral = bool((points == np.round(points)).all())
        return Traits(points[0], points[-1], False, integral, self._error, inner_seams=seams)

    def values(self, z: Array) -> Array:
        return self.points[np.searchsorted(self._edges, z)]

    def tails(self, x: Array) -> Tails:
        passed = np.searchsorted(self.points, x, "right")
        return self._below[passed], self._above[passed]

    def draw_scores(self, x: Array, rng: Rng) -> Array:
        """A value that was rounded, as in a text file, stands for the nearest atom."""
        nearest = np.searchsorted((self.points[1:] + self.points[:-1]) / 2, x)
        return super().draw_scores(self.points[nearest], rng)
