"""Candidates for a union of many half-spaces given data. A fitted mixture would lose most of its modes."""

import numpy as np
from scipy import special

from ...arrays import Array
from ...box import Box
from ...laws.mixture import SubspaceMixture
from ...weighted import Weighted
from ...weights import log_sum, normalised
from .tempering import Stratum, Tempered

_MOST_PLANES = 1000  # the likeliest
_INFLATION = 1.05  # of the posterior's standard deviations
_SHARES = np.array([0.75, 0.1, 0.15])  # on the design points given the data and without; on the posterior


def around_design_points(
    normals: Array, distances: Array, posterior: Weighted, law: SubspaceMixture, sizes: tuple[int, int]
) -> Tempered:
    """The normal law nearest to the `posterior` points, moved to each plane. `law` is fitted to them."""
    shares, own, dimension = normalised(posterior.log_weights), law.directions, normals.shape[1]
    along = posterior.values @ own.T
    centre = shares @ along
    covariance = _INFLATION**2 * ((along - centre).T * shares) @ (along - centre)
    change = covariance - (1 - 1e-12) * np.eye(len(own))
    updated = _moved(normals, distances, centre @ own, own, change)
    unchanged = _moved(normals, distances, np.zeros(dimension), own, 0 * change)
    return Tempered((Stratum(Box.whole(dimension), (updated, unchanged, law), _SHARES),), np.ones(1), sizes)


def _moved(normals: Array, distances: Array, mean: Array, own: Array, change: Array) -> SubspaceMixture:
    """For the covariance ``I + own^T change own``."""
    steps = normals + normals @ own.T @ change @ own
    deviations = np.sqrt((steps * normals).sum(axis=1))
    indices = (distances - normals @ mean) / deviations
    kept = np.argsort(indices)[:_MOST_PLANES]
    points = mean + (np.maximum(indices, 0) / deviations)[kept, None] * steps[kept]
    _, lengths, rows = np.linalg.svd(np.vstack([own, normals[kept]]), full_matrices=False)
    directions = rows[lengths > 1e-6]
    radial = int(len(directions) < len(mean))
    rotation = np.pad(own @ directions.T, ((0, 0), (0, radial)))
    factor = np.linalg.cholesky(np.eye(rotation.shape[1]) + rotation.T @ change @ rotation)
    log_masses = special.log_ndtr(-indices[kept])
    means = np.pad(points @ directions.T, ((0, 0), (0, radial)))
    return SubspaceMixture(directions, log_masses - log_sum(log_masses), means, factor[None])
