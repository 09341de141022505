"""Judging failing probes: whether the estimate knows their way of failing."""

import numpy as np

from ..acquisition.probes import is_usual
from ..arrays import Array, Indices, Mask
from ..laws.mixture import SubspaceMixture
from ..laws.reduction import lift, reduce, remoteness
from ..surrogates.surrogate import Surrogate
from .planning import log_surprises
from .state import EngineState

_BLIND_INDEX = 5.5  # how far to probe when nothing is known of the probability
_UNEXPECTED = -3.0  # deviations of the surrogate short of the event
_FAR_SHORT = -1.0  # a depth that no fit puts a failing probe at, unless it lacks a mode
_LOOSE = 0.5  # in depth
_MISSED = np.log(100)  # a term this far above the probability shows a region drawn too seldom


def leads_of(state: EngineState) -> Indices:
    """The failing probes that may belong to an unknown way of failing, the least expected first."""
    history, search = state.history, state.search
    rows = np.setdiff1d(search.probes[history.margins[search.probes] >= state.bar], search.dismissed)
    points = history.points[rows]
    if (surrogate := state.guide) is None or not state.forecasts or len(rows) == 0:
        return rows[is_missed(state, points)]
    depths = np.fmin(*_depths(state, surrogate, rows))
    leads = _is_far_short(surrogate, depths) | _is_new(state, points)
    if surrogate.fit.planes is not None:  # they hold however far out, unless they face the wrong way
        leads |= _is_loose(state, surrogate, rows)
    return rows[leads][np.argsort(depths[leads])]


def _depths(state: EngineState, surrogate: Surrogate, rows: Indices) -> tuple[Array, Array]:
    """As fitted, and held out: a fit may pass through a probe, and know nothing of the region around."""
    held_out = np.full(len(state.history), np.nan)
    held_out[surrogate.fit.rows] = surrogate.held_out
    return surrogate.predict(surrogate.coordinates(state.history.points[rows]))[0], held_out[rows]


def _is_far_short(surrogate: Surrogate, depths: Array) -> Mask:
    return depths < _FAR_SHORT - 3 * surrogate.noise


def _is_loose(state: EngineState, surrogate: Surrogate, rows: Indices) -> Mask:
    """Whether each of these points alone moves the fit, which then says little of its neighbours."""
    return np.abs(np.subtract(*_depths(state, surrogate, rows))) > _LOOSE + 3 * surrogate.noise


def is_unexplained(state: EngineState, leads: Indices, points: Array) -> Mask:
    """Whether a descent from the leads must go on: far out, neither doubt nor a loose fit explains much."""
    new = _is_new(state, points)
    if (surrogate := state.guide) is None or not state.forecasts:
        return new
    short = _is_far_short(surrogate, surrogate.predict(surrogate.coordinates(points))[0])
    return new | (
        (short | _is_loose(state, surrogate, leads).any()) & ~is_usual(points, probing_index(state))
    )


def _is_new(state: EngineState, points: Array) -> Mask:
    """Whether failing points, however far out, may belong to a way of failing that an estimate misses."""
    if state.guide is None or not state.forecasts:
        return is_missed(state, points)
    # Far out, the wide tails of known modes cover much that is not theirs.
    scores = np.divide(*state.guide.predict(state.guide.coordinates(_drawn_in(state, points))))
    return ((scores < _UNEXPECTED) & ~is_usual(points, probing_index(state))) | is_missed(state, points)


def is_missed(state: EngineState, points: Array) -> Mask:
    """Whether the estimation stage would hardly ever come to these failing points."""
    if not state.forecasts or len(points) == 0:
        return np.ones(len(points), dtype=bool)
    return log_surprises(state.checker or state.law, _drawn_in(state, points)) > state.log_mass + _MISSED


def _drawn_in(state: EngineState, points: Array) -> Array:
    """Nothing is known as far from the law's directions as probes lie, so that must explain nothing."""
    law = state.law
    own = state.checker is None or state.checker.surrogate.directions is not None
    if not (own and isinstance(law, SubspaceMixture) and len(law.directions) < law.dimension):
        return points
    coordinates, far = reduce(points, law.directions), remoteness(points, probing_index(state)) > 0
    coordinates[far, -1] = np.minimum(coordinates[far, -1], np.exp(law.log_masses) @ law.means[:, -1])
    return lift(coordinates, law.directions, np.random.default_rng(0))


def probing_index(state: EngineState) -> float:
    """Rounded, so that a resumed run throws the same probes."""
    return round(state.index, 1) if state.log_mass > -np.inf else _BLIND_INDEX
