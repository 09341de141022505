"""The factories of the published methods, which fit a parametric law to weighted points."""

from typing import Any

import numpy as np
import openturns as ot

from ..core.arrays import Array
from ..core.laws import projection
from ..core.laws.law import Law
from ..core.laws.radial import RadialLaw
from ..core.published.cross_entropy import FIT_SIZE, KEPT_SHARE, STEP_SIZE, CrossEntropy, WeightedCrossEntropy
from ..core.published.target import Published
from ..core.targets.mean import Mean
from ..core.targets.probability import Probability
from .arguments import as_count, as_directions, as_sample, as_weights, check_matrix_fits
from .factory import Factory
from .wrapping import as_distribution

_PROJECTIONS = ("optimal", "mean", "full")


class ParametricFactory(Factory):
    """A factory that needs nothing but points and their weights."""

    def build(self, sample: Any, weights: Any = None) -> Any:
        """Fit the distribution.

        Parameters
        ----------
        sample : 2-d sequence of float
            Points of the standard space, one a row.
        weights : sequence of float, optional
            Their non-negative weights, on any scale. Equal by default.

        Returns
        -------
        ProjectedNormal or VonMisesFisherNakagami

        Raises
        ------
        ValueError
            If the sample determines no distribution, as when all its weight is on one point.
        """
        points, weights = _weighted(sample, weights)
        self._check_dimension(points.shape[1])
        return as_distribution(self._fit(points, weights))

    def _fit(self, points: Array, weights: Array) -> Law:
        raise NotImplementedError

    def _explore(self, points: Array, weights: Array) -> Law:
        """The law that the next points come from, while those of an expectation are too few to fit."""
        return self._fit(points, weights)

    def _event_target(self, step_size: int | None, quantile_level: float | None) -> Probability:
        return Published(CrossEntropy(self._fit, quantile_level or KEPT_SHARE, step_size or STEP_SIZE))

    def _mean_target(self, step_size: int | None, quantile_level: float | None) -> Probability:
        step_size = step_size or STEP_SIZE
        fit_size = max(2, round(quantile_level * step_size)) if quantile_level else FIT_SIZE
        return Published(WeightedCrossEntropy(self._fit, self._explore, fit_size, step_size), Mean())


class ProjectedNormalFactory(ParametricFactory):
    """Fit a `ProjectedNormal`: the whole mean, but variances along a few directions only.

    Parameters
    ----------
    projection : {"optimal", "mean", "full"} or 2-d sequence of float, optional
        The directions. ``"optimal"`` takes the eigenvectors of the sample's covariance whose eigenvalues
        have the largest ``l(v) = v - 1 - log v``. ``"mean"`` takes the direction of the sample's mean.
        ``"full"`` takes every eigenvector. Otherwise, orthonormal directions, one a row.
    rank : int, optional
        The number of directions of the optimal projection. By default, the cut falls at the largest drop of
        ``l`` between neighbours.

    Notes
    -----
    The zero eigenvalues of a sample with fewer points than dimensions are never chosen: their directions
    keep the variance 1, with ``"full"`` too.

    References
    ----------
    El Masri, Morio and Simatos, "Optimal projection for parametric importance sampling in high dimensions",
    Computo, 2024.

    Examples
    --------
    >>> ot.RandomGenerator.SetSeed(0)
    >>> sample = ot.Normal([0.0] * 5, [1.0, 0.1, 1.0, 1.0, 1.0]).getSample(1000)
    >>> law = ProjectedNormalFactory().build(sample)
    >>> [round(variance, 2) for variance in law.getVariances()]
    [0.01]
    """

    def __init__(self, projection: Any = "optimal", rank: int | None = None) -> None:
        self._directions: Array | None = None
        if not isinstance(projection, str):
            self._directions, projection = as_directions(projection), "given"
        elif projection not in _PROJECTIONS:
            raise ValueError(f"projection must be one of {_PROJECTIONS} or directions, not {projection!r}")
        if rank is not None and projection != "optimal":
            raise ValueError(f'a rank applies to the projection "optimal" only, not to "{projection}"')
        self._projection = projection
        self._rank = None if rank is None else as_count(rank, "rank", minimum=1)

    def __repr__(self) -> str:
        return f"ProjectedNormalFactory(projection={self._projection!r}, rank={self._rank})"

    def computeSpectrum(self, sample: Any, weights: Any = None) -> ot.Sample:
        """The non-zero eigenvalues of the sample's covariance, in the order of the optimal projection.

        The arguments are those of `build`.

        Returns
        -------
        openturns.Sample
            Columns ``eigenvalue`` and ``l``, by decreasing ``l = eigenvalue - 1 - log(eigenvalue)``.
        """
        points, weights = _weighted(sample, weights)
        _check_spectrum_fits(points)
        variances, _ = projection.spectrum(points, weights)
        spectrum = ot.Sample(np.column_stack([variances, projection.departure(variances)]))
        spectrum.setDescription(["eigenvalue", "l"])
        return spectrum

    def _check_dimension(self, dimension: int) -> None:
        if self._directions is not None and (given := self._directions.shape[1]) != dimension:
            raise ValueError(
                f"the factory's directions have dimension {given}, but the points have {dimension}"
            )
        if self._rank is not None and self._rank > dimension:
            raise ValueError(f"the rank {self._rank} exceeds the dimension {dimension}")

    def _fit(self, points: Array, weights: Array) -> Law:
        if self._directions is not None:
            return projection.fit_along(points, weights, self._directions)
        if self._projection == "mean":
            return projection.fit_along_mean(points, weights)
        _check_spectrum_fits(points)
        if self._projection == "full":
            return projection.fit_full(points, weights)
        return projection.fit_optimal(points, weights, self._rank)

    def _explore(self, points: Array, weights: Array) -> Law:
        return projection.fit_wide(points, weights)


class VonMisesFisherNakagamiFactory(ParametricFactory):
    """Fit a `VonMisesFisherNakagami` by its moments.

    The spread and the shape match the mean and the variance of the squared radius. The direction is that of
    the mean unit vector; with ``c`` its length, capped at 0.95, the concentration is
    ``(d c - c^3) / (1 - c^2)``.
    """

    def __repr__(self) -> str:
        return "VonMisesFisherNakagamiFactory()"

    def _fit(self, points: Array, weights: Array) -> Law:
        return RadialLaw.fit(points, weights)


def one_shot_factory(factory: object, dimension: int) -> ParametricFactory:
    """The checked factory of a one-shot fit: the optimal projection unless another is given."""
    if factory is None:
        return ProjectedNormalFactory()
    if not isinstance(factory, ParametricFactory):
        raise TypeError(
            "a one-shot fit needs a ProjectedNormalFactory() or a VonMisesFisherNakagamiFactory(), "
            f"not {factory!r}"
        )
    factory._check_dimension(dimension)
    return factory


def _check_spectrum_fits(points: Array) -> None:
    """With fewer points than dimensions, no d x d matrix is formed."""
    check_matrix_fits(min(points.shape), "this projection", 'Use fewer points, or the projection "mean"')


def _weighted(sample: Any, weights: Any) -> tuple[Array, Array]:
    """The points that have weight, and their weights."""
    points = as_sample(sample, "sample")
    weights = as_weights(weights, len(points))
    return points[weights > 0], weights[weights > 0]
