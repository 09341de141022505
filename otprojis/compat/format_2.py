"""Taking up an estimation of release 1.1. Its file holds neither the surrogate nor a quantile's threshold."""

from collections.abc import Generator
from dataclasses import replace
from functools import partial
from itertools import count
from typing import Any

import numpy as np

from ..core.arrays import Rng
from ..core.batch import Batch, Draw, Gradients, drive
from ..core.engine import estimating, explanation, exploration
from ..core.engine.run import Step
from ..core.engine.state import State
from ..core.estimation.cost import Cost
from ..core.estimation.sampler import PlainSampler, Trials
from ..core.targets.quantile.target import Quantile
from ..core.weights import effective_size
from ..model.evaluator import Evaluator

_STREAM = 3  # that no step of any release draws from
_REACHING_SIZE = 5  # effective failure points, from which the recorded levels have reached the event
_DISAGREEMENT = 4  # errors of the recorded estimate, by which an accurate surrogate may exceed it
_DRIFT = 0.3  # of the log probability, within which new checks may join the recorded ones


def read(state: State, batch: Batch) -> Batch:
    """With margins from the threshold that the state aims at."""
    return state.target._read(batch) if isinstance(state.target, Quantile) else batch


def explored(state: State, model: Evaluator) -> State:
    """With a plan. The file holds no verdict, so the model is asked about what that plan leaves in doubt."""
    streams = (np.random.default_rng((model.seed, _STREAM, number)) for number in count())
    state = _planned(state, next(streams))
    while state.plan and model.remaining_calls and (step := _inquiry(state)):
        state = drive(step(state, next(streams)), partial(_answer, state, model))
        state = _planned(state, next(streams))
    return state


def taken_up(state: State, batches: list[Batch]) -> State | None:
    """With these batches as its estimation, unless the `explored` state casts doubt on it."""
    draw, is_new = batches[0].draw, bool(state.regimes or state.search.mode_points)
    if state.plan is None or is_new or exploration.warnings(state) or explanation.warnings(state):
        return None
    if draw.law is not None:
        state = replace(state, plan=replace(state.plan, law=draw.law, checks=None))
        if exploration.is_unresolved(state):
            return None
        state = estimating.begin(state, PlainSampler(draw.law), Cost())
    else:
        assert state.plan is not None
        forecast = state.cost if state.checks else Cost(least=0)
        state = estimating.begin(state, state.checks or PlainSampler(state.plan.law), forecast)
    assert state.estimation is not None
    estimator = state.estimation.estimator
    for batch in batches:
        estimator.add(Trials.weigh(read(state, batch)))
    if estimator.estimate == 0:
        return None
    excess = state.log_probability - np.log(estimator.estimate)
    if state.checks and state.is_accurate and excess > _DISAGREEMENT * estimator.error:
        return None
    may_go_on = draw.checks is None or (state.checks is not None and abs(excess) < _DRIFT + estimator.error)
    return state if may_go_on or estimating.progress(state) >= 1 else None


def _inquiry(state: State) -> Step | None:
    if state.regimes or state.search.mode_points:
        return None
    if explanation.warnings(state) and explanation.can_explain(state):
        return explanation.explain
    return exploration.follow if exploration.can_follow(state) else None


def _answer(state: State, model: Evaluator, request: Draw | Gradients) -> Any:
    return read(state, reply) if isinstance(reply := model.answer(request), Batch) else reply


def _planned(state: State, rng: Rng) -> State:
    """With no model call. Markov chains left no weights in the file, so the surrogate may have to lead."""
    remaining = state.problem.remaining
    if not isinstance(state.target, Quantile) and effective_size(state.log_terms) >= _REACHING_SIZE:
        state = replace(state, levels=replace(state.levels, margins=(0.0,)))
    state = replace(state, problem=replace(state.problem, remaining=lambda: 0))
    result = state.target.update(state, rng)
    planned: State = drive(result, lambda request: None) if isinstance(result, Generator) else result
    return replace(
        planned,
        problem=replace(planned.problem, remaining=remaining),
        selection=replace(planned.selection, gradients=state.selection.gradients),
    )
