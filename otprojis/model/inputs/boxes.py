"""Correlated normal scores within a box: truncated laws, and maxima."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache

import numpy as np
from scipy import interpolate, special
from scipy.stats import qmc

from ...core.arrays import Array
from .dependence import Dependence
from .variables.inverse import Inverted
from .variables.scores import MAX_SCORE, Tails, between, disagreement, normal_tails, score, truncated_score
from .variables.selections import Largest
from .variables.variable import Traits, Variable

MOST_BOUNDED = 12  # correlated variables with a bound: a point then takes a tenth of a second

_GRID = np.linspace(-12, 12, 1201)  # the scores over which a conditional density is summed
_BLOCK = 500_000  # terms of a quadrature computed at once
_CHECKED_SCORES = np.arange(-8, 8.1, 1.0)
_UNCHECKED = 1e-17  # the error at the last of them


class Boxed(Dependence):
    """Correlated normal scores given that they lie in a box.

    Given those before it, a coordinate has a truncated normal density, times the probability that the later
    ones fall in the box. That probability is smooth: it is computed at a few knots, by Genz's method.
    """

    def __init__(self, factor: Array, lows: Array, highs: Array, effort: int = 1) -> None:
        self._factor, self._lows, self._highs, self._effort = factor, lows, highs, effort
        bounded = np.flatnonzero((lows > -MAX_SCORE) | (highs < MAX_SCORE))
        self._later = [bounded[bounded > column] for column in range(len(factor))]
        if effort == 1:
            self.error = _UNCHECKED + self._gap(Boxed(factor, lows, highs, effort=2))

    def _gap(self, finer: "Boxed") -> float:
        """Along the diagonal, and across it."""
        ones = np.ones(len(self._factor))
        directions = np.array([ones, (-1.0) ** np.arange(len(ones))]) / np.sqrt(len(ones))
        points = np.vstack([np.outer(_CHECKED_SCORES, v) for v in (*directions, np.eye(len(ones))[0])])
        scores = self.forward(points)
        resolved = np.minimum(scores - self._lows, self._highs - scores) > 1e-9
        return disagreement(points[resolved], finer.backward(scores)[resolved])

    def forward(self, points: Array) -> Array:
        standard = np.zeros_like(points)
        for column in range(points.shape[1]):
            low, high = self._interval(standard, column)
            z = np.clip(points[:, column], *_GRID[[0, -1]])
            if len(self._later[column]):
                z = np.array(
                    [np.interp(a, s, _GRID) for a, s in zip(z, self._warps(standard, column), strict=True)]
                )
            standard[:, column] = np.clip(truncated_score(z, low, high), low, high)
        return standard @ self._factor.T

    def backward(self, scores: Array) -> Array:
        standard, points = np.linalg.solve(self._factor, scores.T).T, np.empty_like(scores)
        for column in range(scores.shape[1]):
            (low, high), here = self._interval(standard, column), normal_tails(standard[:, column])
            start, end = normal_tails(low), normal_tails(high)
            mass = np.maximum(between(start, end), 1e-300)
            z = np.clip(score(between(start, here) / mass, between(here, end) / mass), *_GRID[[0, -1]])
            if len(self._later[column]):
                z = np.array(
                    [np.interp(a, _GRID, s) for a, s in zip(z, self._warps(standard, column), strict=True)]
                )
            points[:, column] = np.clip(z, *_GRID[[0, -1]])
        return points

    def _interval(self, standard: Array, column: int) -> tuple[Array, Array]:
        mean, scale = standard[:, :column] @ self._factor[column, :column], self._factor[column, column]
        return (self._lows[column] - mean) / scale, (self._highs[column] - mean) / scale

    def _warps(self, standard: Array, column: int) -> Iterator[Array]:
        """For each point, the true scores of a coordinate at the `_GRID` of its merely truncated ones."""
        later = self._later[column]
        rest = self._factor[later, column + 1 :]
        factor, pulls = np.linalg.cholesky(rest @ rest.T), self._factor[later, column]
        sharpness = np.abs(np.linalg.solve(factor, pulls)).max()
        size = self._effort**2 * (1024 if column == 0 else min(8 * 2 ** len(later), 128))
        means = standard[:, :column] @ self._factor[later, :column].T
        for row, (low, high) in enumerate(zip(*self._interval(standard, column), strict=True)):
            if column or row == 0:  # the first coordinate has one law
                values = np.clip(truncated_score(_GRID, low, high), low, high)
                width = max(values[-1] - values[0], 1e-9)
                knots = values[0] + np.linspace(
                    0, width, self._effort * int(min(8 + 2 * width * sharpness, 300))
                )
                shifts = means[row] + np.outer(knots, pulls)
                inside = log_probability(
                    factor, self._lows[later] - shifts, self._highs[later] - shifts, size
                )
                warp = _cumulated(interpolate.CubicSpline(knots, inside)(values) - _GRID**2 / 2)
            yield warp


def _cumulated(log_density: Array) -> Array:
    """The scores of the points of an even grid, for a density that is exponential between them."""
    log_density = log_density - log_density.max()
    highest, drop = np.maximum(log_density[1:], log_density[:-1]), np.abs(np.diff(log_density))
    masses = np.exp(highest) * special.exprel(-drop)
    masses /= masses.sum()
    return score(np.append(0, np.cumsum(masses)), np.append(np.cumsum(masses[::-1])[::-1], 0))


def log_probability(factor: Array, lows: Array, highs: Array, size: int) -> Array:
    """Of boxes (n, d) under a centred normal law with this Cholesky factor, by Genz's method."""
    dimension = len(factor)
    levels, log_weights = _rule(dimension - 1, size)
    rows, found = max(_BLOCK // (len(levels) * dimension), 1), []
    for first in range(0, len(lows), rows):
        box = lows[first : first + rows], highs[first : first + rows]
        draws = np.zeros((len(box[0]), len(levels), dimension))
        total = np.zeros(draws.shape[:2]) + log_weights
        for k in range(dimension):
            low, high = ((end[:, k, None] - draws[..., :k] @ factor[k, :k]) / factor[k, k] for end in box)
            flip = np.where(low > -high, -1, 1)  # to the lower tail, where logarithms are accurate
            start, end = (
                special.log_ndtr(np.minimum(flip * low, flip * high)),
                special.log_ndtr(np.maximum(flip * low, flip * high)),
            )
            share = np.maximum(-np.expm1(start - end), 1e-300)
            total += end + np.log(share)
            if k + 1 < dimension:
                level = np.where(flip > 0, levels[:, k], 1 - levels[:, k])
                draws[..., k] = flip * special.ndtri_exp(end + np.log1p(-share * (1 - level)))
        found.append(special.logsumexp(total, axis=1))
    return np.concatenate(found)


@cache
def _rule(dimension: int, size: int) -> tuple[Array, Array]:
    """Points of the unit cube, and the logarithms of their weights."""
    if dimension == 0:
        return np.empty((1, 0)), np.zeros(1)
    if dimension > 2:
        return qmc.Sobol(dimension, seed=0).random(4 * size), np.full(4 * size, -np.log(4 * size))
    # The trapezoidal rule over normal scores converges fastest, and reaches the tails.
    axis = np.linspace(-6, 6, int(min(size, 64) if dimension == 1 else min(2 * size**0.5, 48)))
    scores = np.stack(np.meshgrid(*[axis] * dimension), axis=-1).reshape(-1, dimension)
    return special.ndtr(scores), special.log_softmax(-(scores**2).sum(axis=1) / 2)


class LargestOfCorrelated(Inverted):
    """The maximum of variables with a normal copula. It passes x through one of them first."""

    _SIZE = 128

    def __init__(self, variables: Sequence[Variable], factor: Array) -> None:
        self._variables, self._factor, self._correlation = variables, factor, factor @ factor.T

    def _traits(self) -> Traits:
        parts = Largest(tuple(self._variables), 1).traits
        probes = np.max([law.values(_CHECKED_SCORES) for law in self._variables], axis=0)
        gap = disagreement(self.scores(probes), score(*self._tails(probes, 4 * self._SIZE)))
        return replace(parts, error=parts.error + gap + _UNCHECKED, tolerance=1e-5)

    def tails(self, x: Array) -> Tails:
        below, above = self._tails(np.ravel(x), self._SIZE)
        return below.reshape(np.shape(x)), above.reshape(np.shape(x))

    def _tails(self, x: Array, size: int) -> Tails:
        limits = np.column_stack([law.scores(x) for law in self._variables])
        below = np.exp(log_probability(self._factor, np.full_like(limits, -np.inf), limits, size))
        above, upper = np.zeros(len(x)), below > 0.01
        for first in range(len(self._variables)) if upper.any() else ():
            order = np.roll(np.arange(first + 1), 1)
            highs = limits[upper][:, order]
            lows = np.full_like(highs, -np.inf)
            lows[:, 0], highs[:, 0] = highs[:, 0], np.inf
            factor = np.linalg.cholesky(self._correlation[np.ix_(order, order)])
            above[upper] += np.exp(log_probability(factor, lows, highs, size))
        # Each tail is taken where it is the small one, and the two meet without a step.
        share = np.clip((below - 0.01) / 0.49, 0, 1)
        return below + share * (1 - above - below), above + (1 - share) * (1 - below - above)
