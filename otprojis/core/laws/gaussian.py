"""The normal law whose covariance differs from the identity in a few directions only."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Rng


@dataclass(frozen=True, eq=False)
class ProjectedGaussian:
    """Covariance ``I + sum_i (v_i - 1) d_i d_i^T``. Sampling and density cost O(d k) a point."""

    mean: Array  # (d,)
    directions: Array  # (k, d), orthonormal rows
    variances: Array  # (k,)

    @classmethod
    def shifted(cls, mean: Array) -> "ProjectedGaussian":
        """The law of identity covariance around `mean`."""
        return cls(mean, np.empty((0, len(mean))), np.empty(0))

    @classmethod
    def standard(cls, dimension: int) -> "ProjectedGaussian":
        return cls.shifted(np.zeros(dimension))

    @property
    def dimension(self) -> int:
        return len(self.mean)

    def sample(self, size: int, rng: Rng) -> Array:
        points = rng.standard_normal((size, self.dimension))
        points += (points @ self.directions.T * (np.sqrt(self.variances) - 1)) @ self.directions
        points += self.mean
        return points

    def log_ratio(self, points: Array) -> Array:
        along = points @ self.directions.T - self.directions @ self.mean
        shift = points @ self.mean - self.mean @ self.mean / 2
        return shift - (along**2 @ (1 / self.variances - 1) + np.log(self.variances).sum()) / 2


def is_standard(law: object) -> bool:
    """Whether it is the input law."""
    return isinstance(law, ProjectedGaussian) and not law.mean.any() and len(law.directions) == 0
