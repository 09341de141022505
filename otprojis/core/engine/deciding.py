"""Ending a run as soon as its probability is known to lie on one side of a target probability.

Failures that are seen prove "above", whatever else may fail. "Below" needs the search for other modes.
"""

import numpy as np

from ..estimation import sequential
from ..estimation.stopping import is_reliable
from ..estimation.verdict import history_error
from .state import State

_LEVELS_WIDENING = 1.5  # of the levels' own error: their points shaped their own weights
_PILOTS = 2  # at most
_PILOT_CALLS = 20  # or a fifth of the calls so far


def by_trials(state: State) -> bool | None:
    """Whether the estimation shows the probability to be below its target; None while that is open."""
    if state.estimation is None or not (target := state.problem.rule.target_probability):
        return None
    below = state.problem.rule.is_below(state.estimation.estimator)
    if below and (state.estimation.is_pilot or (state.reached and state.log_observed > np.log(target))):
        return None
    return below


def by_levels(state: State) -> bool | None:
    """The same, by the history alone. It does not weigh the modes and regimes that the search found."""
    if state.estimation or not state.reached or not (target := state.problem.rule.target_probability):
        return None
    estimate = float(np.exp(state.log_observed))
    if not sequential.is_far(estimate, target):
        return None
    below = sequential.is_below(estimate, levels_error(state), target)
    agrees = state.plan is not None and state.estimate < target / sequential.FAR
    return None if below and (state.search.mode_points or state.regimes or not agrees) else below


def levels_error(state: State) -> float:
    return _LEVELS_WIDENING * history_error(state.history, state.log_terms)


def is_rough(state: State) -> bool:
    """Whether the side is settled by less than an estimate that could be relied on."""
    if state.estimation is None:
        return by_levels(state) is not None
    estimation = state.estimation
    return by_trials(state) is not None and (estimation.is_pilot or not is_reliable(estimation.estimator))


def wants_pilot(state: State) -> bool:
    """Whether a few checks, before any more learning or search, should show that the target is passed."""
    if not (target := state.problem.rule.target_probability) or not state.checks or state.restarts >= _PILOTS:
        return False
    error = sequential.settling_error(state.estimate, target)
    is_cheap = state.cost.error(_pilot_calls(state) / 2) < error
    return state.estimate > sequential.FAR * target and is_cheap


def is_pilot_over(state: State) -> bool:
    assert state.estimation is not None
    return state.estimation.is_pilot and state.estimation.estimator.calls >= _pilot_calls(state)


def _pilot_calls(state: State) -> float:
    return max(_PILOT_CALLS, state.spent / 5)
