"""The normal distribution whose covariance differs from the identity in a few directions."""

from typing import Any

import numpy as np
import openturns as ot
from scipy import special

from ..core.arrays import Array
from ..core.laws.gaussian import ProjectedGaussian
from ..core.laws.projection import divergence
from .arguments import as_array, as_count, as_directions, as_vector
from .base import RANGE_REACH, LawDistribution, as_rows

# Up to this dimension, a dense ot.Normal is cheap, and brings OpenTURNS' exact CDF and quantiles.
DENSE_DIMENSION = 20


class ProjectedNormal(LawDistribution):
    """The normal distribution of covariance ``I + sum_i (v_i - 1) d_i d_i^T``.

    Sampling and density cost O(d k) a point, for k directions in dimension d.

    Parameters
    ----------
    mean : sequence of float
        The mean, of dimension d.
    directions : 2-d sequence of float
        The orthonormal directions ``d_i``, one a row. There may be none.
    variances : sequence of float
        The positive variance ``v_i`` along each direction.

    Examples
    --------
    >>> law = ProjectedNormal([3.0, 0.0, 0.0], [[1.0, 0.0, 0.0]], [0.25])
    >>> print(law.getStandardDeviation())
    [0.5,1,1]
    >>> experiment = ot.ImportanceSamplingExperiment(ot.Distribution(law))
    """

    _law: ProjectedGaussian

    def __init__(self, mean: Any, directions: Any, variances: Any) -> None:
        mean = as_vector(mean, "mean")
        if not len(mean):
            raise ValueError("mean is empty: the dimension must be at least 1")
        directions = as_directions(directions, len(mean))
        variances = as_vector(variances, "variances")
        if len(variances) != len(directions):
            raise ValueError(f"there are {len(variances)} variances for {len(directions)} directions")
        if np.any(variances <= 0):
            raise ValueError(f"variances must be positive, but one is {variances.min():g}")
        super().__init__(ProjectedGaussian(mean, directions, variances))

    def __str__(self) -> str:
        return f"ProjectedNormal(dimension={self.getDimension()}, variances={self.getVariances()})"

    def getDirections(self) -> ot.Sample:
        """The orthonormal directions, one a row."""
        return as_rows(self._law.directions)

    def getVariances(self) -> ot.Point:
        """The variance along each direction."""
        return ot.Point(self._law.variances.tolist())

    def getMean(self) -> ot.Point:
        """The mean."""
        return ot.Point(self._law.mean)

    def getStandardDeviation(self) -> ot.Point:
        """The standard deviation of each component."""
        return ot.Point(self._deviations())

    def getSkewness(self) -> ot.Point:
        """The skewness of each component: 0."""
        return ot.Point(self.getDimension(), 0.0)

    def getKurtosis(self) -> ot.Point:
        """The kurtosis of each component: 3."""
        return ot.Point(self.getDimension(), 3.0)

    def getMoment(self, n: int) -> ot.Point:
        """The mean of the `n`-th power of each component."""
        return self._moment(n, self._law.mean)

    def getCentralMoment(self, n: int) -> ot.Point:
        """The mean of the `n`-th power of each centred component."""
        return self._moment(n, np.zeros(self.getDimension()))

    def getCovariance(self) -> ot.CovarianceMatrix:
        """The covariance, as a dense d x d matrix."""
        identity, directions = self._identity(), self._law.directions
        update = directions.T * (self._law.variances - 1) @ directions
        return ot.CovarianceMatrix(identity + (update + update.T) / 2)

    def getMarginal(self, indices: Any) -> ot.Distribution:
        """The distribution of one component, or of several."""
        components = self._components(indices)
        basis, factor = np.linalg.qr(self._law.directions[:, components].T)
        excess, rotation = np.linalg.eigh(factor * (self._law.variances - 1) @ factor.T)
        marginal = self._from_law(
            ProjectedGaussian(self._law.mean[components], (basis @ rotation).T, 1 + excess)
        )
        return ot.Distribution(marginal._dense() if len(components) <= DENSE_DIMENSION else marginal)

    def computeDivergence(self, covariance: Any) -> float:
        """How well this covariance ``S`` stands for a target ``T``: ``D' = log det S + trace(T S^-1)``.

        Up to a constant, this is twice the Kullback-Leibler divergence from a distribution of covariance
        ``T`` and of the same mean. It is least, ``log det T + d``, at ``S = T``.

        Parameters
        ----------
        covariance : 2-d sequence of float
            The d x d target ``T``, usually the covariance of the failure points in the standard space.
        """
        target = as_array(covariance, "covariance")
        if target.shape != (self.getDimension(),) * 2:
            raise ValueError(
                f"covariance must be square of dimension {self.getDimension()}, not {target.shape}"
            )
        return divergence(self._law, target)

    def isElliptical(self) -> bool:
        """True, as for any normal distribution."""
        return True

    def hasEllipticalCopula(self) -> bool:
        """True, as for any normal distribution."""
        return True

    def hasIndependentCopula(self) -> bool:
        """True if each direction that changes the variance is an axis."""
        active = self._law.directions[self._law.variances != 1]
        return bool(np.all(np.count_nonzero(active, axis=1) == 1))

    def _deviations(self) -> Array:
        squares = self._law.directions**2
        return np.sqrt(np.maximum(1 - squares.sum(axis=0), 0) + self._law.variances @ squares)

    def _moment(self, order: int, centre: Array) -> ot.Point:
        variances = self._deviations() ** 2
        previous, current = np.zeros_like(centre), np.ones_like(centre)
        for reached in range(as_count(order, "the order of a moment")):
            previous, current = current, centre * current + reached * variances * previous
        return ot.Point(current)

    def _dense(self) -> ot.Normal:
        return ot.Normal(self.getMean(), self.getCovariance())

    def _cdf(self, points: Array) -> Array:
        if self.hasIndependentCopula():
            return special.ndtr((points - self._law.mean) / self._deviations()).prod(axis=1)
        if self.getDimension() <= DENSE_DIMENSION:
            return np.ravel(self._dense().computeCDF(points))
        return super()._cdf(points)

    def _bounds(self) -> tuple[Array, Array]:
        reach = RANGE_REACH * self._deviations()
        return self._law.mean - reach, self._law.mean + reach
