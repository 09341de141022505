"""Families on which a smooth surrogate is confidently wrong. The first coordinate drives the failure."""

from collections.abc import Callable

import numpy as np
from scipy import optimize, special

from .shape import GRID, GRID_STEP, MASSES, Array, Rng, Shape, log_uniform, upper


def _profile(offset: Callable[[Array], Array]) -> Shape:
    """A plane, moved by a function of a second coordinate."""
    offsets = offset(GRID)
    return Shape(2, lambda y: y[:, 0] + offset(y[:, 1]), lambda t: MASSES @ upper(t - offsets))


def kink(dimension: int, index: float, rng: Rng) -> Shape:
    """A crease across the boundary, pointing either way."""
    place, (left, right) = rng.uniform(-1, 1.5), rng.choice([-1.5, 0.7]) * rng.uniform([0, 0.4], 1)
    return _profile(lambda x: left * np.maximum(place - x, 0) + right * np.maximum(x - place, 0))


def jump(dimension: int, index: float, rng: Rng) -> Shape:
    """A step that crosses the boundary squarely, or that runs almost along it."""
    height = rng.uniform(0.3, 1.2)
    if rng.random() < 0.5:
        place, sign = GRID_STEP * (rng.integers(0, 2000) + 0.5), rng.choice([-1, 1])  # between two nodes
        return _profile(lambda x: sign * height * (x > place))
    place, tilt = index + rng.uniform(0, 0.5), rng.uniform(0.1, 0.5)
    return Shape(
        2,
        lambda y: y[:, 0] + height * (y[:, 0] + tilt * y[:, 1] > place),
        lambda t: MASSES @ upper(np.clip(place - tilt * GRID, t - height, t)),
    )


def lobe(dimension: int, index: float, rng: Rng) -> Shape:
    """A narrow finger of the failure domain. The output shows it only near the boundary."""
    place, width = rng.uniform(-1.5, 1.5), log_uniform(rng, 0.05, 0.3)
    height, start = rng.uniform(1.5, 4) / index, index - rng.uniform(1.5, 3)

    def bump(x: Array) -> Array:
        return height * np.exp(-(((x - place) / width) ** 2) / 2)

    bumps = bump(GRID)
    return Shape(
        2,
        lambda y: y[:, 0] + bump(y[:, 1]) * np.clip(y[:, 0] - start, 0, 1),
        lambda t: MASSES @ upper(t - bumps * np.clip((t - start) / (1 + bumps), 0, 1)),
    )


def ripples(dimension: int, index: float, rng: Rng) -> Shape:
    """Short waves, at an angle to the boundary."""
    height, frequency, phase = rng.uniform(0.05, 0.4), log_uniform(rng, 4, 25), rng.uniform(0, 2 * np.pi)
    tilt = rng.uniform(0, 1)
    return _profile(lambda x: tilt * x + height * np.sin(frequency * x + phase))


def noise(dimension: int, index: float, rng: Rng) -> Shape:
    """A parabola, with a solver's error: the same at the same point, and unrelated at any other."""
    bend, size = rng.uniform(-0.3, 0.3 / index), log_uniform(rng, 0.005, 0.3)
    return Shape(
        2,
        lambda y: y[:, 0] + bend * y[:, 1] ** 2 + size * _hashed_normal(y),
        lambda t: MASSES @ upper((t - bend * GRID**2) / np.hypot(1, size)),
    )


def _hashed_normal(points: Array) -> Array:
    """By SplitMix64's mixer. Coordinates are rounded, since their last bits depend on the batch's size."""
    state = np.zeros(len(points), np.uint64)
    for column in np.rint(1e7 * points.T).astype(np.int64).astype(np.uint64):
        state = state + column + np.uint64(0x9E3779B97F4A7C15)
        for shift, factor in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1):
            state = (state ^ (state >> np.uint64(shift))) * np.uint64(factor)
    return special.ndtri(((state >> np.uint64(12)) + 0.5) / 2**52)


def plateau(dimension: int, index: float, rng: Rng) -> Shape:
    """Two modes over a floor. The second is steep, and rises from the floor only near its boundary."""
    depth, second = max(0.8, index + rng.uniform(-1.5, 1)), index + rng.uniform(-0.5, 1.5) / index
    slope = depth / rng.uniform(0.7, 2)

    def tail(t: float) -> float:
        either = -np.expm1(special.log_ndtr(index + t) + special.log_ndtr(second + t / slope))
        return either if t > -depth else 1.0

    return Shape(
        2, lambda y: np.maximum(np.maximum(y[:, 0] - index, slope * (y[:, 1] - second)), -depth), tail
    )


def curvature(dimension: int, index: float, rng: Rng) -> Shape:
    """A saddle with a curvature of its own along every input, some nearly that of the sphere."""
    bends = rng.uniform(-3, 0.9, dimension - 1) / index
    return Shape(dimension, lambda y: y[:, 0] + y[:, 1:] ** 2 @ bends / 2, lambda t: _saddle_tail(bends, t))


def _saddle_tail(bends: Array, level: float) -> float:
    """The inverse Laplace transform, along the vertical line through its saddle point."""

    def log_integrand(s: Array) -> Array:
        return s**2 / 2 - np.log(1 - np.multiply.outer(s, bends)).sum(axis=-1) / 2 - s * level - np.log(s)

    pole = 1 / max(bends.max(), 0.02)
    saddle = optimize.minimize_scalar(log_integrand, bounds=(0.1, pole - 0.1), method="bounded").x
    heights, step = np.linspace(-10, 10, 1001, retstep=True)
    return np.exp(log_integrand(saddle + 1j * heights)).real.sum() * step / (2 * np.pi)


def decades(dimension: int, index: float, rng: Rng) -> Shape:
    """A parabola, for a warp that spreads its output over many orders of magnitude."""
    bend = rng.uniform(-0.3, 0.3 / index)
    return _profile(lambda x: bend * x**2)


FAMILIES = [kink, jump, lobe, ripples, noise, plateau]
