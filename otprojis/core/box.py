"""Intervals of the standard space along a few directions, and the normal law restricted to them."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from .arrays import Array, Indices, Mask


@dataclass(frozen=True, eq=False)
class Box:
    """With no direction it is the whole space."""

    directions: Array  # (k, d), of unit length
    lows: Array
    highs: Array

    @classmethod
    def whole(cls, dimension: int) -> "Box":
        return cls(np.empty((0, dimension)), np.empty(0), np.empty(0))

    @classmethod
    def along(cls, column: int, low: float, high: float, dimension: int) -> "Box":
        return cls(np.eye(1, dimension, column), np.array([low]), np.array([high]))

    def __and__(self, other: "Box") -> "Box":
        directions, owners = np.unique(
            np.vstack([self.directions, other.directions]), axis=0, return_inverse=True
        )
        lows, highs = np.full(len(directions), -np.inf), np.full(len(directions), np.inf)
        np.maximum.at(lows, owners.ravel(), np.append(self.lows, other.lows))
        np.minimum.at(highs, owners.ravel(), np.append(self.highs, other.highs))
        return Box(directions, lows, highs)

    @property
    def inputs(self) -> Indices:
        return np.flatnonzero(self.directions.any(axis=0))

    @property
    def log_mass(self) -> float:
        return float(self.log_masses(np.zeros((1, self.directions.shape[1])))[0])

    def is_near(self, other: "Box") -> bool:
        if not np.array_equal((own := self & self).directions, (other := other & other).directions):
            return False
        return np.allclose([own.lows, own.highs], [other.lows, other.highs], rtol=0.02, atol=0.002)

    def holds(self, points: Array) -> Mask:
        along = points @ self.directions.T
        return np.asarray(((self.lows - 1e-9 <= along) & (along <= self.highs + 1e-9)).all(axis=1))

    def probabilities(self, points: Array) -> Array:
        """Of being inside."""
        return self.holds(points).astype(float)

    def box(self, dimension: int) -> "Box":
        """One around it whose directions are orthogonal, as `log_masses` and `map` need."""
        kept: list[int] = []
        for side in np.argsort(normal_mass(self.lows, self.highs)):
            kept += [side] * (not (self.directions[kept] @ self.directions[side]).any())
        return Box(self.directions[kept], self.lows[kept], self.highs[kept])

    def log_masses(self, means: Array) -> Array:
        """Under normal laws of these means, and of unit covariance."""
        along = means @ self.directions.T
        return np.log(np.maximum(normal_mass(self.lows - along, self.highs - along), 1e-300)).sum(axis=1)

    def map(self, points: Array, means: Array | float = 0.0) -> Array:
        """From standard normal points, to points inside of the normal laws of these means."""
        along, centres = points @ self.directions.T, (means + np.zeros(points.shape)) @ self.directions.T
        return (
            points
            + means
            + (truncated(along, self.lows - centres, self.highs - centres) - along) @ self.directions
        )


def normal_mass(lows: Array, highs: Array) -> Array:
    """Of intervals, accurate in both tails."""
    return np.where(
        lows > 0, special.ndtr(-lows) - special.ndtr(-highs), special.ndtr(highs) - special.ndtr(lows)
    )


def truncated(scores: Array, lows: Array, highs: Array) -> Array:
    """The increasing map from the standard normal law to that law restricted to intervals."""
    mass, side = normal_mass(lows, highs), np.where(highs > -lows, -1.0, 1.0)
    shares = special.ndtr(np.minimum(side * lows, side * highs)) + mass * special.ndtr(side * scores)
    return np.clip(side * special.ndtri(np.clip(shares, 1e-300, 1 - 1e-16)), lows, highs)
