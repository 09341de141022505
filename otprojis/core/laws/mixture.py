"""The default auxiliary law: a Gaussian mixture in a few coordinates, and the input law in all others."""

from dataclasses import dataclass

import numpy as np
from scipy import spatial

from ..arrays import Array, Rng, squared_norms
from ..weights import log_sum, normalised
from .reduction import lift, reduce


@dataclass(frozen=True, eq=False)
class Mixture:
    """A mixture of c normal laws in dimension m."""

    log_masses: Array  # (c,)
    means: Array  # (c, m)
    factors: Array  # (c, m, m), square roots F of the covariances F F^T; or (1, m, m) for all

    @classmethod
    def around(cls, points: Array) -> "Mixture":
        """A unit component of equal mass on each point."""
        count, dimension = points.shape
        return cls(np.full(count, -np.log(count)), points, np.tile(np.eye(dimension), (count, 1, 1)))

    def sample(self, size: int, rng: Rng) -> Array:
        component = rng.choice(len(self.means), size, p=normalised(self.log_masses))
        points = rng.standard_normal((size, self.means.shape[1]))
        if len(self.factors) == 1:
            return self.means[component] + points @ self.factors[0].T
        for index, (mean, factor) in enumerate(zip(self.means, self.factors, strict=True)):
            chosen = component == index
            points[chosen] = mean + points[chosen] @ factor.T
        return points

    def mixed(self, other: "Mixture", share: float) -> "Mixture":
        """With `share` of the mass given to `other`."""
        return Mixture(
            np.append(self.log_masses + np.log1p(-share), other.log_masses + np.log(share)),
            np.concatenate([self.means, other.means]),
            np.concatenate([self.factors, other.factors]),
        )

    def log_parts(self, points: Array) -> Array:
        """The log of each component's mass times its density, less ``m log(2 pi) / 2``. Shape (c, n)."""
        inverses = np.linalg.inv(self.factors)
        constants = self.log_masses - np.linalg.slogdet(self.factors)[1]
        if len(self.factors) < len(self.means):
            means, whitened = self.means @ inverses[0].T, points @ inverses[0].T
            return constants[:, None] - spatial.distance.cdist(means, whitened, "sqeuclidean") / 2
        whitened = inverses @ points.T - inverses @ self.means[:, :, None]
        return constants[:, None] - np.einsum("cmn,cmn->cn", whitened, whitened) / 2

    def log_ratio(self, points: Array) -> Array:
        """The log density, less that of the standard normal law."""
        chunks = np.array_split(points, len(points) // 2000 + 1)  # each fits the cache
        return np.concatenate([log_sum(self.log_parts(chunk)) + squared_norms(chunk) / 2 for chunk in chunks])


@dataclass(frozen=True, eq=False)
class SubspaceMixture:
    """A `Mixture` on the coordinates of `reduce`."""

    directions: Array  # (k, d), orthonormal rows
    log_masses: Array
    means: Array
    factors: Array

    @classmethod
    def on(cls, directions: Array, mixture: Mixture) -> "SubspaceMixture":
        return cls(directions, mixture.log_masses, mixture.means, mixture.factors)

    @property
    def mixture(self) -> Mixture:
        return Mixture(self.log_masses, self.means, self.factors)

    @property
    def dimension(self) -> int:
        return self.directions.shape[1]

    def sample(self, size: int, rng: Rng) -> Array:
        return lift(self.mixture.sample(size, rng), self.directions, rng)

    def log_ratio(self, points: Array) -> Array:
        return self.mixture.log_ratio(reduce(points, self.directions))
