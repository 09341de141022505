"""Numerical inversion of a CDF, by an adaptive table."""

from collections.abc import Callable
from functools import cached_property, lru_cache

import numpy as np
from scipy import special

from ....core.arrays import Array
from .atoms import Atoms
from .scores import BEYOND_REACH, HUGE, REACH, TOLERATED, between, score
from .search import before, halfway
from .variable import Variable

_MOST_LISTED = 20_000  # integers whose tails are computed one by one
_BUDGET = 25_000  # evaluations, after which the cells stay as they are and their errors are counted
_NARROW = 0.25  # in scores: a wider cell may hide a feature between its nodes
# An error that halving a cell does not shrink is rounding noise, if it is this small.
_NOISE_IN_SCORE = 1e-5
_NOISE_IN_PROBABILITY = 1e-13


class Inverted(Variable):
    """A distribution whose quantiles come from inverting its `tails`."""

    @cached_property
    def _inverse(self) -> "Inverse | Atoms":
        return _inverse_of(self)

    def values(self, z: Array) -> Array:
        values = self._inverse.values(z)
        return np.ceil(values) if self.traits.integral else values

    @property
    def error(self) -> float:
        return self.traits.error + self._inverse.error


@lru_cache(maxsize=64)  # equal terms of a sum, and the studies of one process, share their tables
def _inverse_of(law: Variable) -> "Inverse | Atoms":
    traits = law.traits
    knots = np.unique([max(traits.low, -HUGE), *traits.seams, min(traits.high, HUGE)])
    if not traits.integral:
        return Inverse(law.scores, np.union1d(before(knots), knots), traits.tolerance)
    low, high = _integer_span(law)
    if high - low < _MOST_LISTED:
        points = np.arange(low, high + 1)
        return Atoms(points, between(law.tails(points - 1), law.tails(points)), BEYOND_REACH)

    def joined(x: Array) -> Array:
        """A continuous law with the same tails at the integers."""
        share, starts, ends = x - np.floor(x), law.tails(np.floor(x)), law.tails(np.floor(x) + 1)
        return score(*(start + share * (end - start) for start, end in zip(starts, ends, strict=True)))

    knots = np.clip(knots, low, high)
    return Inverse(joined, np.union1d(knots - 1, knots), traits.tolerance)


def _integer_span(law: Variable) -> Array:
    ends = np.clip([law.traits.low - 1, law.traits.high], -(2.0**53), 2.0**53)
    lows, highs = np.repeat(ends[:, None], 2, axis=1)
    while (highs - lows > 1).any():
        middle = np.floor(lows / 2 + highs / 2)
        short = law.scores(middle) < [-REACH, REACH]
        lows, highs = np.where(short, middle, lows), np.where(short, highs, middle)
    return highs


class Inverse:
    """A polynomial of the score in each cell of values.

    A cell has nine nodes: five define its polynomial, and four check it. One that fails is halved. An atom
    ends as a cell between two neighbouring floats, so it comes out exactly.
    """

    def __init__(self, scores: Callable[[Array], Array], knots: Array, tolerance: float) -> None:
        x = _doubled(_doubled(np.array([knots[:-1], knots[1:]])))
        z, previous, spent = _at(scores, x), np.full(len(knots) - 1, np.inf), 0
        self.error, cells = BEYOND_REACH, []
        while x.size:
            x, known = _doubled(x), z
            z = np.empty_like(x)
            z[::2], z[1::2], spent = known, _at(scores, x[1::2]), spent + known.size
            coefficients, errors = _fit(x, z)
            nearest = np.where(z[0] * z[-1] < 0, 0, np.abs(z[[0, -1]]).min(axis=0))
            probability_errors = np.minimum(errors * np.exp(-(nearest**2) / 2), special.ndtr(-nearest))
            narrow = np.abs(z[-1] - z[0]) < _NARROW
            right = narrow & (errors <= tolerance * np.exp(nearest**2 / 25))  # less is asked of far tails
            right |= (x[4] == x[0]) | (nearest > REACH)
            noisy = narrow & (errors > 0.7 * previous)
            noisy &= (errors < max(_NOISE_IN_SCORE, 100 * tolerance)) | (
                probability_errors < _NOISE_IN_PROBABILITY
            )
            done = right | noisy | (spent > _BUDGET) & (narrow | (spent > 4 * _BUDGET))
            wrong = done & ~right & (errors * (1 + nearest) > TOLERATED)
            self.error = max(self.error, np.max(probability_errors, where=wrong, initial=0.0))
            cells.append(np.vstack([x[[0, -1]], z[::2], coefficients])[:, done])
            x, z = (np.hstack([nodes[:5, ~done], nodes[4:, ~done]]) for nodes in (x, z))
            previous = np.tile(errors[~done], 2)
        table = np.hstack(cells)
        table = table[:, np.argsort(table[0])]
        rising = table[:, (table[6] > table[2]) & (table[6] > -REACH) & (table[2] < REACH)]
        self._lows, self._highs = np.nextafter(rising[0], np.inf), rising[1]
        self._nodes, self._coefficients = rising[2:7], rising[7:]
        self._ends = np.maximum.accumulate(rising[6])

    def values(self, z: Array) -> Array:
        z = np.clip(z, -REACH, REACH)
        cell = np.minimum(np.searchsorted(self._ends, z), len(self._ends) - 1)
        rise = _newton(z, self._nodes[:, cell], self._coefficients[:, cell])
        return np.clip(before(self._lows[cell]) + rise, self._lows[cell], self._highs[cell])


def _at(scores: Callable[[Array], Array], x: Array) -> Array:
    distinct, positions = np.unique(x.ravel(), return_inverse=True)
    return scores(distinct)[positions].reshape(x.shape)


def _doubled(nodes: Array) -> Array:
    """With a row of nodes halfway between each two."""
    doubled = np.repeat(nodes, 2, axis=0)[:-1]
    doubled[1::2] = halfway(nodes[:-1], nodes[1:])
    return doubled


def _fit(x: Array, z: Array) -> tuple[Array, Array]:
    """Newton's coefficients (4, cells) of the quartic, or the line if better, and the error in score."""
    with np.errstate(all="ignore"):
        rises, nodes = x - x[0], z[::2]
        differences, quartic = rises[::2], []
        for order in range(1, 5):
            differences = np.diff(differences, axis=0) / (nodes[order:] - nodes[:-order])
            quartic.append(differences[0])
        slope = rises[-1] / (z[-1] - z[0])
        line = np.zeros((4, x.shape[1]))
        line[0] = np.where(np.isfinite(slope), slope, 0)
        rounding = 2 * np.spacing(np.abs(x).max(axis=0))
        misses = np.abs(_newton(z[1::2], nodes, np.array(quartic)) - rises[1::2]) - rounding
        curved = np.abs(np.maximum(misses, 0) * np.diff(nodes, axis=0) / np.diff(x[::2], axis=0)).max(axis=0)
        straight = np.abs(z - z[0] - rises / rises[-1] * (z[-1] - z[0])).max(axis=0)
    better = curved < straight
    return np.where(better, quartic, line), np.where(better, curved, straight)


def _newton(z: Array, nodes: Array, coefficients: Array) -> Array:
    rise = np.zeros_like(z)
    for order in (3, 2, 1, 0):
        rise = (rise + coefficients[order]) * (z - nodes[order])
    return rise
