"""A Gaussian process: a quadratic trend, a Matérn 5/2 kernel with a length for each coordinate, and noise."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, optimize

from ..arrays import Array, distances_between, squared_norms

# The parameters are logarithms: the lengths, then these variances, relative to the Matérn kernel's.
#                  linear, squares, quadratic, noise, noise of remote points
_START = np.log([3.0, 0.1, 0.1, 1e-3, 1e-3])
_LEAST = np.log([1e-3, 1e-6, 1e-6, 1e-7, 1e-8])
_MOST = np.log([1e4, 1e4, 1e4, 1e3, 1e3])
_LENGTH_RANGE = np.log([0.3, 300.0])
_LENGTH_SPREAD = 1.5  # the prior deviation of a log length, which steadies a fit on few points
_RADIUS = 5.0  # about the largest coordinate that matters
_TOLERANCE = 1e-3  # on the log likelihood of each point


@dataclass(frozen=True, eq=False)
class GaussianProcess:
    """The kernel on given points. Several columns of values share it, each with a variance of its own."""

    points: Array  # (n, m)
    parameters: Array

    @classmethod
    def start(cls, points: Array) -> "GaussianProcess":
        return cls(points, np.append(np.full(points.shape[1], _usual_log_length(points)), _START))

    def tuned(self, values: Array, steps: int) -> "GaussianProcess":
        """With likelier parameters for `values`, shape (n, p)."""
        bounds = [tuple(_LENGTH_RANGE)] * self.points.shape[1] + list(zip(_LEAST, _MOST, strict=True))
        values = values - values.mean(axis=0)
        found = optimize.minimize(
            lambda parameters: GaussianProcess(self.points, parameters)._misfit(values),
            self.parameters,
            jac=True,
            method="L-BFGS-B",
            bounds=bounds,
            options={"maxfun": steps, "ftol": _TOLERANCE / 10},
        )
        return GaussianProcess(self.points, found.x)

    def squares(self, values: Array) -> Array:
        """The squared length of each column, once whitened: n times its variance."""
        return ((self._whitening @ (values - values.mean(axis=0))) ** 2).sum(axis=0) + 1e-300

    def weights(self, values: Array) -> Array:
        """The mean at new points is ``values.mean(axis=0) + covariances(new) @ weights``."""
        return self._whitening.T @ (self._whitening @ (values - values.mean(axis=0)))

    def held_out(self, values: Array) -> tuple[Array, Array]:
        """The leave-one-out mean (n, p) and relative deviation (n,)."""
        precisions = (self._whitening**2).sum(axis=0)
        return values - self.weights(values) / precisions[:, None], precisions**-0.5

    def covariances(self, others: Array) -> Array:
        """Shape (len(others), n)."""
        linear, squares, quadratic = np.exp(self.parameters[-5:-2])
        distances = self._distances(others)
        x, y = others / _RADIUS, self.points / _RADIUS
        products = x @ y.T
        covariances = (distances * (1 / 3) + 1) * distances + 1
        covariances *= np.exp(-distances)
        covariances += (quadratic * products + linear) * products
        covariances += (squares * x**2) @ (y**2).T + linear
        return covariances

    def deviations(self, others: Array, covariances: Array) -> Array:
        """Of the values at other points, noise included, relative to the root of the process's variance."""
        linear, squares, quadratic = np.exp(self.parameters[-5:-2])
        x = (others / _RADIUS) ** 2
        norms = x.sum(axis=1)
        priors = 1 + linear * (1 + norms) + squares * (x**2).sum(axis=1) + quadratic * norms**2
        whitened = covariances @ self._whitening.T
        left = np.maximum(priors - squared_norms(whitened), 0)
        return np.sqrt(left + np.exp(self.parameters[-2:]) @ _noises(others))

    def _distances(self, others: Array) -> Array:
        scales = np.sqrt(5) * np.exp(-self.parameters[:-5])
        return distances_between(others * scales, self.points * scales)

    @cached_property
    def _whitening(self) -> Array:
        """The inverse of the Cholesky factor of the covariance."""
        covariance = self.covariances(self.points)
        noises = np.exp(self.parameters[-2:]) @ _noises(self.points) + 1e-13 * np.trace(covariance)
        factor = np.linalg.cholesky(covariance + np.diag(noises))
        return linalg.lapack.dtrtri(factor, lower=True)[0]

    def _misfit(self, values: Array) -> tuple[float, Array]:
        """Minus the log posterior of the parameters for each point, and its gradient."""
        (count, columns), whitening, squares = values.shape, self._whitening, self.squares(values)
        weights = self.weights(values) * np.sqrt(count / columns / squares)
        by_covariance = whitening.T @ whitening - weights @ weights.T
        distances, x = self._distances(self.points), self.points / _RADIUS
        by_distance = by_covariance * (1 + distances) * np.exp(-distances)
        scaled = self.points * np.exp(-self.parameters[:-5])
        moments = by_distance.sum(axis=1) @ scaled**2 - (scaled * (by_distance @ scaled)).sum(axis=0)
        products = x @ x.T
        by_variances = [
            np.vdot(by_covariance, products) + by_covariance.sum(),
            np.vdot(x**2, by_covariance @ x**2),
            np.vdot(by_covariance, products**2),
            *(_noises(self.points) @ np.diag(by_covariance)),
        ]
        departures = (self.parameters[:-5] - _usual_log_length(self.points)) / _LENGTH_SPREAD
        by_lengths = 10 / 3 * moments + 2 * departures / _LENGTH_SPREAD
        misfit = count * np.log(squares).mean() - 2 * np.log(np.diag(whitening)).sum()
        gradient = np.append(by_lengths, by_variances * np.exp(self.parameters[-5:]))
        return (misfit + departures @ departures) / count, gradient / count


def _usual_log_length(points: Array) -> float:
    return float(np.log(_RADIUS * np.sqrt(points.shape[1])))


def _noises(points: Array) -> Array:
    """Two profiles of the noise's variance: constant, and rising steeply beyond the points that matter."""
    remote = squared_norms(points) / (points.shape[1] + _RADIUS**2)
    return np.array([np.ones(len(points)), remote**4])
