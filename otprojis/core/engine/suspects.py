"""Failing probes that may belong to a failure mode which the plan misses."""

import numpy as np

from ..acquisition.probes import is_usual
from ..arrays import Array, Indices, Mask
from ..estimation.checks import log_terms_at
from .state import State

_BLIND_INDEX = 5.5  # how far to probe when nothing is known of the probability
_UNEXPECTED = -3.0  # predictive deviations short of the limit state
_MISSED = np.log(100)  # a term this far above the probability shows a region drawn too seldom


def suspects(state: State) -> Indices:
    """Their rows in the history, the least expected first."""
    history, search = state.history, state.search
    failing = history.margins[search.probes] >= state.target.failure_margin(state)
    rows = np.setdiff1d(search.probes[failing], search.dismissed)
    points = history.points[rows]
    if (classifier := state.classifier) is None or not state.plan or len(rows) == 0:
        return rows[is_missed(state, points)]
    held_out = np.full(len(history), np.nan)  # a fit may pass through a probe
    held_out[classifier.surrogate.rows] = classifier.held_out
    margins = np.fmin(classifier.predict(classifier.coordinates(points))[0], held_out[rows])
    found = is_new(state, points)
    return rows[found][np.argsort(margins[found])]


def is_missed(state: State, points: Array) -> Mask:
    """Whether the planned estimate would hardly ever come to these failing points."""
    if not state.plan or len(points) == 0:
        return np.ones(len(points), dtype=bool)
    (log_terms,) = log_terms_at([state.checks or state.plan.law], points)
    return log_terms > state.log_probability + _MISSED


def probing_index(state: State) -> float:
    """Rounded, so that a resumed run has the same probes."""
    return round(state.index, 1) if state.log_probability > -np.inf else _BLIND_INDEX


def is_new(state: State, points: Array) -> Mask:
    """Whether failing points, however far out, may belong to a mode that the plan misses."""
    if (classifier := state.classifier) is None or not state.plan:
        return is_missed(state, points)
    # Far out, the wide tails of known modes cover much that is not theirs.
    scores = np.divide(*classifier.predict(classifier.coordinates(points)))
    return ((scores < _UNEXPECTED) & ~is_usual(points, probing_index(state))) | is_missed(state, points)
