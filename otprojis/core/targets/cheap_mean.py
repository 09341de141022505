"""A mean with a cheap model, which gives the auxiliary law and a control variate."""

from collections.abc import Generator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..arrays import Array, Rng
from ..batch import Calls
from ..cheap import CheapModel
from ..engine import estimating
from ..engine.rehearsal import rehearse
from ..engine.run import Decision, Step
from ..engine.sampling import draw
from ..engine.state import Forecast, Plan, State
from ..estimation.controlled import ControlledSampler
from ..laws.gaussian import ProjectedGaussian
from ..laws.law import Law
from .mean import Mean

_PILOT_SIZE = 120  # draws of the cheap model's law, which show whether it suits the real one
_RISKED_PRICE = 0.15  # of a cheap call, up to which a rehearsal that proves useless has cost little


@dataclass(frozen=True, eq=False)
class CheapMean(Mean):
    is_rehearsed: bool = False
    guide: Law | None = None  # the auxiliary law of the cheap model's own mean

    def update(self, state: State, rng: Rng) -> Calls[State]:
        updated = super().update(state, rng)
        if not isinstance(updated, Generator):
            return updated
        state = yield from updated
        if (plan := state.plan) is None or (sampler := self._sampler(state, plan.law)) is None:
            return state
        forecasts = (*plan.forecasts[:-1], Forecast(state.log_observed, sampler.cost))
        return replace(state, plan=replace(plan, law=sampler.law, forecasts=forecasts))

    def next_step(self, state: State) -> Decision:
        if state.levels.margins and not (
            self.is_rehearsed or state.estimation or estimating.is_common(state)
        ):
            return self.follow_cheap_model, "the cheap model may lead to the outputs that matter"
        decision = super().next_step(state)
        if decision and decision[0] in (estimating.begin_planned, estimating.begin_monte_carlo):
            plan = state.plan if decision[0] is estimating.begin_planned else None
            if sampler := self._sampler(
                state, plan.law if plan else ProjectedGaussian.standard(state.dimension)
            ):
                return _beginning(sampler, plan), decision[1]
        return decision

    def follow_cheap_model(self, state: State, rng: Rng) -> Calls[State]:
        """Draw from the law that a run on the cheap model alone ends with."""
        cheap, law = state.problem.cheap, None
        if cheap and cheap.price <= _RISKED_PRICE:
            ended = rehearse(state, Mean(), lambda points: _outputs(cheap, points)[:, None] - 1e-300, rng)
            law = ended.plan.law if ended.plan else None
        state = replace(state, target=replace(self, is_rehearsed=True, guide=law))
        if law is None:
            return state
        state = yield from draw(state, law, _PILOT_SIZE, rng)
        return state if state.reached else state.target.with_next_level(state)

    def _sampler(self, state: State, law: Law) -> ControlledSampler | None:
        """On the better of that law and the guide, which does not count once it has missed a mode."""
        history, cheap = state.history, state.problem.cheap
        if cheap is None or cheap.price >= 1 or not state.reached:
            return None
        drawn = history.counts > 0
        sample = history.points[drawn], np.maximum(history.margins[drawn], 0), history.log_weights[drawn]
        laws = [law] if self.guide is None or state.search.mode_points else [law, self.guide]
        fits = (
            ControlledSampler.fitted(each, partial(_outputs, cheap), cheap.price, sample) for each in laws
        )
        return min(filter(None, fits), key=lambda sampler: sampler.cost.variance, default=None)


def _beginning(sampler: ControlledSampler, plan: Plan | None) -> Step:
    def begin_controlled(state: State, rng: Rng) -> State:
        return estimating.begin(replace(state, plan=plan), sampler, sampler.cost)

    return begin_controlled


def _outputs(cheap: CheapModel, points: Array) -> Array:
    return np.fmax(cheap(points)[:, 0], 0)
