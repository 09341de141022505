"""Active learning: points that make the planned estimate cheaper, while they save more than they cost."""

from dataclasses import replace

import numpy as np

from ..acquisition.acquisition import FOR_LEARNING, Acquisition
from ..arrays import Rng
from ..batch import Batch, Calls, Draw
from ..estimation.cost import subset_cost
from ..surrogates.subspace.surrogate import WHOLE_SPACE
from ..weights import effective_size
from .auxiliary import NEW_MODE_STEPS
from .levels import PATIENCE, more_draws, run_chains
from .sampling import draw, draws_made, has_no_rival
from .state import State

COMMON = 0.4  # from this probability, draws of the input law are about as good as any
AUDITED_COST = 3000  # a plan that needs more calls misses much of the structure, and may miss whole modes
_LEAST_SIZE = 10
_GROWTH = (0.15, 0.3)  # of the calls so far: more while the estimate would cost many times as much
_BUDGET_PARTS = 5  # a round takes at most one of so many parts of the calls left
_PILOT_SIZE = 150  # at least, where real points must shape the law
_AUDIT_SIZE = 3000  # calls; they leave some twenty unrelated families of failure points at 1e-4
_AUDIT_COORDINATES = 20_000_000  # 160 MB
_PATIENCE_PER_INPUT = 4  # a few directions among many inputs take this many calls to learn
_NO_FALLBACK = 5  # times more calls, when there is nothing to fall back on
_JUDGING_SIZE = 15  # effective failure points, below which the cost of a law is a guess
_IMPROVEMENT, _RECENT = 0.7, 3  # refinements pay while the last few leave this share of the variance
_SLOW_PACE, _FAST_PACE = 0.3, 3.0  # the variance falls with about this power of the calls
_LINE_POINTS = 40  # near the limit state: more teach nothing about a cheap model
_DRIFT = 0.25  # of the log probability between two fits, from which it has not converged


def refine(state: State, rng: Rng) -> Calls[State]:
    """Evaluate the candidates that the acquisition chooses; with no surrogate, draws of the law."""
    assert state.plan is not None
    size, plan, best = min(step_size(state), state.problem.remaining()), state.plan, state.selection.best
    if state.reached:
        if state.levels.fallback and state.dimension > WHOLE_SPACE and best and best.uninformative:
            # The law fits nothing but its own points, whose weights its draws would only spoil.
            return (yield from more_draws((yield from run_chains(state, 0.0, size, rng)), rng))
        poor = state.cost.calls() > subset_cost(state.log_probability).calls() / 10
        if poor and -np.inf < state.history.log_probability(0.0) < np.log(COMMON):
            size = (size + 1) // 2
            state = yield from run_chains(state, 0.0, size, rng)
        state = yield from more_draws(state, rng)
    if plan.checks is None:
        return (yield from draw(state, plan.law, size, rng))
    acquisition = acquisition_of(state)
    batch = yield Draw("refinement", acquisition.sample(max(1, min(size, state.problem.remaining())), rng))
    return with_acquired(state, batch, acquisition)


def acquisition_of(state: State) -> Acquisition:
    assert state.checks is not None
    return replace(state.checks.acquisition, shares=FOR_LEARNING)


def with_acquired(state: State, batch: Batch, acquisition: Acquisition | None) -> State:
    """Add points to the history, weighted as draws of their acquisition where that is worth it.

    Until levels have reached the failure domain, weights would only repeat the surrogate's view of it. And
    an exact surrogate is uncertain in a band too thin for the candidates to give its density.
    """
    if acquisition is None or acquisition.pool.classifier.exact or not state.reached:
        return state.extended(batch)
    return state.extended(replace(batch, draw=replace(batch.draw, law=acquisition)))


def is_worthwhile(state: State) -> bool:
    """Whether the same calls would give a smaller error with one more refinement among them."""
    size, spent, cost, remaining = step_size(state), state.spent, state.cost, state.problem.remaining()
    patience = max(PATIENCE, _PATIENCE_PER_INPUT * state.dimension)
    patience *= 1 if state.levels.fallback else _NO_FALLBACK
    hopeful = is_improving(state) and cost.calls() < subset_cost(state.log_probability).calls()
    if state.history.is_full() or (spent > patience and not hopeful) or remaining < 3 * size:
        return False
    if not _has_converged(state) and remaining > 0.4 * state.problem.budget:
        return True
    if has_no_rival(state) and spent - draws_made(state) >= _LINE_POINTS:
        return False
    return _pays(state)


def only_confirms(state: State) -> bool:
    """Whether one more refinement would only test the forecast of a surrogate that has been refined."""
    return state.checks is not None and not state.reached and len(state.forecasts) > 1 and not _pays(state)


def _pays(state: State) -> bool:
    size, spent, cost = step_size(state), state.spent, state.cost
    calls = min(cost.calls(state.planned_error), state.problem.remaining())
    shrink = (spent / (spent + size)) ** (_FAST_PACE if is_improving(state) else _SLOW_PACE)
    return (
        not replace(cost, variance=shrink * cost.variance).error(calls - size) >= cost.error(calls) < np.inf
    )


def is_improving(state: State) -> bool:
    variances = [forecast.cost.variance for forecast in state.forecasts]
    return len(variances) <= _RECENT or min(variances[-_RECENT:]) < _IMPROVEMENT * min(variances[:-_RECENT])


def audit(state: State, rng: Rng) -> Calls[State]:
    """Keep the failure points of a new subset simulation, to judge laws by and never to fit them to."""
    assert state.levels.fallback is not None
    calls = min(max(_AUDIT_SIZE, state.spent // 2), _AUDIT_COORDINATES // state.dimension)
    batch = (yield from state.levels.fallback.trials(calls, rng)).batch
    return replace(state, levels=replace(state.levels, audit=batch.draw.points[batch.margins >= 0]))


def needs_audit(state: State) -> bool:
    """The levels' chains descend from few points, and a law can fit those while missing most failures."""
    projected = state.checks is None or state.checks.pool.classifier.directions is not None
    possible = state.levels.fallback is not None and state.problem.remaining() > PATIENCE
    return projected and possible and state.levels.audit is None and state.cost.calls() > AUDITED_COST


def step_size(state: State, taken: int = 0) -> int:
    """It fills a round of which so many calls are `taken`, but at most doubles the calls so far."""
    problem = state.problem
    growth = np.clip(state.cost.calls(state.planned_error) / state.spent / 20, *_GROWTH)
    filling = min(problem.rule.round_size - taken, state.spent, problem.remaining() // _BUDGET_PARTS)
    least = _LEAST_SIZE if state.checks else _PILOT_SIZE
    return problem.step_size or max(int(growth * state.spent), least, filling)


def _has_converged(state: State) -> bool:
    """Whether new points have confirmed the last forecast."""
    forecasts = state.forecasts
    if state.checks and state.checks.pool.classifier.exact:
        return True
    if len(forecasts) <= (NEW_MODE_STEPS if state.search.mode_points else 0):
        return False
    if state.reached:
        return effective_size(state.log_terms) >= _JUDGING_SIZE and (len(forecasts) > 1 or state.is_accurate)
    drift = max(_DRIFT, 3 * state.checks.pool.variance**0.5 if state.checks else 0.0)  # the candidates' own
    return len(forecasts) > 2 and abs(forecasts[-1].log_probability - forecasts[-2].log_probability) < drift
