"""Failing probes that may belong to a failure mode which the plan misses."""

import numpy as np

from ..acquisition.probes import is_usual
from ..arrays import Array, Indices, Mask
from ..classifier import Classifier
from ..estimation.checks import log_terms_at
from .state import State

_BLIND_INDEX = 5.5  # how far to probe when nothing is known of the probability
_UNEXPECTED = -3.0  # predictive deviations short of the limit state
_FAR_SHORT = -1.0  # a scaled margin that no fit gives a failing probe, unless it lacks a mode
_INFLUENTIAL = 0.5  # the change of a scaled margin by its own point
_MISSED = np.log(100)  # a term this far above the probability shows a region drawn too seldom


def suspects(state: State) -> Indices:
    """Their rows in the history, the least expected first."""
    history, search = state.history, state.search
    failing = history.margins[search.probes] >= state.target.failure_margin(state)
    rows = np.setdiff1d(search.probes[failing], search.dismissed)
    points = history.points[rows]
    if (classifier := state.classifier) is None or not state.plan or len(rows) == 0:
        return rows[is_missed(state, points)]
    margins = np.fmin(*_margins(state, classifier, rows))
    found = _is_far_short(classifier, margins) | _is_new(state, points)
    if classifier.half_spaces is not None:  # they hold however far out, unless they face the wrong way
        found |= _is_influential(state, classifier, rows)
    return rows[found][np.argsort(margins[found])]


def is_unexplained(state: State, rows: Indices, points: Array) -> Mask:
    """Whether a descent from the suspects in `rows` must go on from these points."""
    new = _is_new(state, points)
    if (classifier := state.classifier) is None or not state.plan:
        return new
    short = _is_far_short(classifier, classifier.predict(classifier.coordinates(points))[0])
    remote = ~is_usual(points, probing_index(state))
    return new | (remote & (short | _is_influential(state, classifier, rows).any()))


def is_missed(state: State, points: Array) -> Mask:
    """Whether the planned estimate would hardly ever come to these failing points."""
    if not state.plan or len(points) == 0:
        return np.ones(len(points), dtype=bool)
    (log_terms,) = log_terms_at([state.checks or state.plan.law], points)
    return log_terms > state.log_probability + _MISSED


def probing_index(state: State) -> float:
    """Rounded, so that a resumed run has the same probes."""
    return round(state.index, 1) if state.log_probability > -np.inf else _BLIND_INDEX


def _margins(state: State, classifier: Classifier, rows: Indices) -> tuple[Array, Array]:
    """As fitted, and held out: a fit may pass through a probe, and know nothing of the region around."""
    held_out = np.full(len(state.history), np.nan)
    held_out[classifier.surrogate.rows] = classifier.held_out
    return classifier.predict(classifier.coordinates(state.history.points[rows]))[0], held_out[rows]


def _is_far_short(classifier: Classifier, margins: Array) -> Mask:
    return margins < _FAR_SHORT - 3 * classifier.noise


def _is_influential(state: State, classifier: Classifier, rows: Indices) -> Mask:
    """Whether each of these points alone moves the fit, which then says little of its neighbours."""
    return np.abs(np.subtract(*_margins(state, classifier, rows))) > _INFLUENTIAL + 3 * classifier.noise


def _is_new(state: State, points: Array) -> Mask:
    """Whether failing points, however far out, may belong to a mode that the plan misses."""
    if (classifier := state.classifier) is None or not state.plan:
        return is_missed(state, points)
    # Far out, the wide tails of known modes cover much that is not theirs.
    scores = np.divide(*classifier.predict(classifier.coordinates(points)))
    return ((scores < _UNEXPECTED) & ~is_usual(points, probing_index(state))) | is_missed(state, points)
