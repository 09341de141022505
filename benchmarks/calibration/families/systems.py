"""Families whose model returns many parts."""

from collections.abc import Callable

import numpy as np
from scipy import interpolate, special, stats

from .shape import GRID, MASSES, Array, Rng, Shape, count, upper

# These integrands are smooth, and there is one for each part.
_GRID, _MASSES = GRID[::20], 20 * MASSES[::20]


def _markov_field(places: int, rng: Rng) -> tuple[Array, Callable[[float], float]]:
    """The matrix that makes a stationary field of normal points, and the tail of the field's maximum."""
    memory = rng.uniform(0.5, 0.95)
    innovation, steps = np.sqrt(1 - memory**2), np.arange(places)
    roots, weights = special.roots_legendre(120)

    def tail(t: float) -> float:
        """Carry the density of the fields that are still below, and add up what crosses."""
        half = (t + 8) / 2
        nodes, widths = t - half * (1 + roots), half * weights
        moves = stats.norm.pdf(nodes[:, None], memory * nodes, innovation) * widths[:, None]
        crossings, below = upper((t - memory * nodes) / innovation), stats.norm.pdf(nodes) * widths
        total = upper(t)
        for _ in range(places - 1):
            total, below = total + below @ crossings, moves @ below
        return total

    return np.linalg.cholesky(memory ** np.abs(steps[:, None] - steps)).T, tail


def field(dimension: int, index: float, rng: Rng) -> Shape:
    """A normal field passes a level anywhere: a design point for each place."""
    matrix, tail = _markov_field(dimension, rng)
    return Shape(dimension, lambda y: y @ matrix, tail)


def scaled_field(dimension: int, index: float, rng: Rng) -> Shape:
    """The same, times one lognormal input: it changes the response to all the others."""
    (matrix, tail), spread = _markov_field(dimension - 1, rng), rng.uniform(0.03, 0.2)
    levels = np.linspace(0, 12, 61)
    log_tail = interpolate.CubicSpline(levels, np.log([tail(level) for level in levels]))
    return Shape(
        dimension,
        lambda y: np.exp(spread * y[:, :1]) * (y[:, 1:] @ matrix),
        lambda t: _MASSES @ np.exp(log_tail(np.clip(t * np.exp(-spread * _GRID), 0, 12))),
    )


def polygons(dimension: int, index: float, rng: Rng) -> Shape:
    """Sections bent about two axes, each checked at many fibres: more parts than inputs."""
    sections, fibres = count(rng, 1, min(dimension // 2, 12)), count(rng, 8, 60)
    angles = 2 * np.pi * np.arange(fibres) / fibres
    matrix = np.kron(np.eye(sections), [np.cos(angles), np.sin(angles)])
    return Shape(
        2 * sections,
        lambda y: y @ matrix,
        lambda t: -np.expm1(sections * np.log1p(-2 * fibres * special.owens_t(t, np.tan(np.pi / fibres)))),
    )


def bent_parts(dimension: int, index: float, rng: Rng) -> Shape:
    """Independent parabolas in series. Some fail where their linear part is safe."""
    parts = dimension // 2
    bends, reserves = rng.uniform(-0.5, 0.7, parts) / index, rng.uniform(0, 4, parts) / index
    offsets = np.outer(bends, _GRID**2) - reserves[:, None]
    return Shape(
        2 * parts,
        lambda y: y[:, :parts] + bends * y[:, parts:] ** 2 - reserves,
        lambda t: 1 - np.prod(1 - upper(t - offsets) @ _MASSES),
    )


def _under_one_load(parts: int, at_least: int, linear: bool, rng: Rng) -> Shape:
    """Uneven members, which are independent given the load that they share."""
    shares, reserves = rng.uniform(0.2, 1.5) * rng.uniform(0.5, 1, parts), rng.uniform(0, 1, parts)
    waves, phases = (not linear) * rng.uniform(0, 0.6, parts), rng.uniform(0, 2 * np.pi, parts)
    growth = (not linear) * rng.uniform(0.03, 0.15)

    def moments(load: Array) -> tuple[Array, Array]:
        return shares * load + waves * np.sin(load + phases) - reserves, np.exp(growth * load)

    def value(y: Array) -> Array:
        means, deviations = moments(y[:, :1])
        return means + deviations * y[:, 1:]

    def tail(t: float) -> float:
        means, deviations = moments(_GRID[:, None])
        return _MASSES @ _at_least(at_least, upper((t - means) / deviations).T)

    return Shape(1 + parts, value, tail, at_least)


def _at_least(number: int, chances: Array) -> Array:
    """The chance that so many independent parts fail, for each column of `chances` (parts, n)."""
    reached = np.zeros((number + 1, chances.shape[1]))
    reached[0] = 1
    for chance in chances:
        reached[1:] += chance * (reached[:-1] - reached[1:])
    return reached[-1]


def union(dimension: int, index: float, rng: Rng, linear: bool = True) -> Shape:
    return _under_one_load(dimension - 1, 1, linear, rng)


def intersection(dimension: int, index: float, rng: Rng, linear: bool = True) -> Shape:
    parts = count(rng, 2, min(dimension - 1, 12))
    return _under_one_load(parts, parts, linear, rng)


def k_out_of_n(dimension: int, index: float, rng: Rng, linear: bool = True) -> Shape:
    parts = min(dimension - 1, 60)
    return _under_one_load(parts, count(rng, 2, min(parts - 1, 10)), linear, rng)


def nonlinear_union(dimension: int, index: float, rng: Rng) -> Shape:
    return union(dimension, index, rng, linear=False)


def nonlinear_intersection(dimension: int, index: float, rng: Rng) -> Shape:
    return intersection(dimension, index, rng, linear=False)


def nonlinear_k_out_of_n(dimension: int, index: float, rng: Rng) -> Shape:
    return k_out_of_n(dimension, index, rng, linear=False)


LINEAR = [field, polygons, union, intersection, k_out_of_n]
NONLINEAR = [scaled_field, bent_parts, nonlinear_union, nonlinear_intersection, nonlinear_k_out_of_n]
