"""Families that each have one shape of failure domain, in a few standard normal coordinates."""

import numpy as np
from scipy import special, stats

from .shape import GRID, MASSES, Array, Rng, Shape, count, upper


def linear(dimension: int, index: float, rng: Rng) -> Shape:
    return Shape(1, lambda y: y[:, 0], upper)


def two_sided(dimension: int, index: float, rng: Rng) -> Shape:
    """Opposite modes, the second rarer and with another slope."""
    gap, slope = rng.uniform(0, 1.5) / index, np.exp(rng.uniform(-1, 1))
    return Shape(
        1,
        lambda y: np.maximum(y[:, 0] - index, slope * (-y[:, 0] - index - gap)),
        lambda t: min(1.0, upper(index + t) + upper(index + gap + t / slope)),
    )


def curved(dimension: int, index: float, rng: Rng) -> Shape:
    """A paraboloid, narrow or opening into a ring of design points."""
    bent = count(rng, 1, min(dimension - 1, 8))
    curvature = np.exp(rng.uniform(-3, 2)) / bent if rng.random() < 0.5 else -rng.uniform(0.02, 0.3)
    squares = stats.chi2.isf(upper(GRID), bent)
    return Shape(
        1 + bent,
        lambda y: y[:, 0] - curvature * (y[:, 1:] ** 2).sum(axis=1),
        lambda t: MASSES @ upper(t + curvature * squares),
    )


def wavy(dimension: int, index: float, rng: Rng) -> Shape:
    height, frequency, phase = rng.uniform(0.2, 1), rng.uniform(0.5, 3), rng.uniform(0, 2 * np.pi)
    return Shape(
        2,
        lambda y: y[:, 0] + height * np.sin(frequency * y[:, 1] + phase),
        lambda t: MASSES @ upper(t - height * np.sin(frequency * GRID + phase)),
    )


def _system(dimension: int, index: float, rng: Rng, most: int) -> tuple[Array, Array]:
    """The reliability indices and slopes of independent parts: all alike, or uneven."""
    parts = count(rng, 2, min(dimension, most))
    if rng.random() < 0.4:
        return np.full(parts, index), np.ones(parts)
    return index + rng.uniform(0, 2.5, parts) / index, np.exp(rng.uniform(-1, 1, parts))


def series(dimension: int, index: float, rng: Rng) -> Shape:
    indices, slopes = _system(dimension, index, rng, 8)
    return Shape(
        len(slopes),
        lambda y: (slopes * (y - indices)).max(axis=1),
        lambda t: -np.expm1(special.log_ndtr(indices + t / slopes).sum()),
    )


def parallel(dimension: int, index: float, rng: Rng) -> Shape:
    indices, slopes = _system(dimension, index, rng, 6)
    indices = indices / np.sqrt(len(indices))
    return Shape(
        len(slopes),
        lambda y: (slopes * (y - indices)).min(axis=1),
        lambda t: upper(indices + t / slopes).prod(),
    )


def correlated(dimension: int, index: float, rng: Rng) -> Shape:
    """Parts that share a load, in series or in parallel."""
    parts, shared = count(rng, 1, min(dimension - 1, 12)), rng.uniform(0.4, 0.95)
    own, any_part = np.sqrt(1 - shared**2), rng.random() < 0.5

    def tail(t: float) -> float:
        limits = (t - shared * GRID) / own
        return MASSES @ (-np.expm1(parts * special.log_ndtr(limits)) if any_part else upper(limits) ** parts)

    pick = np.max if any_part else np.min
    return Shape(1 + parts, lambda y: shared * y[:, 0] + own * pick(y[:, 1:], axis=1), tail)


def sphere(dimension: int, index: float, rng: Rng) -> Shape:
    """The outside of a cylinder, centred or not."""
    rank, shift = count(rng, 1, dimension), rng.choice([0.0, rng.uniform(0.3, 3)])
    law = stats.ncx2(rank, shift**2) if shift else stats.chi2(rank)
    return Shape(
        rank,
        lambda y: np.sqrt((y[:, 0] + shift) ** 2 + (y[:, 1:] ** 2).sum(axis=1)),
        lambda t: law.sf(max(t, 0) ** 2),
    )


def island(dimension: int, index: float, rng: Rng) -> Shape:
    """The inside of a ball."""
    rank = count(rng, 1, min(dimension, 4))
    shift = index + rng.uniform(0, 1.5)
    return Shape(
        rank,
        lambda y: -np.sqrt((y[:, 0] - shift) ** 2 + (y[:, 1:] ** 2).sum(axis=1)),
        lambda t: stats.ncx2.cdf(min(t, 0) ** 2, rank, shift**2),
    )


def gamma_sum(dimension: int, index: float, rng: Rng) -> Shape:
    """A sum of exponential variables."""
    rank = count(rng, 1, dimension)
    return Shape(rank, lambda y: -special.log_ndtr(-y).sum(axis=1), stats.gamma(rank).sf)


def product(dimension: int, index: float, rng: Rng) -> Shape:
    """A load times a factor that may change sign, or times a lognormal one."""
    mean, spread = rng.uniform(0, 3), rng.uniform(0.1, 0.6)
    factor = (lambda x: x + mean + 1e-7) if rng.random() < 0.5 else (lambda x: np.exp(spread * x))
    factors = factor(GRID)
    return Shape(
        2,
        lambda y: (y[:, 0] + mean) * factor(y[:, 1]),
        lambda t: MASSES @ upper(t / np.abs(factors) - mean * np.sign(factors)),
    )


ONE_INPUT = [linear, two_sided, sphere, island, gamma_sum]
SEVERAL_INPUTS = [curved, wavy, series, parallel, correlated, product]
