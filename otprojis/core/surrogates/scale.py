"""Piecewise linear monotone transforms of the output, which may make it easier to fit."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ..arrays import Array

_KNOT_SPACING = 0.5  # in normal scores; closer knots would follow the noise of the ranks


@dataclass(frozen=True, eq=False)
class Scale:
    """A piecewise linear map, continued along its end pieces."""

    outputs: Array  # (j,), rising, j >= 2
    values: Array  # (j,), rising

    def __call__(self, outputs: Array) -> Array:
        return _interpolate(outputs, self.outputs, self.values)

    def invert(self, values: Array) -> Array:
        return _interpolate(values, self.values, self.outputs)


def scales(outputs: Array, log_probabilities: Array, seen: Array) -> tuple[Scale, Scale] | None:
    """The output's normal score, which undoes any monotone distortion, and the output itself, rescaled.

    From its survival function, and all the values `seen`. None if they are all alike.
    """
    outputs = finite(outputs, seen)
    middles = np.logaddexp(log_probabilities, np.append(log_probabilities[1:], -np.inf)) - np.log(2)
    scores = -special.ndtri_exp(np.minimum(middles - log_probabilities[0], np.log1p(-0.5 / len(seen))))
    _, knots = np.unique(np.floor(scores / _KNOT_SPACING), return_index=True)
    knots = np.append(knots[scores[knots] < scores[-1] - _KNOT_SPACING / 2], len(scores) - 1)
    knots = knots[np.append(True, np.diff(outputs[knots]) > 0)]
    if len(knots) < 2:
        return None
    ends = knots[[0, -1]]
    return Scale(outputs[knots], scores[knots]), Scale(outputs[ends], scores[ends])


def fitted_scale(knots: Array, outputs: Array, predictions: Array) -> Scale | None:
    """The scale on these knots that best maps the outputs to a fit's predictions, if it is increasing."""
    if len(knots) > 3:  # the end pieces are extrapolated, so one outlier must not set their slope
        knots = np.clip(knots, *np.sort(outputs)[[2, -3]])
        knots = knots[np.append(True, np.diff(knots) > 0)]
    if len(knots) < 2:
        return None
    hats = np.array([_interpolate(outputs, knots, values) for values in np.eye(len(knots))])
    values = np.linalg.solve(hats @ hats.T + 1e-9 * np.eye(len(knots)), hats @ predictions)
    rising = values > np.append(-np.inf, np.maximum.accumulate(values)[:-1])
    return Scale(knots[rising], values[rising]) if rising.sum() > len(knots) / 2 else None


def finite(outputs: Array, seen: Array) -> Array:
    """Bring infinite outputs just beyond the finite ones `seen` in their column, on their own side of 0."""
    seen = np.where(np.abs(seen) < 1e300, seen, 0.0)
    low, high = seen.min(axis=0, initial=0.0), seen.max(axis=0, initial=0.0)
    padding = np.where(high > low, 0.1 * (high - low), 1.0)
    return np.clip(outputs, low - padding, high + padding)


def _interpolate(x: Array, knots: Array, values: Array) -> Array:
    piece = np.clip(np.searchsorted(knots, x) - 1, 0, len(knots) - 2)
    with np.errstate(over="ignore"):
        share = np.clip((x - knots[piece]) / np.diff(knots)[piece], -1e6, 1e6)
        return values[piece] + share * np.diff(values)[piece]
