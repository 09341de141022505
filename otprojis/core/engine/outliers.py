"""Evaluations that are far from their prediction, and those that are near it."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Indices, Mask
from ..batch import Batch
from ..laws.reduction import remoteness
from ..regimes.piecewise import Piecewise
from ..regimes.residuals import TOLERANCE, residuals, robust_scales
from .state import State

_OUTLYING, GLARING = 4.0, 7.0  # robust deviations: for an outlier, and for one that cannot wait
SMOOTH_OUTLIERS = 3  # in a row, after which the smaller ones are taken for the surrogate's own error too
_DISTINCT = 0.25  # of the outputs, at least, for a surrogate to have residuals worth reading


@dataclass(frozen=True, eq=False)
class Outlier:
    row: int
    column: int  # the output that it stands out in
    is_rise: bool  # whether it is nearer to failure than predicted


def outliers(state: State, score: float = _OUTLYING) -> list[Outlier]:
    """The evaluations that are unexplained and stand out among their kind: the rises first, by size."""
    if state.classifier is None or _is_stepped(state):
        return []
    sizes = np.abs(misses := state.residuals) / _thresholds(state, misses, score)
    sizes[state.search.explained] = 0
    for regime in state.regimes:  # a point on the wrong side of an uncertain boundary only moves it
        rows, inside = regime.labelled
        sizes[rows[inside != (regime.gate.probabilities(state.history.points[rows]) > 0.5)]] = 0
    rows = np.flatnonzero(sizes.max(axis=1) > 1)
    columns = sizes[rows].argmax(axis=1)
    rises = misses[rows, columns] > 0
    order = np.lexsort((-sizes[rows, columns], ~rises))
    return [Outlier(int(rows[each]), int(columns[each]), bool(rises[each])) for each in order]


def has_glaring_outlier(state: State, batch: Batch) -> bool:
    """Whether a point of a batch outside the history stands out among the others, and by much."""
    if state.classifier is None or _is_stepped(state) or not len((batch := batch.informative()).margins):
        return False
    misses = residuals(*state.classifier.scaled(batch.draw.points, batch.margins, batch.columns))
    scales = np.maximum(robust_scales(misses, np.zeros(len(misses), dtype=int)), state.classifier.noise)
    return bool((np.abs(misses) > np.maximum(GLARING * scales, 2 * TOLERANCE)).any())


def references(state: State, allowed: Mask) -> Indices:
    """Likely points near the limit state that the surrogate predicts well, the best first."""
    assert state.classifier is not None
    history, classifier = state.history, state.classifier
    distances = np.abs(classifier.predict(classifier.coordinates(history.points))[0])
    remote = np.maximum(remoteness(history.points, state.index) + 1, 0)
    given = np.arange(len(history)) < history.given
    last = 1e3 * given + 1e4 * np.isinf(history.margins) + 1e6 * ~allowed
    scores = distances + 3 * remote + 10 * np.abs(state.residuals).max(axis=1) + last
    order = np.argsort(scores)[:10]
    return order[scores[order] < scores[order[0]] + 2]


def owners_of(state: State) -> Indices:
    """The piece of the surrogate that each point of the history belongs to; 0 is the usual one."""
    if isinstance(state.classifier, Piecewise):
        return state.classifier.owners(state.history.points)
    return np.zeros(len(state.history), dtype=int)


def _is_stepped(state: State) -> bool:
    """Whether the output takes few values, as one that only passes or fails: every step would stand out."""
    values = np.column_stack([state.history.margins, state.history.parts[:, :1]])
    return len(np.unique(values, axis=0)) < _DISTINCT * len(values)


def _thresholds(state: State, misses: Array, score: float) -> Array:
    kinds = (remoteness(state.history.points, state.index) > 0).astype(int)
    for kind, rows in enumerate(state.search.screened, 2):
        kinds[rows] = kind
    # Outliers that proved smooth show that the surrogate's errors have a heavy tail.
    smooth = np.where(misses > 0, state.search.smooth_rises, state.search.smooth_outliers)
    heaviness = np.maximum(smooth / SMOOTH_OUTLIERS, 1)
    return heaviness * np.maximum(score * robust_scales(misses, kinds), TOLERANCE)
