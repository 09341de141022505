"""The estimation stage: its three beginnings, its batches, and starting it again."""

from dataclasses import replace

from ..arrays import Rng
from ..batch import Calls
from ..estimation.cost import Cost, subset_cost
from ..estimation.estimator import Estimator
from ..estimation.sampler import PlainSampler, Sampler
from ..estimation.stopping import shortfall
from ..laws.gaussian import ProjectedGaussian, is_standard
from ..weights import effective_size
from .deciding import by_trials
from .levels import PATIENCE
from .refinement import COMMON, with_acquired
from .sampling import draws_made
from .state import Estimation, State

_SUBSET_SHARE = 0.5  # of subset simulation's cost: a plan that needs more is not worth its risk
# On a noisy output no step is short enough for chains to move, and subset simulation costs this much more.
_STUCK_STEP, _STUCK_COST = 0.01, 3.0
_SURPRISE = 3  # times the calls predicted
_MAX_RESTARTS = 4  # so that a run ends


def begin(state: State, sampler: Sampler, forecast: Cost) -> State:
    estimator = Estimator(state.target.log_integrand, state.dimension, forecast)
    return replace(state, estimation=Estimation(sampler, estimator))


def begin_planned(state: State, rng: Rng) -> State:
    assert state.plan is not None
    return begin(state, state.checks or PlainSampler(state.plan.law), state.cost)


def begin_pilot(state: State, rng: Rng) -> State:
    estimation = begin_planned(state, rng).estimation
    return replace(state, estimation=estimation and replace(estimation, is_pilot=True))


def begin_monte_carlo(state: State, rng: Rng) -> State:
    sampler = PlainSampler(ProjectedGaussian.standard(state.dimension), "Monte Carlo")
    return begin(replace(state, plan=None), sampler, state.target.monte_carlo_cost())


def begin_subset_simulation(state: State, rng: Rng) -> State:
    assert state.levels.fallback is not None
    return begin(replace(state, plan=None), state.levels.fallback, subset_cost(state.log_observed))


def estimate(state: State, rng: Rng) -> Calls[State]:
    """One more batch of trials."""
    assert state.estimation is not None
    estimator, problem = state.estimation.estimator, state.problem
    calls = min(problem.rule.next_calls(estimator, state.target.allowed_error(state)), problem.remaining())
    calls = min(calls, problem.rule.settling_calls(estimator, state.estimate))
    # With no call left, asking for one lets the driver answer from a checkpoint, or name the limit.
    estimator.add((yield from state.estimation.sampler.trials(max(calls, 1), rng)))
    return state


def restart(state: State, rng: Rng) -> State:
    """Give the estimation's points to the history, and plan again."""
    assert state.estimation is not None
    acquisition = state.checks.acquisition if state.checks else None
    estimator = state.estimation.estimator
    if estimator.pool_share > 0.5:  # candidates with heavy weights would be tried until a draw lacked them
        state = replace(state, rehearsal=None)
    for batch in estimator.batches:
        state = with_acquired(state, batch, acquisition)
    return replace(state, plan=None, estimation=None, restarts=state.restarts + 1)


def is_common(state: State) -> bool:
    only_inputs = all(is_standard(law) for _, law in state.history.laws) and len(state.levels.margins) == 1
    first = only_inputs and state.reached and not state.restarts
    return first and effective_size(state.log_terms) >= COMMON * draws_made(state)


def prefers_subset_simulation(state: State) -> bool:
    share = _SUBSET_SHARE * (_STUCK_COST if state.levels.step < _STUCK_STEP else 1)
    promising = state.cost.calls() < share * subset_cost(state.log_probability).calls()
    return state.levels.fallback is not None and not promising and state.problem.remaining() > PATIENCE


def progress(state: State) -> float:
    """The share of the estimation that is done, as far as its trials tell; 1 once it meets its target."""
    if state.estimation is None:
        return 0.0
    if by_trials(state) is not None:
        return 1.0
    if state.estimation.is_pilot:
        return 0.0
    return min(1 / shortfall(state.estimation.estimator, state.target.allowed_error(state)), 1.0)


def is_over(state: State) -> bool:
    assert state.estimation is not None
    estimator, rule = state.estimation.estimator, state.problem.rule
    return progress(state) >= 1 or estimator.calls >= rule.max_calls or rule.is_hopeless(estimator)


def may_restart(state: State) -> bool:
    assert state.estimation is not None
    room = not state.history.is_full(state.estimation.estimator.count)
    return state.restarts < _MAX_RESTARTS and bool(state.forecasts) and room


def is_disproved(state: State) -> bool:
    """Whether the trials show that learning from them, and starting afresh, beats going on."""
    assert state.estimation is not None
    estimator, error = state.estimation.estimator, state.planned_error
    if not may_restart(state):
        return False
    predicted = state.cost.calls(error)
    if estimator.count < min(state.cost.least + 20, predicted / 2):
        return False
    lacking = estimator.cost.calls(error) - estimator.count
    return lacking > max(_SURPRISE * predicted, state.spent) and state.problem.remaining() > predicted
