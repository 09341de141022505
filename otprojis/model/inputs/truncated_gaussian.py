"""Correlated normal scores within a box."""

from collections.abc import Iterator

import numpy as np
from scipy import interpolate, special

from ...core.arrays import Array
from .dependence import Dependence
from .genz import CHECKED_SCORES, UNCHECKED, log_probability
from .variables.scores import MAX_SCORE, between, disagreement, normal_tails, score, truncated_score

MOST_BOUNDED = 12  # correlated variables with a bound: a point then takes a tenth of a second

_GRID = np.linspace(-12, 12, 1201)  # the scores over which a conditional density is summed


class TruncatedGaussian(Dependence):
    """Correlated normal scores given that they lie in a box.

    Given those before it, a coordinate has a truncated normal density, times the probability that the later
    ones fall in the box. That probability is smooth: it is computed at a few knots, by Genz's method.
    """

    def __init__(self, factor: Array, lows: Array, highs: Array, effort: int = 1) -> None:
        self._factor, self._lows, self._highs, self._effort = factor, lows, highs, effort
        bounded = np.flatnonzero((lows > -MAX_SCORE) | (highs < MAX_SCORE))
        self._later = [bounded[bounded > column] for column in range(len(factor))]
        if effort == 1:
            self.error = UNCHECKED + self._error_against(TruncatedGaussian(factor, lows, highs, effort=2))

    def _error_against(self, finer: "TruncatedGaussian") -> float:
        """The disagreement with a finer quadrature, along the diagonal and across it."""
        ones = np.ones(len(self._factor))
        directions = np.array([ones, (-1.0) ** np.arange(len(ones))]) / np.sqrt(len(ones))
        points = np.vstack([np.outer(CHECKED_SCORES, v) for v in (*directions, np.eye(len(ones))[0])])
        scores = self.forward(points)
        resolved = np.minimum(scores - self._lows, self._highs - scores) > 1e-9
        return disagreement(points[resolved], finer.backward(scores)[resolved])

    def forward(self, points: Array) -> Array:
        standard = np.zeros_like(points)
        for column in range(points.shape[1]):
            low, high = self._interval(standard, column)
            z = np.clip(points[:, column], *_GRID[[0, -1]])
            if len(self._later[column]):
                tables = self._conditional_scores(standard, column)
                z = np.array([np.interp(a, table, _GRID) for a, table in zip(z, tables, strict=True)])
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
                tables = self._conditional_scores(standard, column)
                z = np.array([np.interp(a, _GRID, table) for a, table in zip(z, tables, strict=True)])
            points[:, column] = np.clip(z, *_GRID[[0, -1]])
        return points

    def _interval(self, standard: Array, column: int) -> tuple[Array, Array]:
        mean, scale = standard[:, :column] @ self._factor[column, :column], self._factor[column, column]
        return (self._lows[column] - mean) / scale, (self._highs[column] - mean) / scale

    def _conditional_scores(self, standard: Array, column: int) -> Iterator[Array]:
        """For each point, a coordinate's conditional CDF as scores, on the `_GRID` of its truncated law."""
        later = self._later[column]
        rest = self._factor[later, column + 1 :]
        factor, loadings = np.linalg.cholesky(rest @ rest.T), self._factor[later, column]
        sharpness = np.abs(np.linalg.solve(factor, loadings)).max()
        size = self._effort**2 * (1024 if column == 0 else min(8 * 2 ** len(later), 128))
        means = standard[:, :column] @ self._factor[later, :column].T
        for row, (low, high) in enumerate(zip(*self._interval(standard, column), strict=True)):
            if column or row == 0:  # the first coordinate has one law
                values = np.clip(truncated_score(_GRID, low, high), low, high)
                width = max(values[-1] - values[0], 1e-9)
                knots = values[0] + np.linspace(
                    0, width, self._effort * int(min(8 + 2 * width * sharpness, 300))
                )
                shifts = means[row] + np.outer(knots, loadings)
                inside = log_probability(
                    factor, self._lows[later] - shifts, self._highs[later] - shifts, size
                )
                scores = _cumulated(interpolate.CubicSpline(knots, inside)(values) - _GRID**2 / 2)
            yield scores


def _cumulated(log_density: Array) -> Array:
    """The scores of the points of an even grid, for a density that is exponential between them."""
    log_density = log_density - log_density.max()
    highest, drop = np.maximum(log_density[1:], log_density[:-1]), np.abs(np.diff(log_density))
    masses = np.exp(highest) * special.exprel(-drop)
    masses /= masses.sum()
    return score(np.append(0, np.cumsum(masses)), np.append(np.cumsum(masses[::-1])[::-1], 0))
