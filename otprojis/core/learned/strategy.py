"""The default adaptation: take the step that is expected to pay most, learn from it, and plan again."""

import logging
import math
from dataclasses import dataclass, replace

import numpy as np

from ..adaptation import Strategy
from ..arrays import Rng
from ..batch import Model
from ..history import History
from ..laws.gaussian import ProjectedGaussian
from ..learners.contest import Contest
from ..learners.subspace.learner import learn_subspace
from ..sampler import Integrand, log_indicator
from ..tally import Tally
from .decision import is_disproved, is_misled, leads_nowhere, least_budget, may_lead, next_step
from .given import take_given
from .inheritance import Replay, inherit, is_outgrown
from .knowledge import Knowledge, Levelling
from .learning import learn
from .planning import plan
from .refining import weighted

_logger = logging.getLogger("otprojis")


@dataclass(frozen=True)
class LearnedSubspace(Strategy[Knowledge]):
    settings: Levelling
    integrand: Integrand
    takes_given = True

    def start(self, dimension: int) -> Knowledge:
        history, law = History.empty(dimension), ProjectedGaussian.standard(dimension)
        # An expectation's surrogate only gives directions.
        contest = Contest() if self.integrand is log_indicator else Contest((learn_subspace,))
        return Knowledge(history, law, integrand=self.integrand, settings=self.settings, contest=contest)

    def advance(self, state: Knowledge, model: Model, rng: Rng) -> Knowledge:
        # A stream for each step, so that a resumed run whose batch had another size goes on alike.
        rng = np.random.default_rng(rng.integers(2**63))
        if not state.opened:
            return inherit(take_given(replace(state, opened=True), model, rng), model)
        if state.history.laws:
            state = revised(state, model, rng)
        step, reason = next_step(state, model)
        _logger.info("%s after %d calls, as %s%s", step.__name__, state.spent, reason, _outlook(state))
        return step(state, model, rng)

    def reopen(self, state: Knowledge, tally: Tally, model: Model) -> Knowledge | None:
        if isinstance(state.sampler, Replay):
            if not is_outgrown(state, state.sampler, tally):
                return None
        elif not is_disproved(state, tally, model.remaining_calls):
            return None
        return reopened(state, tally)

    def least_budget(self, state: Knowledge) -> int:
        return least_budget(state)


def reopened(state: Knowledge, tally: Tally) -> Knowledge:
    """With the points of an estimation stage in its history."""
    history = state.history
    for batch in tally.batches:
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


def revised(state: Knowledge, model: Model, rng: Rng) -> Knowledge:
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


def _outlook(state: Knowledge) -> str:
    surrogate = state.contest.surrogate
    text = (
        f"; {surrogate.fit.name} errs by {surrogate.noise:.2g} ({surrogate.error:.2g} overall)"
        if surrogate
        else ""
    )
    if state.forecasts:
        kind = type(state.checker.source).__name__ if state.checker else "plain draws"
        text += f"; {kind}: about {math.exp(state.log_mass):.3g} for {state.price.calls():.0f} calls at 5%"
    return text
