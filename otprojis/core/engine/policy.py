"""What the next batch is for."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..arrays import Rng
from ..batch import Model
from ..estimation.cost import subset_cost
from ..estimation.estimator import Estimator
from ..laws.gaussian import is_standard
from ..surrogates.training import FEW_INPUTS
from ..weights import effective_size
from .auxiliary import ANCHORED_STEPS
from .endings import estimate, fall_back, give_up, monte_carlo
from .exploration import MAX_DESCENTS, follow, is_probed, is_unresolved, probe
from .levels import climb, is_exhausted, is_stalled
from .refinement import audit, refine, refinement_size
from .sampling import draws_made, is_designed, survey, wanted_draws
from .state import EngineState

Step = Callable[[EngineState, Model, Rng], EngineState]

_COMMON = 0.4  # from this probability, plain Monte Carlo is about as cheap as anything
_PATIENCE = 8000  # calls before giving up on a law, or on a plateau
_PATIENCE_PER_INPUT = 4  # a few directions among many inputs take this many to learn
_NO_FALLBACK = 5  # times more patience, when there is nothing to fall back on
_JUDGING_SIZE = 15  # effective failure points, below which the cost of a law is a guess
_IMPROVEMENT = 0.7  # of the variance, over the last few refinements, that shows that they pay
_RECENT = 3  # refinements
_SLOW_PACE, _FAST_PACE = 0.3, 3.0  # the variance falls with about this power of the calls
_DRIFT = 0.25  # of the log probability between two fits, from which it has not settled
_SPLITTING_SHARE = 0.5  # of subset simulation's cost: a way that needs more is not worth its risk
# On a noisy output no step is short enough for chains to move, and subset simulation costs this much more.
_STICKY_STEP, _STICKY_COST = 0.01, 3.0
_AUDITED_COST = 3000  # a way that needs more calls misses much of the structure, and may miss whole modes
_CLIMB_COST = 1500  # about what chains take to reach a rare event
_SURPRISE = 3  # times the calls foreseen
_MAX_REOPENINGS = 4  # so that a run ends
_LEAST_BUDGET = 100  # and up to two for each input, for a smooth model: a design, the probes, and checks
_PROBES = 40  # about those that a tight budget has left out
_LARGEST_ERROR = 0.12  # with room below the error at which the verdict turns
_MAX_CALLS = 100_000  # of history: each step weighs all of it again
_MAX_COORDINATES = 120_000_000  # about 1 GB of history


def next_step(state: EngineState, model: Model) -> tuple[Step, str]:
    """The step, and its reason."""
    if not state.levels and not state.forecasts and draws_made(state) < wanted_draws(state):
        return survey, "too little is known of the ordinary inputs"
    if not state.reopenings and _is_common(state):
        return monte_carlo, "the event is common"
    if not state.forecasts:
        return _on_the_way_up(state)
    if _is_worth_refining(state, model):
        return refine, "a better surrogate or law should save more calls than it costs"
    share = _SPLITTING_SHARE * (_STICKY_COST if state.chain_step < _STICKY_STEP else 1)
    promising = state.cost.calls() < share * subset_cost(state.log_mass).calls()
    if state.splitting and not promising and model.remaining_calls > _PATIENCE:
        return fall_back, "nothing learned beats subset simulation"
    if _is_suspect(state) and model.remaining_calls > _PATIENCE:
        return audit, "so dear a law may be missing modes"
    if not is_probed(state):
        return probe, "other ways of failing may be hidden"
    if is_unresolved(state) and state.search.descents < MAX_DESCENTS and not is_full(state):
        return follow, "a probe fails where nothing expects it"
    return estimate, "more learning would cost more than it saves"


def may_lead(state: EngineState, model: Model) -> bool:
    """Whether the surrogate may go straight to the event, with no levels to show the way."""
    if (surrogate := state.guide) is None or state.settings:
        return False
    if model.remaining_calls < _CLIMB_COST and not surrogate.uninformative:
        return True  # there is no other way
    whole = surrogate.directions is None or surrogate.fit.logic is not None
    return not state.misled and (
        is_designed(state) or state.is_foreknown or (whole and surrogate.informative)
    )


def is_misled(state: EngineState, model: Model) -> bool:
    """Whether the surrogate's own way to the event has turned out too dear to be taken on its word."""
    if state.reached or not state.forecasts or model.remaining_calls < _CLIMB_COST:
        return False
    stuck = not _is_improving(state) or not _is_worth_refining(state, model)
    return stuck and state.cost.calls() > min(3 * state.spent + 500, _AUDITED_COST)


def is_disproved(state: EngineState, estimator: Estimator, remaining: int) -> bool:
    """Whether an estimation stage shows that learning from it, and starting afresh, beats going on."""
    if state.reopenings == _MAX_REOPENINGS or not state.forecasts or is_full(state, estimator.count):
        return False
    foreseen = state.cost.calls(state.goal.error)
    if state.sampler is state.splitting is not None or estimator.count < min(
        state.cost.least + 20, foreseen / 2
    ):
        return False
    lacking = estimator.cost.calls(state.goal.error) - estimator.count
    return lacking > max(_SURPRISE * foreseen, state.spent) and remaining > foreseen


def least_budget(state: EngineState) -> int:
    """What has been spent, the probes, and an estimate with the largest error that can be trusted."""
    smooth = _LEAST_BUDGET + state.dimension + min(state.dimension, FEW_INPUTS)
    foreseen = state.cost.calls(_LARGEST_ERROR) if state.forecasts else np.inf
    needed = state.spent + _PROBES + foreseen if foreseen < np.inf else 2 * state.spent
    return int(round(max(smooth, needed), -1))


def is_full(state: EngineState, more: int = 0) -> bool:
    """Whether the history, with `more` points, would take too much memory or time."""
    size = len(state.history) + more
    return size > _MAX_CALLS or size * (state.dimension + state.history.parts.shape[1]) > _MAX_COORDINATES


def leads_nowhere(state: EngineState) -> bool:
    """Whether more levels would not reach the event."""
    return is_exhausted(state) or is_full(state) or is_stalled(state)


def _is_common(state: EngineState) -> bool:
    only_inputs = all(is_standard(law) for _, law in state.history.laws) and len(state.levels) == 1
    return only_inputs and state.reached and effective_size(state.log_terms) >= _COMMON * draws_made(state)


def _on_the_way_up(state: EngineState) -> tuple[Step, str]:
    if leads_nowhere(state):
        if not is_probed(state):
            return probe, "the levels lead nowhere"
        if is_unresolved(state) and state.search.descents < MAX_DESCENTS:
            return follow, "a probe fails, though the levels lead nowhere"
        if is_exhausted(state) or is_full(state) or state.spent > _PATIENCE:
            return give_up, "nothing leads to the event"
    return climb, "the event is not reached yet"


def _is_worth_refining(state: EngineState, model: Model) -> bool:
    size, spent, cost = refinement_size(state), state.spent, state.cost
    patience = max(_PATIENCE, _PATIENCE_PER_INPUT * state.dimension) * (
        1 if state.splitting else _NO_FALLBACK
    )
    hopeful = _is_improving(state) and cost.calls() < subset_cost(state.log_mass).calls()
    if is_full(state) or (spent > patience and not hopeful) or model.remaining_calls < 3 * size:
        return False
    if not _is_settled(state) and model.remaining_calls > 0.4 * state.goal.budget:
        return True
    calls = min(cost.calls(state.goal.error), model.remaining_calls)
    shrink = (spent / (spent + size)) ** (_FAST_PACE if _is_improving(state) else _SLOW_PACE)
    return (
        not replace(cost, variance=shrink * cost.variance).error(calls - size) >= cost.error(calls) < np.inf
    )


def _is_settled(state: EngineState) -> bool:
    """Whether the last forecast has been put to the test."""
    forecasts = state.forecasts
    if state.checker and state.checker.surrogate.exact:
        return True
    if len(forecasts) <= (ANCHORED_STEPS if state.search.anchors else 0):
        return False
    if state.reached:
        return effective_size(state.log_terms) >= _JUDGING_SIZE and (len(forecasts) > 1 or state.accurate)
    return len(forecasts) > 2 and abs(forecasts[-1].log_mass - forecasts[-2].log_mass) < _DRIFT


def _is_improving(state: EngineState) -> bool:
    variances = [forecast.cost.variance for forecast in state.forecasts]
    return len(variances) <= _RECENT or min(variances[-_RECENT:]) < _IMPROVEMENT * min(variances[:-_RECENT])


def _is_suspect(state: EngineState) -> bool:
    """A climb's chains descend from few points, and a law can fit those while missing most of the event."""
    projected = state.checker is None or state.checker.surrogate.directions is not None
    return (
        projected
        and state.cost.calls() > _AUDITED_COST
        and state.splitting is not None
        and state.audit is None
    )
