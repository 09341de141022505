"""A nonlinear autoregression with exogenous inputs (NARX), on signals of unit deviation.

Each instant is its own linear function of the inputs, the forcing, plus one function of the last instants
that all instants share. Signals have shape (instants, signals, n).
"""

from dataclasses import dataclass, field

import numpy as np

from ...arrays import Array

# Of the hyperbolic tangents, in deviations. Features that are not bounded make a free run blow up.
_WIDTHS = np.array([0.1, 0.5, 1.5, 4.0])
_LARGEST = 100.0  # deviations, at which a run that has blown up is cut
_LARGEST_INPUT = 4.5  # beyond which the polynomial of an input is not followed


@dataclass(frozen=True, eq=False)
class Features:
    """Functions of the value of each signal and of its last increment, and the value times each factor."""

    increments: Array  # (signals,), their usual size

    def __call__(self, values: Array, previous: Array, factors: Array) -> Array:
        """Shape (..., features, n), from values (..., signals, n) and factors (k, n)."""
        widths = _WIDTHS.astype(values.dtype).reshape(-1, *[1] * values.ndim)
        x = np.tanh(values / widths)
        v = np.tanh((values - previous) / (widths * self.increments[:, None].astype(values.dtype)))
        others = [np.ones_like(values[..., :1, :]), x[2] * x[2], x[2] * x[2] * v[2], x[2] * v[2] * v[2]]
        return np.concatenate([values, *x, *v, *others, *(values * factor for factor in factors)], axis=-2)


@dataclass(frozen=True, eq=False)
class Modulation:
    """The few inputs that act on a whole history."""

    parameters: list[int] = field(default_factory=list)  # change the dynamics, as a stiffness does
    scaling: list[int] = field(default_factory=list)  # multiply the forcing, as an intensity does
    exponents: Array = field(default_factory=lambda: np.empty(0))  # of the `terms`, in the log of that gain

    def factors(self, points: Array) -> Array:
        """The parameters' powers up to the third, and their products in pairs. Shape (k, n)."""
        values = np.clip(points[:, self.parameters].T, -_LARGEST_INPUT, _LARGEST_INPUT)
        first, second = np.triu_indices(len(values))
        return np.vstack([values, values[first] * values[second], values**3])

    def terms(self, points: Array) -> Array:
        values = points[:, self.scaling].T
        return np.vstack([values, np.minimum(values**2, _LARGEST_INPUT**2) / 2])

    def gains(self, points: Array) -> Array:
        return np.exp(self.exponents @ self.terms(points))


@dataclass(frozen=True, eq=False)
class Recurrence:
    features: Features
    modulation: Modulation
    coefficients: Array  # (lags, signals, features)

    def autoregression(self, features: Array) -> Array:
        """The shared function at each instant, from the features of known signals."""
        total = np.zeros((len(features), self.coefficients.shape[1], features.shape[2]))
        for lag, each in enumerate(self.coefficients, 1):
            total[lag:] += each @ features[:-lag]
        return total

    def free_run(self, forcing: Array, points: Array) -> Array:
        """The signals, each instant from the predicted ones before it. In single precision, for speed."""
        (lags, width, _), instants = self.coefficients.shape, len(forcing)
        matrix = self.coefficients.reshape(lags * width, -1).astype(np.float32)
        factors = self.modulation.factors(points).astype(np.float32)
        signals = np.zeros((instants + lags, width, len(points)), dtype=np.float32)
        with np.errstate(all="ignore"):
            signals[:instants] = forcing * self.modulation.gains(points).astype(np.float32)
            for now in range(instants):
                known = self.features(signals[now], signals[max(now - 1, 0)], factors)
                signals[now + 1 : now + 1 + lags] += (matrix @ known).reshape(lags, width, -1)
        return np.fmax(np.fmin(signals[:instants], _LARGEST), -_LARGEST)
