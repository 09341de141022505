"""Mixtures of isotropic normal laws, for failure points in too many directions to fit covariances."""

import numpy as np
from scipy.cluster import vq

from ..arrays import Array, Rng, squared_norms
from ..weights import log_sum, normalised
from .mixture import SubspaceMixture

_POINTS_PER_CENTRE = 8
_CENTRES_PER_INPUT = (0, 1.5, 10)  # that are tried, beside a single one
_MOST_CENTRES = 150
_PASSES = 5  # of k-means
_NEGLIGIBLE = 1e-9  # the mass of a component that is dropped


def around(centres: Array, log_masses: Array, deviation: float = 1.0) -> SubspaceMixture:
    """On the span of the centres, leading direction first."""
    masses = normalised(log_masses)
    centres, masses = centres[masses > _NEGLIGIBLE], masses[masses > _NEGLIGIBLE]
    _, lengths, directions = np.linalg.svd(np.sqrt(masses)[:, None] * centres, full_matrices=False)
    directions = directions[lengths >= 1e-6 * lengths[0]]
    means, left = centres @ directions.T, centres.shape[1] - len(directions)
    if left:  # across the span, the same deviation moves the normal score of the distance
        means = np.column_stack([means, np.full(len(means), (deviation - 1) * np.sqrt(2 * left))])
    return SubspaceMixture(directions, np.log(masses), means, deviation * np.eye(means.shape[1])[None])


def clustered(points: Array, rng: Rng) -> SubspaceMixture:
    """For evenly weighted failure points, with the number of centres that suits a held-out third best."""
    fitted, held = np.split(points, [2 * len(points) // 3])
    most = max(min(len(np.unique(fitted[:, 0])) // _POINTS_PER_CENTRE, _MOST_CENTRES), 1)
    counts = np.unique(np.clip(np.multiply(_CENTRES_PER_INPUT, points.shape[1]).astype(int), 1, most))
    best = min(counts, key=lambda count: log_sum(-_k_means(fitted, count, rng).log_ratio(held)))
    return _k_means(points, best, rng)


def far_apart(points: Array, weights: Array, count: int, power: int, rng: Rng) -> Array:
    """Some of the points, chosen as by k-means++ but with this `power` of the squared distances."""
    chosen, gaps = [], np.full(len(points), 1e6)
    for _ in range(count):
        masses = weights * (gaps + 1e-9) ** power
        chosen.append(points[rng.choice(len(points), p=masses / masses.sum())])
        gaps = np.minimum(gaps, squared_norms(points - chosen[-1]))
    return np.array(chosen)


def centres(points: Array, count: int, rng: Rng) -> Array:
    """By k-means, started far from each other so that no mode is passed over."""
    means = far_apart(points, np.ones(len(points)), count, 4, rng)
    for _ in range(_PASSES):
        labels = np.unique(vq.vq(points, means)[0], return_inverse=True)[1]
        members = labels == np.arange(labels.max() + 1)[:, None]
        means = members @ points / members.sum(axis=1)[:, None]
    return means


def _k_means(points: Array, count: int, rng: Rng) -> SubspaceMixture:
    labels = vq.vq(points, means := centres(points, count, rng))[0]
    deviation = max(float((points - means[labels]).std()), 1.0)  # a narrower law has heavy-tailed weights
    return around(means, np.log(np.bincount(labels, minlength=len(means)) + 1e-300), deviation)
