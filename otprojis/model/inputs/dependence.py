"""From independent standard normal coordinates to the normal scores of dependent inputs, and back."""

from typing import Any

import numpy as np
from scipy import linalg, special

from ...core.arrays import Array
from .variables.families import STUDENT, beta_isf, beta_ppf
from .variables.scores import score

_STEP = 1e-4  # of the differences that stand for the derivative of a map
_JACOBIAN_VALUES = 4_000_000  # held at once


class Dependence:
    """A map from independent standard normal points, shape (n, d), to the normal scores of a block of inputs.

    Some maps yield the values of the inputs instead. They have `bounds`, and standard normal marginals.
    """

    error = 0.0  # the absolute error on the probability of a region, besides a relative one of 1%
    bounds: Array | None = None  # (2, d), for a map that yields values and not scores

    def forward(self, points: Array) -> Array:
        raise NotImplementedError

    def backward(self, scores: Array) -> Array:
        raise NotImplementedError

    def pull_back(self, points: Array, gradients: Array) -> Array:
        """Gradients with respect to the scores, as gradients with respect to the points."""
        pulled = np.empty_like(points)
        for column in range(points.shape[1]):
            shift = _STEP * np.eye(1, points.shape[1], column)
            change = self.forward(points + shift) - self.forward(points - shift)
            pulled[:, column] = np.einsum("ij,ij->i", change, gradients) / (2 * _STEP)
        return pulled

    def log_copula(self, points: Array) -> Array:
        """The log density of the scores at these points, less that of independent ones."""
        growth = _squared_norms(self.forward(points)) - _squared_norms(points)
        return growth[:, 0] / 2 - self._log_jacobian(points)

    def _log_jacobian(self, points: Array) -> Array | float:
        """The log of the determinant of the Jacobian of `forward`."""
        shifts, found = _STEP * np.eye(points.shape[1]), []
        for chunk in np.array_split(points, points.size * points.shape[1] // _JACOBIAN_VALUES + 1):
            changes = [self.forward(chunk + shift) - self.forward(chunk - shift) for shift in shifts]
            found.append(np.linalg.slogdet(np.stack(changes, axis=1) / (2 * _STEP))[1])
        return np.concatenate(found)


class Gaussian(Dependence):
    """A normal copula, through the Cholesky factor of its correlation, as in OpenTURNS."""

    def __init__(self, correlation: Any) -> None:
        self.factor = np.linalg.cholesky(_symmetric(correlation))

    def forward(self, points: Array) -> Array:
        return points @ self.factor.T

    def backward(self, scores: Array) -> Array:
        return linalg.solve_triangular(self.factor, scores.T, lower=True).T

    def pull_back(self, points: Array, gradients: Array) -> Array:
        return gradients @ self.factor

    def _log_jacobian(self, points: Array) -> float:
        return float(np.log(np.diag(self.factor)).sum())


class Comonotone(Dependence):
    """Every input has the score of the first."""

    def forward(self, points: Array) -> Array:
        return np.repeat(points[:, :1], points.shape[1], axis=1)

    def backward(self, scores: Array) -> Array:
        return np.hstack([scores[:, :1], np.random.default_rng(0).standard_normal(scores[:, 1:].shape)])


class Student(Dependence):
    """A Student copula.

    A normal point keeps its direction and takes the radius of the same rank under the spherical Student
    law, for which ``r^2 / (r^2 + nu)`` follows a beta law. No input is singled out, and none is added.
    """

    def __init__(self, nu: float, correlation: Any) -> None:
        self._nu, self._correlate = nu, Gaussian(correlation)

    def forward(self, points: Array) -> Array:
        a, b, squares = points.shape[1] / 2, self._nu / 2, _squared_norms(points)
        below, above = _floored(special.gammainc(a, squares / 2), special.gammaincc(a, squares / 2))
        inner = beta_ppf(a, b, below) / beta_isf(b, a, np.minimum(below, 0.5))
        outer = beta_isf(a, b, np.minimum(above, 0.5)) / beta_ppf(b, a, above)
        radii = np.sqrt(self._nu * np.where(below < above, inner, outer))
        values = self._correlate.forward(points / np.sqrt(squares) * radii)
        return score(special.stdtr(self._nu, values), special.stdtr(self._nu, -values))

    def backward(self, scores: Array) -> Array:
        spherical = self._correlate.backward(STUDENT.values(scores, self._nu))
        a, b, squares = scores.shape[1] / 2, self._nu / 2, _squared_norms(spherical)
        total = squares + self._nu
        below, above = _floored(
            special.betainc(a, b, squares / total), special.betainc(b, a, self._nu / total)
        )
        halves = np.where(below < above, special.gammaincinv(a, below), special.gammainccinv(a, above))
        return spherical * np.sqrt(2 * halves / squares)


def _symmetric(matrix: Any) -> Array:
    """OpenTURNS keeps only the lower triangle up to date."""
    lower = np.tril(np.array(matrix))
    return lower + np.tril(lower, -1).T


def _squared_norms(points: Array) -> Array:
    return np.maximum(np.einsum("ij,ij->i", points, points), 1e-300)[:, None]


def _floored(below: Array, above: Array) -> tuple[Array, Array]:
    """SciPy's inverse of the beta law is not reliable for smaller probabilities."""
    return np.maximum(below, 1e-100), np.maximum(above, 1e-100)
