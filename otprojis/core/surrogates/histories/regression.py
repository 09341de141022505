"""Fitting the recurrence. With the inputs projected out of both sides, it is one small regression."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from ...arrays import Array, squared_norms
from .recurrence import Features, Modulation, Recurrence

_EQUATIONS = 40_000  # histories times instants, in the regression
_LAGS = (2, 3, 4, 6)
_RIDGE = 1e-9
_MOST_PARAMETERS = 4  # inputs that change the dynamics; and as many that scale the forcing
_SIGNIFICANT = 5.0  # standard errors, by which an input shows that it does
_GAIN_STEPS = 3  # of Gauss-Newton, each with a new regression


class Inputs:
    """Least squares on the inputs, of arrays whose last axis runs over the points."""

    def __init__(self, points: Array) -> None:
        self.points = points
        self._basis, self._triangle = np.linalg.qr(np.column_stack([points, np.ones(len(points))]))
        self.has_full_rank = np.abs(np.diag(self._triangle)).min() > 1e-9

    def residuals(self, values: Array, count: int = 0) -> Array:
        """At the last so many points; by default at all."""
        flat = values.reshape(-1, len(self.points))
        fitted = np.linalg.multi_dot([flat, self._basis, self._basis[-count:].T])
        return (flat[:, -count:] - fitted).reshape(*values.shape[:-1], -1)

    def held_out(self, values: Array) -> Array:
        return values - self.residuals(values) / np.maximum(1 - squared_norms(self._basis), 1e-6)

    def coefficients(self, values: Array) -> Array:
        """Shape (values, d + 1), the intercept last."""
        return linalg.solve_triangular(
            self._triangle, self._basis.T @ values.reshape(-1, len(self.points)).T
        ).T

    def scores(self, values: Array) -> Array:
        """The covariance of each row of `values` (k, n) with each input, in standard errors. Shape (k, d)."""
        values, centred = values - values.mean(axis=1, keepdims=True), self.points - self.points.mean(axis=0)
        return np.abs(values @ centred) / np.sqrt(values**2 @ centred**2 + 1e-300)


@dataclass(frozen=True, eq=False)
class Fit:
    recurrence: Recurrence
    forcing: Array  # that gives the real signals, before its gain


def fits(signals: Array, inputs: Inputs) -> list[Fit]:
    """One for each number of lags, with the inputs that prove to change the dynamics or scale the forcing."""
    features = Features(np.diff(signals, axis=0).std(axis=(0, 2)) + 1e-12)
    found = _regressions(signals, inputs, features, modulation := Modulation())
    sizes = np.log(found[-1].forcing.std(axis=0).mean(axis=0) + 1e-300)[None]
    scaling = _significant(inputs.scores(sizes)[0])
    modulation = replace(modulation, scaling=scaling, exponents=np.zeros(2 * len(scaling)))
    for step in range(_GAIN_STEPS + _MOST_PARAMETERS):
        new = [each for each in _parameters(signals, inputs, found[-1]) if each not in modulation.parameters]
        parameters = [*modulation.parameters, *new[:1]][:_MOST_PARAMETERS]
        if len(parameters) == len(modulation.parameters) and step >= _GAIN_STEPS * bool(scaling):
            break
        modulation = replace(_with_better_gain(modulation, inputs, found[-1]), parameters=parameters)
        found = _regressions(signals, inputs, features, modulation)
    return found


def _regressions(signals: Array, inputs: Inputs, features: Features, modulation: Modulation) -> list[Fit]:
    (instants, width, size), longest = signals.shape, max(_LAGS)
    previous, gains = np.concatenate([signals[:1], signals[:-1]]), modulation.gains(inputs.points)
    known, signals = features(signals, previous, modulation.factors(inputs.points)) / gains, signals / gains
    used, count = min(_EQUATIONS // instants + 1, size), known.shape[1]
    present = inputs.residuals(signals, used).transpose(1, 0, 2).reshape(width, -1)
    padded = np.pad(inputs.residuals(known, used), ((longest, 0), (0, 0), (0, 0))).transpose(1, 0, 2)
    past = np.vstack([padded[:, longest - lag : -lag].reshape(count, -1) for lag in range(1, longest + 1)])
    gram, moments = past @ past.T, past @ present.T
    gram += _RIDGE * np.diag(gram).max() * np.eye(len(gram))
    found = []
    for lags in _LAGS:
        solution = np.linalg.solve(gram[: lags * count, : lags * count], moments[: lags * count])
        recurrence = Recurrence(features, modulation, solution.reshape(lags, count, width).transpose(0, 2, 1))
        found.append(Fit(recurrence, signals - recurrence.autoregression(known)))
    return found


def _parameters(signals: Array, inputs: Inputs, fit: Fit) -> list[int]:
    """The inputs whose product with the last value or increment explains some of the errors."""
    errors = inputs.residuals(fit.forcing)[2:]
    products = [(errors * past).sum(axis=0) for past in (signals[1:-1], np.diff(signals, axis=0)[:-1])]
    return _significant(inputs.scores(np.vstack(products)).max(axis=0))


def _with_better_gain(modulation: Modulation, inputs: Inputs, fit: Fit) -> Modulation:
    """A step toward the gain under which the forcing is linear in the inputs."""
    if not modulation.scaling:
        return modulation
    linear = fit.forcing - (errors := inputs.residuals(fit.forcing))
    slopes = np.array([inputs.residuals(linear * term).ravel() for term in modulation.terms(inputs.points)])
    step = np.linalg.lstsq(slopes @ slopes.T, slopes @ errors.ravel(), rcond=None)[0]
    return replace(modulation, exponents=np.clip(modulation.exponents + step, -1, 1))


def _significant(scores: Array) -> list[int]:
    return [int(each) for each in np.argsort(-scores)[:_MOST_PARAMETERS] if scores[each] > _SIGNIFICANT]
