"""The default adaptation: take the step that is expected to pay most, learn from it, and plan again."""

import logging
import math
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Rng
from ..batch import Model
from ..estimation.estimator import Estimator
from ..estimation.sampler import Integrand, log_indicator
from ..history import History
from ..laws.gaussian import ProjectedGaussian
from ..surrogates.selection import Selection
from ..surrogates.subspace.surrogate import fit_subspace
from .adaptation import Strategy
from .fitting import learn
from .given import take_given
from .inheritance import Replay, inherit, is_outgrown
from .planning import plan
from .policy import is_disproved, is_misled, leads_nowhere, least_budget, may_lead, next_step
from .refinement import weighted
from .state import EngineState, Levelling

_logger = logging.getLogger("otprojis")


@dataclass(frozen=True)
class LearnedSubspace(Strategy[EngineState]):
    settings: Levelling
    integrand: Integrand
    takes_given = True

    def start(self, dimension: int) -> EngineState:
        history, law = History.empty(dimension), ProjectedGaussian.standard(dimension)
        # An expectation's surrogate only gives directions.
        selection = Selection() if self.integrand is log_indicator else Selection((fit_subspace,))
        return EngineState(
            history, law, integrand=self.integrand, settings=self.settings, selection=selection
        )

    def advance(self, state: EngineState, model: Model, rng: Rng) -> EngineState:
        # A stream for each step, so that a resumed run whose batch had another size goes on alike.
        rng = np.random.default_rng(rng.integers(2**63))
        if not state.opened:
            return inherit(take_given(replace(state, opened=True), model, rng), model)
        if state.history.laws:
            state = revised(state, model, rng)
        step, reason = next_step(state, model)
        _logger.info("%s after %d calls, as %s%s", step.__name__, state.spent, reason, _outlook(state))
        return step(state, model, rng)

    def reopen(self, state: EngineState, estimator: Estimator, model: Model) -> EngineState | None:
        if isinstance(state.sampler, Replay):
            if not is_outgrown(state, state.sampler, estimator):
                return None
        elif not is_disproved(state, estimator, model.remaining_calls):
            return None
        return reopened(state, estimator)

    def least_budget(self, state: EngineState) -> int:
        return least_budget(state)


def reopened(state: EngineState, estimator: Estimator) -> EngineState:
    """With the points of an estimation stage in its history."""
    history = state.history
    for batch in estimator.batches:
        history = history.extend(weighted(batch, state.checker, state))
    return replace(
        state,
        history=history,
        finished=False,
        warnings=(),
        forecasts=(),
        sampler=None,
        reopenings=state.reopenings + 1,
    )


def revised(state: EngineState, model: Model, rng: Rng) -> EngineState:
    """With a surrogate and a plan that know of every point."""
    if state.forecasts and state.forecasts[-1].evidence == state.evidence:
        return state
    state = learn(state, model, rng)
    if state.search.anchors and not state.reached and leads_nowhere(state) and not may_lead(state, model):
        state = replace(state, levels=(*state.levels, 0.0))  # no level would lead to those
    if state.reached or may_lead(state, model):
        state = plan(state, rng)
        if not is_misled(state, model):
            return state
        state = replace(state, misled=True)
    return replace(state, forecasts=(), sampler=None)


def _outlook(state: EngineState) -> str:
    surrogate = state.selection.surrogate
    text = (
        f"; {surrogate.fit.name} errs by {surrogate.noise:.2g} ({surrogate.error:.2g} overall)"
        if surrogate
        else ""
    )
    if state.forecasts:
        kind = type(state.checker.proposal).__name__ if state.checker else "plain draws"
        text += f"; {kind}: about {math.exp(state.log_mass):.3g} for {state.cost.calls():.0f} calls at 5%"
    return text
