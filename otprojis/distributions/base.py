"""The OpenTURNS methods that all auxiliary laws share."""

from collections.abc import Callable
from typing import Any

import numpy as np
import openturns as ot

from ..core.arrays import Array, Indices, Rng, squared_norms
from ..core.laws.law import Law
from .arguments import as_count, check_matrix_fits

# Standard deviations from the mean to the numerical range: a normal tail beyond holds 1e-17.
RANGE_REACH = 8.5
# A CDF without a formula is the share of this many points: its standard error is at most 0.002.
CDF_POINTS = 2**16
# Those points are drawn in chunks, so that memory stays small in dimension 10,000.
CDF_CHUNK = 2**10


class LawDistribution(ot.PythonDistribution):
    """An OpenTURNS distribution on the standard space.

    Wrap it as ``ot.Distribution(law)`` to hand it to OpenTURNS. ``ot.RandomGenerator.SetSeed`` makes its
    samples repeatable.

    Ask the distribution itself for ``getCovariance()``: the wrapper integrates the density, which can take
    minutes.
    """

    def __init__(self, law: Law) -> None:
        super().__init__(law.dimension)
        self._law = law

    @classmethod
    def _from_law(cls, law: Law) -> Any:
        """Wrap a fitted law, bypassing a subclass's constructor and its checks of user input."""
        distribution = cls.__new__(cls)
        LawDistribution.__init__(distribution, law)
        return distribution

    def __str__(self) -> str:
        return f"{type(self).__name__}(dimension={self.getDimension()})"

    def getRealization(self) -> ot.Point:
        """One random point."""
        return ot.Point(self._law.sample(1, _generator())[0])

    def getSample(self, size: int) -> ot.Sample:
        """`size` independent random points."""
        return as_rows(self._law.sample(as_count(size, "size"), _generator()))

    def computeLogPDF(self, X: Any) -> float | ot.Sample:
        """The logarithm of the density, at a point or at each point of a sample."""
        return self._at(X, self._log_density)

    def computePDF(self, X: Any) -> float | ot.Sample:
        """The density, at a point or a sample. It underflows above some 500 dimensions: use the logarithm."""
        return self._at(X, lambda points: np.exp(self._log_density(points)))

    def computeCDF(self, X: Any) -> float | ot.Sample:
        """The probability that no component exceeds that of `X`, a point or a sample.

        Where the distribution has no formula for it, it is counted on a fixed sample, to about 0.002.
        """
        return self._at(X, self._cdf)

    def getRange(self) -> ot.Interval:
        """The whole space, with numerical bounds outside which the mass is negligible."""
        lower, upper = self._bounds()
        unbounded = [False] * self.getDimension()
        return ot.Interval(lower, upper, unbounded, unbounded)

    def isContinuous(self) -> bool:
        """True: the distribution has a density."""
        return True

    def hasEllipticalCopula(self) -> bool:
        """False, so that OpenTURNS takes its general path for transforms."""
        return self.getDimension() == 1

    def _identity(self) -> Array:
        """The d x d matrix that a dense covariance starts from."""
        check_matrix_fits(self.getDimension(), "the covariance", "Use getMarginal or getStandardDeviation")
        return np.eye(self.getDimension())

    def _log_density(self, points: Array) -> Array:
        squares = squared_norms(points)
        with np.errstate(invalid="ignore"):
            values = self._law.log_ratio(points) - (squares + points.shape[1] * np.log(2 * np.pi)) / 2
        return np.where(np.isinf(squares), -np.inf, values)

    def _cdf(self, points: Array) -> Array:
        rng, counts = np.random.default_rng(0), np.zeros(len(points))
        for _ in range(CDF_POINTS // CDF_CHUNK):
            chunk = self._law.sample(CDF_CHUNK, rng)
            counts += [np.all(chunk <= point, axis=1).sum() for point in points]
        return counts / CDF_POINTS

    def _bounds(self) -> tuple[Array, Array]:
        """The lower and the upper corner of the numerical range."""
        raise NotImplementedError

    def _at(self, argument: Any, function: Callable[[Array], Array]) -> float | ot.Sample:
        """Apply a function of rows as OpenTURNS does: a number for a point, a column for a sample."""
        array = np.asarray(argument, dtype=float)
        points = np.atleast_2d(array)
        if points.ndim != 2 or points.shape[1] != self.getDimension():
            raise ValueError(f"expected points of dimension {self.getDimension()}, not shape {array.shape}")
        if array.ndim < 2:
            return float(function(points)[0])
        return ot.Sample(function(points)[:, None]) if len(points) else ot.Sample(0, 1)

    def _components(self, indices: Any) -> Indices:
        """The checked argument of ``getMarginal``: one index or several."""
        listed = [indices] if np.ndim(indices) == 0 else list(indices)
        components = [as_count(index, "a marginal's index") for index in listed]
        if not components or max(components) >= self.getDimension() or len(set(components)) < len(components):
            raise ValueError(
                f"indices must be distinct and below the dimension {self.getDimension()}: {listed}"
            )
        return np.array(components)


def as_rows(rows: Array) -> ot.Sample:
    """The sample of these rows. OpenTURNS alone would lose the dimension of an empty array."""
    return ot.Sample(rows) if len(rows) else ot.Sample(0, rows.shape[1])


def _generator() -> Rng:
    """NumPy draws faster than OpenTURNS, whose generator supplies the seed."""
    return np.random.default_rng(list(ot.RandomGenerator.IntegerGenerate(4, 2**31)))
