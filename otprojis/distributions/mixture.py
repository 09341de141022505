"""The default auxiliary law, as an OpenTURNS distribution."""

import numpy as np
import openturns as ot

from ..core.arrays import Array
from ..core.laws.mixture import SubspaceMixture
from ..core.laws.reduction import squared_radius
from ..core.weights import normalised
from .base import RANGE_REACH, LawDistribution, as_rows

# The squared radius is nearly quadratic in its normal score, so few Gauss-Hermite nodes give its mean.
_RADIUS_NODES = 40


class SubspaceNormalMixture(LawDistribution):
    """The distribution that `LearnedSubspaceFactory` fits: a normal mixture along a few directions.

    The mixture has one more coordinate, the normal score of the distance to the span of the directions.
    Given that distance, the rest of the point is uniform on a sphere, as under the standard normal
    distribution. It comes from a result's ``getAuxiliaryDistribution()``.
    """

    _law: SubspaceMixture

    def __str__(self) -> str:
        return (
            f"SubspaceNormalMixture(dimension={self.getDimension()}, directions={self._rank}, "
            f"components={len(self._law.means)})"
        )

    def getDirections(self) -> ot.Sample:
        """The learned orthonormal directions, one a row."""
        return as_rows(self._law.directions)

    def getMean(self) -> ot.Point:
        """The mean."""
        return ot.Point(self._along()[0] @ self._law.directions)

    def getStandardDeviation(self) -> ot.Point:
        """The standard deviation of each component."""
        directions = self._law.directions
        along = np.einsum("ij,ij->j", self._along()[1] @ directions, directions)
        return ot.Point(np.sqrt(along + self._variance_across() * self._shares_across()))

    def getCovariance(self) -> ot.CovarianceMatrix:
        """The covariance, as a dense d x d matrix."""
        identity, directions, across = self._identity(), self._law.directions, self._variance_across()
        update = directions.T @ (self._along()[1] - across * np.eye(self._rank)) @ directions
        return ot.CovarianceMatrix(across * identity + (update + update.T) / 2)

    @property
    def _rank(self) -> int:
        return len(self._law.directions)

    def _along(self) -> tuple[Array, Array]:
        """The mean (k,) and the covariance (k, k) of the coordinates along the directions."""
        masses = normalised(self._law.log_masses)
        means, factors = self._law.means[:, : self._rank], self._law.factors[:, : self._rank]
        offsets = means - masses @ means
        within = np.einsum("c,cim,cjm->ij", masses, factors, factors)
        return masses @ means, within + offsets.T * masses @ offsets

    def _squares_across(self, scores: Array) -> Array:
        """The squared distance to the span for each direction across it, at each component's `scores`."""
        law, left = self._law, self.getDimension() - self._rank
        if left == 0:
            return np.zeros((len(law.means), len(scores)))
        scores = law.means[:, -1:] + np.outer(np.linalg.norm(law.factors[:, -1], axis=1), scores)
        return squared_radius(scores.ravel(), left).reshape(scores.shape) / left

    def _variance_across(self) -> float:
        nodes, weights = np.polynomial.hermite_e.hermegauss(_RADIUS_NODES)
        return float(normalised(self._law.log_masses) @ self._squares_across(nodes) @ weights / weights.sum())

    def _shares_across(self) -> Array:
        """The squared length of the part of each axis that lies outside the span."""
        return np.maximum(1 - (self._law.directions**2).sum(axis=0), 0)

    def _bounds(self) -> tuple[Array, Array]:
        law = self._law
        means = law.means[:, : self._rank] @ law.directions
        along = np.array(
            [((factor[: self._rank].T @ law.directions) ** 2).sum(axis=0) for factor in law.factors]
        )
        across = self._squares_across(np.array([RANGE_REACH])) * self._shares_across()
        # A coordinate of a unit vector is at most 1, which is less than that reach in a few dimensions.
        reach_across = min(RANGE_REACH, np.sqrt(self.getDimension() - self._rank))
        reach = RANGE_REACH * np.sqrt(along) + reach_across * np.sqrt(across)
        return (means - reach).min(axis=0), (means + reach).max(axis=0)
