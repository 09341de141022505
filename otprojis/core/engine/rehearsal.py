"""Candidates for the cheap model, from a run on it alone.

That run learns a surrogate of the cheap model, and searches it for failure modes. The cheap model is then
called only on candidates that this surrogate chooses. If it learns none, subset simulation gives them.
"""

import logging
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Array, Rng
from ..batch import Batch, Draw, Gradients, drive
from ..classifier import Classifier
from ..estimation.cost import subset_cost
from ..logic import combined
from ..proposals.nested import Nested
from ..proposals.plain import Plain
from ..proposals.proposal import CandidatePool, Proposal
from ..proposals.thinned import Thinned
from .fitting import refit
from .run import Run
from .state import Integral, Rehearsal, State

_logger = logging.getLogger("otprojis")

_CALLS = (3000, 1.5)  # of a rehearsal, at most: so many, and so many for each input
_SAVING = 10  # that its own surrogate must bring, in price and in variance, to choose the candidates
_RIVAL = 1.5  # times the cheap model's error, within which its own surrogate shows that rivals may win
_GOOD = 0.05  # a noise that shows the same, however small the cheap model's is
_DRIFT = 0.8  # of the log probability, up to which the same candidates serve


def with_rehearsal(state: State, rng: Rng) -> State:
    """With candidates for the cheap model, if it leads. Those at hand are kept while they serve."""
    classifier, last = state.classifier, state.rehearsal
    if classifier is None or not state.is_led_by_cheap_model:
        return state
    if last and abs(last.pool.predicted_by(classifier).log_probability - last.pool.log_probability) < _DRIFT:
        return state
    proposal: Proposal | None
    if last is None or not isinstance(last.pool.proposal, Nested):
        ended = rehearse(state, state.target.plain_target(), _cheap_parts(state, classifier), rng)
        proposal = _proposal(ended, classifier, rng)
        own = ended.classifier
        is_learnable = (
            own is not None and own.informative and own.noise < max(_RIVAL * classifier.noise, _GOOD)
        )
    else:
        proposal, is_learnable = Nested.toward(classifier, state.dimension, rng), last.is_learnable
    if proposal is None:
        return refit(replace(state, problem=replace(state.problem, cheap=None)), rng)
    return replace(state, rehearsal=Rehearsal(CandidatePool.of(proposal, classifier, 0, rng), is_learnable))


def _proposal(ended: State, classifier: Classifier, rng: Rng) -> Proposal | None:
    """None if subset simulation is the only one, and would miss modes or cost more than the model alone."""
    has_hidden_modes, price = bool(ended.search.mode_points or ended.regimes), classifier.surrogate.price
    if ended.estimation and ended.plan:
        own, nested = (
            cost.calls(ended.planned_error) for cost in (ended.cost, subset_cost(ended.log_probability))
        )
        checks = ended.checks
        is_dear = checks is not None and _SAVING * checks.pool.classifier.surrogate.price > price
        if has_hidden_modes or (_SAVING * own < nested and not is_dear):
            return Thinned(checks.acquisition) if checks else Plain(ended.plan.law, ended.dimension)
        if price * nested > ended.spent + own:
            return None
    return None if has_hidden_modes else Nested.toward(classifier, ended.dimension, rng)


def _cheap_parts(state: State, classifier: Classifier) -> Callable[[Array], Array]:
    """The cheap model's components, as margins that are 0 one error short of the real limit state."""
    surrogate, cheap = classifier.surrogate, state.problem.cheap
    assert cheap is not None
    allowance = surrogate.unscale(np.full(len(surrogate.deviations), classifier.noise))
    tangents = surrogate.memory.tangents(classifier.threshold - allowance)
    return lambda points: np.nan_to_num(tangents(cheap(points)), nan=-np.inf)


def rehearse(state: State, target: Integral, parts_at: Callable[[Array], Array], rng: Rng) -> State:
    """The state of a run on these components, once it would begin to estimate or has spent its calls."""
    left = budget = int(np.dot(_CALLS, [1, state.dimension]))
    problem = replace(
        state.problem,
        budget=budget,
        remaining=lambda: max(left, 0),
        cheap=None,
        step_size=None,
        is_rehearsal=True,
    )
    problem = replace(
        problem, quantile_level=None, rule=replace(problem.rule, group_blocks=True, target_probability=0.0)
    )
    run = Run(target.start(problem), int(rng.integers(2**31)))
    _logger.info("a rehearsal on the cheap model begins")

    def answer(request: Draw | Gradients | tuple[Draw, ...]) -> Any:
        nonlocal left
        if isinstance(request, tuple):
            return tuple(map(answer, request))
        if left <= 0 or run.state.estimation:
            raise _Over
        if isinstance(request, Gradients):
            return None
        parts, left = parts_at(request.points), left - len(request.points)
        return replace(
            Batch.of(request, combined(problem.logic, parts)), parts=parts if problem.logic else None
        )

    with suppress(_Over):
        drive(run.calls(), answer)
    _logger.info("the rehearsal ends")
    return run.state


class _Over(Exception):
    """Abandons a rehearsal."""
