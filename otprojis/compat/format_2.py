"""Taking up an estimation of release 1.1. Its file holds neither the surrogate nor a quantile's threshold."""

from collections.abc import Generator
from dataclasses import replace

import numpy as np

from ..core.batch import Batch, drive
from ..core.engine import estimating, explanation, exploration
from ..core.engine.state import Levels, State
from ..core.estimation.cost import Cost
from ..core.estimation.sampler import PlainSampler, Trials
from ..core.targets.quantile.target import Quantile
from ..core.weights import effective_size

_STREAM = 3  # that no step of any release draws from
_REACHING_SIZE = 5  # effective failure points, from which the recorded levels have reached the event
_DISAGREEMENT = 4  # errors of the recorded estimate, by which an accurate surrogate may exceed it
_DRIFT = 0.3  # of the log probability, within which new checks may join the recorded ones


def with_probes(state: State, batch: Batch) -> State:
    """Recorded probes count in the search for other failure modes."""
    grown, search = state.extended(batch.informative()), state.search
    search = replace(
        search,
        probes=np.append(search.probes, np.arange(len(state.history), len(grown.history))),
        points=(*search.points, *batch.draw.points),
        crashes=(*search.crashes, *batch.draw.points[batch.crashed]),
    )
    return replace(grown, search=search)


def taken_up(state: State, batches: list[Batch], seed: int) -> State | None:
    """With these batches as its estimation, unless a plan made without them casts doubt on it."""
    draw = batches[0].draw
    if draw.checks is None and draw.law is None:
        return None
    state = _planned(state, seed)
    if state.plan is None or exploration.warnings(state) or explanation.warnings(state):
        return None
    if draw.law is not None:
        state = replace(state, plan=replace(state.plan, law=draw.law, checks=None))
        if exploration.is_unresolved(state):
            return None
        state = estimating.begin(state, PlainSampler(draw.law), Cost())
    else:
        forecast = state.cost if state.checks else Cost(least=0)
        state = estimating.begin(state, state.checks or PlainSampler(state.plan.law), forecast)
    assert state.estimation is not None
    estimator, target = state.estimation.estimator, state.target
    for batch in batches:
        estimator.add(Trials.weigh(target._read(batch) if isinstance(target, Quantile) else batch))
    if estimator.estimate == 0:
        return None
    excess = state.log_probability - np.log(estimator.estimate)
    if state.checks and state.is_accurate and excess > _DISAGREEMENT * estimator.error:
        return None
    may_go_on = draw.checks is None or (state.checks is not None and abs(excess) < _DRIFT + estimator.error)
    return state if may_go_on or estimating.progress(state) >= 1 else None


def _planned(state: State, seed: int) -> State:
    """With no model call. Markov chains left no weights in the file, so the surrogate may have to lead."""
    remaining = state.problem.remaining
    if not isinstance(state.target, Quantile) and effective_size(state.log_terms) >= _REACHING_SIZE:
        state = replace(state, levels=Levels((0.0,)))
    state = replace(state, problem=replace(state.problem, remaining=lambda: 0))
    result = state.target.update(state, np.random.default_rng((seed, _STREAM)))
    planned: State = drive(result, lambda request: None) if isinstance(result, Generator) else result
    return replace(
        planned,
        problem=replace(planned.problem, remaining=remaining),
        selection=replace(planned.selection, gradients=state.selection.gradients),
    )
