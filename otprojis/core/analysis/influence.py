"""The directions and the inputs that matter to failure: moments and importance factors.

A few hundred points in a thousand dimensions hold more noise than signal. So the directions that the
run learnt are taken as they are, and outside them only what stands out from the noise is kept.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..laws.projection import departure
from ..weighted import Weighted, group_weights, shares

# Directions of large variance searched for outside the learnt ones, and the passes made to find them.
SEARCHED_DIRECTIONS = 16
SEARCH_PASSES = 8
# How far above the largest variance that noise would give a direction must stand.
NOISE_MARGIN = 1.15
# A direction in which the points hardly move, if only because they are few, must not outweigh all others.
SMALLEST_VARIANCE = 0.01


@dataclass(frozen=True, eq=False)
class Shape:
    """The first two moments of the failure points in the standard space, cleared of noise."""

    mean: Array  # (d,)
    directions: Array  # (k, d), orthonormal rows, the one with the largest mean square first
    covariance: Array  # (k, k), along the directions
    other_variances: Array  # (d,), of each coordinate once the directions are taken out


def describe(failures: Weighted, learnt: Array) -> Shape:
    """The shape of failure points, given orthonormal directions (k, d) known to matter; k may be 0."""
    weights = shares(failures)
    noise = _noise_of_a_mean(failures, weights)
    directions = _extend(learnt, _wide_directions(_outside(failures.values, learnt), weights, noise))
    rest = _outside(failures.values, directions)
    shift = _denoise(weights @ rest, noise * np.sqrt(_usual_variance(rest, weights)))
    directions = _extend(directions, shift[None])

    along = failures.values @ directions.T
    rotation = np.linalg.eigh((along.T * weights) @ along)[1][:, ::-1]
    rotation = rotation * np.where(weights @ along @ rotation < 0, -1, 1)
    directions, along = rotation.T @ directions, along @ rotation
    centre = weights @ along
    covariance = ((along - centre).T * weights) @ (along - centre)
    other_variances = _other_variances(failures.values, weights, directions, noise)
    return Shape(centre @ directions, directions, covariance, other_variances)


def importance(shape: Shape) -> Array:
    """How much knowing of a failure tells about each coordinate, shape (d,), unnormalised.

    Twice the Kullback-Leibler divergence of N(m, S) from the standard normal is the trace of
    ``m m^T + S - I - log S``; this is that matrix's diagonal. For a half-space of normal ``a`` it is
    proportional to ``a**2``, as in FORM, and it stays so when two opposite half-spaces make ``m`` zero.
    """
    variances, axes = np.linalg.eigh(shape.covariance)
    inside = departure(np.maximum(variances, SMALLEST_VARIANCE)) @ (axes.T @ shape.directions) ** 2
    outside = departure(np.maximum(shape.other_variances, SMALLEST_VARIANCE))
    return shape.mean**2 + inside + outside * _outside_shares(shape.directions)


def physical_mean(failures: Weighted, physical: Array, shape: Shape) -> Array:
    """The weighted mean of the `physical` points (m, d), less the noise seen in the standard space."""
    weights = shares(failures)
    raw_mean, mean = weights @ failures.values, weights @ physical
    deviations = failures.values - raw_mean
    spreads = weights @ deviations**2
    slopes = weights @ (deviations * (physical - mean)) / np.where(spreads > 0, spreads, 1)
    return np.clip(mean - slopes * (raw_mean - shape.mean), physical.min(axis=0), physical.max(axis=0))


def _outside_shares(directions: Array) -> Array:
    """The share of each coordinate axis that lies outside the directions."""
    return np.maximum(1 - (directions**2).sum(axis=0), 0)


def _outside(points: Array, directions: Array) -> Array:
    return points - points @ directions.T @ directions


def _extend(directions: Array, candidates: Array) -> Array:
    """Add to orthonormal rows what the candidates span beyond them."""
    _, lengths, rows = np.linalg.svd(_outside(candidates, directions), full_matrices=False)
    return np.vstack([directions, rows[lengths > 1e-6]])


def _noise_of_a_mean(failures: Weighted, weights: Array) -> float:
    """The standard error of the mean of a coordinate of unit variance, allowing for dependent points."""
    deviations = failures.values - weights @ failures.values
    of_groups = ((group_weights(failures, weights) @ deviations) ** 2).sum()
    spread = (weights @ deviations**2).sum()
    return float(np.sqrt(max(weights @ weights, of_groups / spread if spread > 0 else 0)))


def _usual_variance(points: Array, weights: Array) -> float:
    """Of a coordinate: above 1 when all inputs act a little through their square."""
    if points.shape[1] <= SEARCHED_DIRECTIONS:  # too few to have a usual one, and each is searched anyway
        return 1.0
    return max(1.0, float(np.median(weights @ (points - weights @ points) ** 2)))


def _denoise(vector: Array, noise: float) -> Array:
    """Keep the entries that noise cannot explain, and the others only if together they exceed it.

    The second part is the James-Stein shrinkage, made to reach zero three standard deviations early.
    """
    small = np.abs(vector) < noise * (np.sqrt(2 * np.log(len(vector))) + 1)
    energy, count = vector[small] @ vector[small], small.sum()
    noise_energy = noise**2 * (count + 3 * np.sqrt(2 * count))
    return np.where(small, 1 - noise_energy / energy if energy > noise_energy else 0, 1) * vector


def _wide_directions(points: Array, weights: Array, noise: float) -> Array:
    """Directions whose variance is beyond the Marchenko-Pastur edge, by subspace iteration."""
    dimension = points.shape[1]
    scaled = (points - weights @ points) * np.sqrt(weights)[:, None]
    # A fixed start: reading a result must give the same answer each time, and use up no random number.
    basis = np.random.default_rng(0).standard_normal((dimension, min(dimension, SEARCHED_DIRECTIONS)))
    for _ in range(SEARCH_PASSES):
        basis = np.linalg.qr(scaled.T @ (scaled @ basis))[0]
    _, deviations, axes = np.linalg.svd(scaled @ basis, full_matrices=False)
    level = _usual_variance(points, weights)
    noise_bound = level * ((1 + noise * (np.sqrt(dimension) + 2)) ** 2 + dimension * weights.max())
    wide = deviations**2 > NOISE_MARGIN * noise_bound
    rows = [
        _denoise(axis @ basis.T, noise * np.sqrt(variance * level) / (variance - level))
        for axis, variance in zip(axes[wide], deviations[wide] ** 2, strict=True)
    ]
    return np.reshape(rows, (-1, dimension))


def _other_variances(points: Array, weights: Array, directions: Array, noise: float) -> Array:
    outside = _outside_shares(directions)
    if outside.sum() < 0.5 or noise > 0.5:  # no dimension is left, or too few points to see a variance
        return np.ones(len(outside))
    squares = weights @ _outside(points, directions) ** 2
    pooled = squares.sum() / outside.sum()
    departures = np.divide(squares, outside, out=np.full(len(outside), pooled), where=outside > 1e-9) - pooled
    return pooled + _denoise(departures, np.sqrt(2) * noise * pooled)


def spectrum_of(failures: Weighted, directions: Array) -> Array:
    """The variance of the failure points along each direction."""
    if len(failures.log_weights) == 0:
        return np.ones(len(directions))
    weights, along = shares(failures), failures.values @ directions.T
    return weights @ (along - weights @ along) ** 2
