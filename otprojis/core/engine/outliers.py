"""Evaluations that are far from their prediction."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..batch import Batch
from ..laws.reduction import remoteness
from ..regimes.residuals import TOLERANCE, residuals, robust_scales
from .state import State

_OUTLYING = 4.0  # robust deviations
_DISTINCT = 0.25  # of the outputs, at least, for a surrogate to have residuals worth reading
_TOWARD_FAILURE = 2.0  # such a residual counts this much more in the order of the outliers


@dataclass(frozen=True, eq=False)
class Outlier:
    row: int
    column: int  # the output that it stands out in
    size: float  # its residual, over the largest that would be ordinary


def outliers(state: State, score: float = _OUTLYING) -> list[Outlier]:
    """The evaluations that are unexplained and stand out among those of their kind, the largest first."""
    if state.classifier is None or _is_stepped(state):
        return []
    sizes = np.abs(misses := residuals_of(state)) / _thresholds(state, misses, score)
    sizes[state.search.explained] = 0
    for regime in state.regimes:  # a point on the wrong side of an uncertain boundary only moves it
        rows, inside = regime.labelled
        sizes[rows[inside != (regime.gate.probabilities(state.history.points[rows]) > 0.5)]] = 0
    rows = np.flatnonzero(sizes.max(axis=1) > 1)
    return sorted(
        (
            Outlier(
                row,
                sizes[row].argmax(),
                sizes[row].max() * (_TOWARD_FAILURE if misses[row, sizes[row].argmax()] > 0 else 1),
            )
            for row in rows
        ),
        key=lambda each: -each.size,
    )


def is_glaring(state: State, batch: Batch, score: float) -> bool:
    """Whether a point of a batch outside the history stands out among the others, and by much."""
    if state.classifier is None or _is_stepped(state) or not len((batch := batch.informative()).margins):
        return False
    parts = np.empty((len(batch.margins), 0)) if batch.parts is None else batch.parts
    misses = residuals(*state.classifier.scaled(batch.draw.points, batch.margins, parts))
    scales = np.maximum(robust_scales(misses, np.zeros(len(misses), dtype=int)), state.classifier.noise)
    return bool((np.abs(misses) > np.maximum(score * scales, 2 * TOLERANCE)).any())


def residuals_of(state: State) -> Array:
    assert state.classifier is not None
    return state.classifier.residuals(state.history.points, state.history.margins, state.history.parts)


def _is_stepped(state: State) -> bool:
    """Whether the output takes few values, as one that only passes or fails: every step would stand out."""
    history = state.history
    values = np.column_stack([history.margins, history.parts])
    return len(np.unique(values, axis=0)) < _DISTINCT * len(values)


def _thresholds(state: State, misses: Array, score: float) -> Array:
    kinds = (remoteness(state.history.points, state.index) > 0).astype(int)
    for kind, rows in enumerate(state.search.screened, 2):
        kinds[rows] = kind
    return np.maximum(score * robust_scales(misses, kinds), TOLERANCE)
