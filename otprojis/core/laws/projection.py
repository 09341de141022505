"""Fit a normal law whose covariance is estimated along a few directions only.

El Masri, Morio and Simatos, "Optimal projection for parametric importance sampling in high dimensions",
Computo, 2024. Throughout, points have shape (n, d) and weights, of shape (n,), sum to 1.
"""

from collections.abc import Callable

import numpy as np

from ..arrays import Array, squared_norms
from .gaussian import ProjectedGaussian
from .law import Law

# From points and weights to a law. It raises `DegenerateSample` when there is none.
Fit = Callable[[Array, Array], Law]

# A variance this far below the points' mean square is the rounding error of an exact zero.
NULL_VARIANCE = 1e-14
_NOISE_MARGIN = (
    1.2  # a finite, unevenly weighted sample overshoots the Marchenko-Pastur band by about this much
)
_WIDENING = 3.0  # enough for the next points to show the tails that a fit has missed


class DegenerateSample(ValueError):
    """The points cannot determine a law. The message is the cause."""


def departure(variances: Array) -> Array:
    """``l(v) = v - 1 - log v``: twice the divergence saved by giving a direction its variance, not 1."""
    return variances - 1 - np.log(variances)


def spectrum(points: Array, weights: Array) -> tuple[Array, Array]:
    """The covariance's non-zero eigenvalues (r,) and their directions (r, d), by decreasing departure."""
    scaled = (points - weights @ points) * np.sqrt(weights)[:, None]
    if len(points) > points.shape[1]:
        variances, columns = np.linalg.eigh(scaled.T @ scaled)
        directions = columns.T
    else:
        _, deviations, directions = np.linalg.svd(scaled, full_matrices=False)
        variances = deviations**2
    real = np.flatnonzero(variances > _noise(points, weights))
    if not len(real):
        raise DegenerateSample("the weight of the sample rests on a single point")
    order = real[np.argsort(-departure(variances[real]), kind="stable")]
    return variances[order], directions[order]


def largest_drop(variances: Array) -> int:
    """How many of the ordered variances come before the largest drop in departure."""
    drops = -np.diff(departure(variances))
    return int(np.argmax(drops)) + 1 if len(drops) else 1


def fit_optimal(points: Array, weights: Array, rank: int | None = None) -> ProjectedGaussian:
    """Keep the eigenpairs of largest departure: `rank` of them, or those before the largest drop."""
    variances, directions = spectrum(points, weights)
    if rank is None:
        rank = largest_drop(variances)
    elif rank > len(variances):
        raise DegenerateSample(f"the sample varies in {len(variances)} directions, and {rank} are needed")
    return ProjectedGaussian(weights @ points, directions[:rank], variances[:rank])


def fit_full(points: Array, weights: Array) -> ProjectedGaussian:
    """Keep the whole covariance, with variance 1 in the directions that too few points leave unseen."""
    variances, directions = spectrum(points, weights)
    return ProjectedGaussian(weights @ points, directions, variances)


def fit_wide(points: Array, weights: Array) -> ProjectedGaussian:
    """A law to explore with: widen the eigenpairs that lie outside the Marchenko-Pastur band of noise."""
    variances, directions = spectrum(points, weights)
    noise = np.sqrt(points.shape[1] * (weights @ weights))
    real = np.abs(np.sqrt(variances) - 1) > _NOISE_MARGIN * noise
    return ProjectedGaussian(weights @ points, directions[real], _WIDENING * variances[real])


def fit_along_mean(points: Array, weights: Array) -> ProjectedGaussian:
    """Estimate the variance along the mean only."""
    mean = weights @ points
    length = np.linalg.norm(mean)
    if length**2 <= NULL_VARIANCE * _noise(points, weights):
        raise DegenerateSample("the mean of the sample is zero, so it gives no direction")
    return fit_along(points, weights, mean[None] / length)


def fit_along(points: Array, weights: Array, directions: Array) -> ProjectedGaussian:
    """Estimate the variances along orthonormal directions (k, d)."""
    mean = weights @ points
    variances = weights @ ((points - mean) @ directions.T) ** 2
    if np.any(variances <= _noise(points, weights)):
        raise DegenerateSample("the sample has no variance along a direction of the projection")
    return ProjectedGaussian(mean, directions, variances)


def divergence(law: ProjectedGaussian, target: Array) -> float:
    """``D' = log det S + trace(target S^-1)``, for the law's covariance ``S`` and a (d, d) `target`."""
    along = np.einsum("ij,ij->i", law.directions @ target, law.directions)
    return float(np.log(law.variances).sum() + np.trace(target) + along @ (1 / law.variances - 1))


def _noise(points: Array, weights: Array) -> float:
    return NULL_VARIANCE * float(weights @ squared_norms(points))
