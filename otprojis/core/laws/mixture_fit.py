"""Fitting a Gaussian mixture to weighted points, for use as an importance sampling law."""

import numpy as np

from ..arrays import Array, Rng
from ..weights import log_sum
from .clusters import far_apart
from .mixture import Mixture

_COMPONENTS = 16  # at most, unless the coordinates are so many that there may be a mode on each side of each
_POINTS_PER_COORDINATE = 4  # effective points that each component needs, for each coordinate
_BLOCKS = 60  # of consecutive points, every third of which is held out
_PASSES = 7  # of expectation-maximisation; a proposal gains nothing from full convergence
_FLATTENING = 0.75  # the power on the masses: a small mode costs little to oversample and much to miss
_WIDE_SHARE = 0.3  # of the mass, given to the defensive components that bound the weights
_INFLATION = 1.15  # of the fitted covariances: too narrow costs more than too wide


def fit_mixture(points: Array, weights: Array, rng: Rng, most: int | None = None) -> Mixture:
    """Weighted expectation-maximisation, with as many components as the points support, up to `most`.

    Components are not modes: several may share one, and follow its curvature.
    """
    weights = weights / weights.sum()
    supported = 1 / (weights @ weights) / (_POINTS_PER_COORDINATE * points.shape[1])
    count = int(np.clip(supported, 1, most or max(_COMPONENTS, 2 * points.shape[1])))
    return _improved(Mixture.around(far_apart(points, weights, count, 2, rng)), points, weights, _PASSES)


def best_mixture(points: Array, weights: Array, log_values: Array, rng: Rng) -> Mixture:
    """The widened fit, among some of different sizes, with the least variance on points held out.

    The weighted points follow the standard normal law times ``exp(log_values)``.
    """
    held = np.arange(len(points)) * _BLOCKS // len(points) % 3 == 1  # neighbours may come from one chain
    if not (weights[held].any() and weights[~held].any()):
        return widen(fit_mixture(points, weights, rng))
    fits = [fit_mixture(points[~held], weights[~held], rng, most) for most in (1, 4, None)]
    log_terms = np.log(weights[held] + 1e-300) + log_values[held]
    best = min(fits, key=lambda fit: log_sum(log_terms - widen(fit).log_ratio(points[held])))
    return widen(_improved(best, points, weights / weights.sum(), 2))


def widen(mixture: Mixture) -> Mixture:
    """A defensive mixture: each component gets a copy with no variance below 1, to steady the weights."""
    axes, spreads, _ = np.linalg.svd(mixture.factors)
    spreads = spreads[:, None, :] * np.sqrt(_INFLATION)
    log_masses = _FLATTENING * mixture.log_masses
    log_masses -= log_sum(log_masses)
    return Mixture(
        np.concatenate([log_masses + np.log(1 - _WIDE_SHARE), log_masses + np.log(_WIDE_SHARE)]),
        np.concatenate([mixture.means, mixture.means]),
        np.concatenate([axes * spreads, axes * np.maximum(spreads, 1)]),
    )


def _improved(mixture: Mixture, points: Array, weights: Array, passes: int) -> Mixture:
    for _ in range(passes if len(mixture.means) > 1 else 1):
        log_parts = mixture.log_parts(points)
        mixture = _maximisation_step(points, np.exp(log_parts - log_sum(log_parts)) * weights, weights)
    return mixture


def _maximisation_step(points: Array, shares: Array, weights: Array) -> Mixture:
    """Components from each point's weighted share in each, shape (c, n)."""
    dimension = points.shape[1]
    masses = shares.sum(axis=1)
    kept = masses > 1e-4  # lighter ones change no estimate
    masses, shares = masses[kept], shares[kept] / masses[kept, None]
    means = shares @ points
    covariances = (shares[:, None, :] * points.T) @ points - means[:, :, None] * means[:, None, :]
    # Each covariance is shrunk towards the common one, and that towards the identity.
    sizes = (masses / (shares @ weights))[:, None, None]
    total = 1 / (weights @ weights)
    fading = np.exp(-total / (10 * dimension)) + 1e-11  # so that many points can show a very thin region
    common = (total * np.tensordot(masses, covariances, 1) + fading * np.eye(dimension)) / (total + 1)
    prior = dimension * (dimension + 1) / 2
    covariances = (sizes * covariances + prior * common) / (sizes + prior) + 1e-13 * np.eye(dimension)
    return Mixture(np.log(masses / masses.sum()), means, np.linalg.cholesky(covariances))
