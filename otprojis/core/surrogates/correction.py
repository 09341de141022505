"""A rough model of the components, made a surrogate by regressing the real outputs on its own."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..arrays import Array, Indices, Rng
from ..logic import Logic, combined
from .scale import Scale, finite
from .surrogate import Surrogate
from .training import TrainingSet

_PIECES = (1, 2, 4)  # of the regression curve of a system's response
_POINTS_PER_PIECE = 20
_STEP, _SLOPE_POINTS = 0.2, 30  # of the differences that give slopes: long, since a rough model may be noisy
_MOST_CANDIDATES = 100_000
_LEAST_DEVIATION = 1e-3
_TIME_PRICE = 5e-7  # of a prediction, for each input, in calls of the model: it keeps a run to minutes
# On the error. A surrogate of each of a few components shows more of what the rough model lacks; with many,
# one of them is an outlier at most points.
_BY_PART_BONUS, _FEW_PARTS = 1.2, 20

Rough = Callable[[Array], Array]  # from points (n, d) to components (n, p)


@dataclass(frozen=True, eq=False)
class Lines:
    """A regression line for each component."""

    intercepts: Array  # (p,)
    slopes: Array  # (p,)

    def __call__(self, rough: Array) -> Array:
        return self.intercepts + self.slopes * rough

    def tangents(self, outputs: Array) -> "Lines":
        """The lines that give each component's excess over these `outputs`."""
        return Lines(self.intercepts - outputs, self.slopes)


@dataclass(frozen=True, eq=False)
class Curve:
    """One increasing regression curve for the system's response."""

    logic: Logic | None
    scale: Scale

    def __call__(self, rough: Array) -> Array:
        return self.scale(combined(self.logic, rough))[:, None]

    def tangents(self, outputs: Array) -> Lines:
        return Lines(-self.scale.invert(outputs), np.ones(1))


def regression_lines(rough: Array, real: Array) -> tuple[Lines, Array]:
    """And their leave-one-out residuals. All arrays have shape (n, p)."""
    centred = rough - rough.mean(axis=0)
    squares = (centred**2).sum(axis=0) + 1e-24 * (rough**2).sum(axis=0) + 1e-300
    slopes = (centred * real).sum(axis=0) / squares
    lines = Lines(real.mean(axis=0) - slopes * rough.mean(axis=0), slopes)
    return lines, (real - lines(rough)) / np.maximum(1 - 1 / len(real) - centred**2 / squares, 1e-6)


def regression_curve(logic: Logic | None, rough: Array, real: Array) -> tuple[Curve, Array] | None:
    """Piecewise linear, and its leave-one-out residuals (n, 1). None if it does not increase."""
    fits, response = [], combined(logic, rough)
    for pieces in (each for each in _PIECES if each == 1 or each * _POINTS_PER_PIECE <= len(real)):
        if len(knots := np.unique(np.quantile(response, np.linspace(0, 1, pieces + 1)))) < 2:
            continue
        hats = np.column_stack([Scale(knots, values)(response) for values in np.eye(len(knots))])
        inverse = np.linalg.pinv(hats)
        if (np.diff(values := inverse @ real) > 0).all():
            errors = (real - hats @ values) / np.maximum(1 - (hats * inverse.T).sum(axis=1), 1e-6)
            fits.append((Curve(logic, Scale(knots, values)), errors[:, None]))
    return min(fits, key=lambda fit: np.abs(fit[1]).sum(), default=None)


def corrected(
    name: str, model: Rough, rough: Array, rows: Indices, training: TrainingSet, rng: Rng
) -> Surrogate | None:
    """`rough` is what the `model` gives at these `rows`, held out if it was fitted to them.

    Its `memory` is the regression: of each component, or of the system's response if that errs less.
    """
    logic, seen = training.logic, np.nan_to_num(rough, nan=0.0)

    def sound(values: Array) -> Array:
        return (
            np.where(np.isnan(values), np.median(seen, axis=0), values) if np.isnan(values).any() else values
        )

    rough, real = sound(rough), finite(training.response[rows], training.response[rows])
    near = np.argsort(np.abs(real))[: max(len(rows) // 4, _SLOPE_POINTS)]
    starts = training.points[rows[near[:_SLOPE_POINTS]]]
    steps = _STEP * rng.standard_normal(starts.shape)
    before, after = sound(model(starts)), sound(model(np.sqrt(1 - _STEP**2) * starts + steps))

    def surrogate(regression: Lines | Curve, errors: Array, outputs: Array, own: Logic | None) -> Surrogate:
        slopes = np.sqrt(np.mean((regression(after) - regression(before)) ** 2, axis=0)) / _STEP
        units = np.maximum(slopes, _rms(errors[near])) + 1e-9 * np.abs(outputs).max(axis=0) + 1e-300
        return Surrogate(
            name,
            None,
            lambda points: (regression(sound(model(points))) / units, np.ones(len(points))),
            np.maximum(_rms(errors[near]) / units, _LEAST_DEVIATION),
            partial(np.multiply, 1 / units),
            partial(np.multiply, units),
            rows,
            outputs / units,
            ((outputs - errors) / units, np.ones(len(rows))),
            own,
            by_part=own is not None,
            memory=regression,
            most_candidates=_MOST_CANDIDATES,
            price=_TIME_PRICE * training.dimension,
        )

    def error(fit: Surrogate) -> float:
        misses = combined(fit.logic, fit.values) - combined(fit.logic, fit.held_out[0])
        return float(_rms(misses[near])) / (
            _BY_PART_BONUS ** (1 if training.width <= _FEW_PARTS else -2) if fit.by_part else 1
        )

    fits = []
    if curve := regression_curve(logic, rough, real):
        fits.append(surrogate(*curve, real[:, None], None))
    if logic is not None:
        parts = training.outputs(rows)
        fits.append(surrogate(*regression_lines(rough, parts), parts, logic))
    return min(fits, key=error, default=None)


def _rms(values: Array) -> Array:
    return np.sqrt(np.mean(values**2, axis=0))
