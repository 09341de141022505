"""Increasing maps of the margin, on which a regression may find it simpler."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ..arrays import Array
from ..history import History

_KNOT_SPACING = 0.5  # in normal scores; closer knots would follow the noise of the ranks


@dataclass(frozen=True, eq=False)
class Scale:
    """A piecewise linear map, continued along its end pieces."""

    margins: Array  # (j,), rising, j >= 2
    values: Array  # (j,), rising

    def __call__(self, margins: Array) -> Array:
        return _interpolate(margins, self.margins, self.values)

    def invert(self, values: Array) -> Array:
        return _interpolate(values, self.values, self.margins)


def scales(history: History) -> tuple[Scale, Scale] | None:
    """The margin's normal score, which undoes any warping, and the margin, which keeps formulas simple.

    None if the margins are all alike.
    """
    margins, log_probabilities, _ = history.survival
    margins = finite(margins, history.margins)
    middles = np.logaddexp(log_probabilities, np.append(log_probabilities[1:], -np.inf)) - np.log(2)
    scores = -special.ndtri_exp(np.minimum(middles - log_probabilities[0], np.log1p(-0.5 / len(history))))
    _, knots = np.unique(np.floor(scores / _KNOT_SPACING), return_index=True)
    knots = np.append(knots[scores[knots] < scores[-1] - _KNOT_SPACING / 2], len(scores) - 1)
    knots = knots[np.append(True, np.diff(margins[knots]) > 0)]
    if len(knots) < 2:
        return None
    ends = knots[[0, -1]]
    return Scale(margins[knots], scores[knots]), Scale(margins[ends], scores[ends])


def straightened(knots: Array, margins: Array, predictions: Array) -> Scale | None:
    """The scale on these knots that brings the margins nearest to a fit's predictions, if it rises."""
    if len(knots) > 3:  # beyond the ends it goes on straight, and one wild point must not set that slope
        knots = np.clip(knots, *np.sort(margins)[[2, -3]])
        knots = knots[np.append(True, np.diff(knots) > 0)]
    if len(knots) < 2:
        return None
    hats = np.array([_interpolate(margins, knots, values) for values in np.eye(len(knots))])
    values = np.linalg.solve(hats @ hats.T + 1e-9 * np.eye(len(knots)), hats @ predictions)
    rising = values > np.append(-np.inf, np.maximum.accumulate(values)[:-1])
    return Scale(knots[rising], values[rising]) if rising.sum() > len(knots) / 2 else None


def finite(margins: Array, seen: Array) -> Array:
    """Bring infinite margins just beyond the finite ones `seen` in their column, on their own side of 0."""
    seen = np.where(np.abs(seen) < 1e300, seen, 0.0)
    low, high = seen.min(axis=0, initial=0.0), seen.max(axis=0, initial=0.0)
    room = np.where(high > low, 0.1 * (high - low), 1.0)
    return np.clip(margins, low - room, high + room)


def _interpolate(x: Array, knots: Array, values: Array) -> Array:
    piece = np.clip(np.searchsorted(knots, x) - 1, 0, len(knots) - 2)
    with np.errstate(over="ignore"):
        share = np.clip((x - knots[piece]) / np.diff(knots)[piece], -1e6, 1e6)
        return values[piece] + share * np.diff(values)[piece]
