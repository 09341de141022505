"""A probability given data: ``E[L fails] / E[L]``, for a likelihood ``L`` of outputs that are learned too.

The run learns the observed outputs under the posterior, then the limit state, with the engine's own search.
It then estimates the evidence ``E[L]``, and last the numerator, each from checks of its own.
"""

from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from ...arrays import Array, Rng, squared_norms
from ...batch import Batch, Calls, Draw, join
from ...classifier import Classifier
from ...engine import estimating, explanation, levels, refinement, sampling
from ...engine.auxiliary import known_failures
from ...engine.fitting import fit
from ...engine.planning import may_lead
from ...engine.problem import Problem
from ...engine.run import Decision
from ...engine.state import Forecast, Plan, State
from ...estimation.cost import NOMINAL_ERROR
from ...estimation.stopping import LOOSEST_ERROR
from ...laws.reduction import reduce
from ...outcome import Outcome
from ...subset import LOG_SMALLEST
from ...surrogates.surrogate import Surrogate
from ...surrogates.training import TrainingSet
from ...weights import log_sum, normalised, reliability_index
from ..probability import Probability, needs_update
from .checks import PosteriorChecks, PosteriorPool
from .conclusion import Posterior, conflicts, given_data
from .joint import Likelihood
from .evidence import EVIDENCE_ERROR, begin_evidence
from .plans import Updating, certain, on_points, planned, pool_of

_SEEDS = 12  # real failure points that tempering starts from



@dataclass(frozen=True, eq=False)
class Conditional(Probability):
    """The numerator, over the evidence as it is known."""

    likelihood: Likelihood
    posterior: Posterior | None = None
    has_reached: bool = False  # whether levels of the input law have met the limit state

    def start(self, problem: Problem, given: Batch | None = None) -> State:
        return begin_evidence(Updating(**vars(super().start(problem, given))))

    def update(self, state: State, rng: Rng) -> Calls[State] | State:
        return self._updated(state, rng) if needs_update(state) else state

    def next_step(self, state: State) -> Decision:
        if self.data.conflicts or (self.has_reached and state.plan is None):
            return None
        decision = super().next_step(state)
        is_ready = decision is not None and decision[0] is estimating.begin_planned
        is_due = explanation.can_explain if is_ready else explanation.must_explain
        if state.plan and not state.estimation and self.likelihood.to_explain(state, is_due):
            return self.explain_observed, "an observed output is far from its prediction"
        return (begin_evidence, "the search is over") if is_ready and not self.data.is_checked else decision

    def explain_observed(self, state: State, rng: Rng) -> Calls[State]:
        """A new regime may explain the data in another way, and so change the evidence."""
        group = self.likelihood.to_explain(state, explanation.must_explain)
        group = group or self.likelihood.to_explain(state, explanation.can_explain)
        assert group is not None
        explained, batch = yield from group.explained(state, rng)
        groups = tuple(explained if each is group else each for each in self.likelihood.groups)
        state = replace(state, target=replace(self, likelihood=replace(self.likelihood, groups=groups)))
        state = state.extended(batch) if batch else state
        if len(explained.regimes) > len(group.regimes):
            return begin_evidence(replace(state, plan=None))
        return replace(state, plan=state.plan and replace(state.plan, evaluations=state.evaluations))

    def answer(self, state: State, stop: str | None, rng: Rng) -> Outcome:
        """The history's weights are those of the input law, so they have no say."""
        history = replace(state.history, counts=np.zeros(len(state.history)))
        state = replace(state, history=history, levels=replace(state.levels, margins=()))
        return given_data(super().answer(state, stop, rng), self.posterior, self.likelihood, rng)

    def allowed_error(self, state: State) -> float:
        allowed = super().allowed_error(state)
        spent = min(self.data.error, 0.8 * allowed) if self.data.is_checked else EVIDENCE_ERROR * allowed
        return float(np.sqrt(allowed**2 - spent**2))

    def training_set(self, state: State, training: TrainingSet) -> TrainingSet:
        return replace(training, rough=self.has_reached or state.reached)

    def with_next_level(self, state: State) -> State:
        """Subset simulation under the input law is no fallback."""
        return levels.with_next_level(state)

    def not_reached(self, state: State) -> str:
        if self.posterior and self.data.conflicts:
            return "No probability can be given on these data."
        if self.has_reached:
            return "Given the data, the surrogate finds no failure. They may make the event impossible."
        return super().not_reached(state)

    @property
    def data(self) -> Posterior:
        assert self.posterior is not None
        return self.posterior

    def _updated(self, state: State, rng: Rng) -> Calls[State]:
        state = yield from fit(state, rng)
        if state.reached:  # from here on, only the surrogates can tell where the data put the failures
            self = replace(self, has_reached=True)
            state = replace(state, target=self, levels=replace(state.levels, margins=state.levels.margins[:-1]))
        if not (self.has_reached or may_lead(state) or (state.classifier and state.search.mode_points)):
            return replace(state, plan=None)
        self = replace(self, likelihood=self.likelihood.refitted(state, rng))
        noise = max((each.noise for each in self.likelihood.classifiers), default=0.0)
        classifier = on_points(state.classifier or certain(), noise)
        known = [self.data.pool.proposal.law, *([pool_of(state).proposal.law] if state.plan else [])]
        seeds = np.vstack([known_failures(state, rng)[:_SEEDS], state.mode_points])
        pool = PosteriorPool.toward(state, classifier, self.likelihood, self.data.log_evidence, known, seeds, rng)
        if pool.log_probability < LOG_SMALLEST:
            return replace(state, target=self, plan=None, levels=replace(state.levels, required=True))
        index = max(reliability_index(pool.log_probability), 0)
        reach = max(np.hypot(index, self.data.pool.distance), pool.distance)
        return planned(replace(cast(Updating, state), target=self, reach=reach), pool, state.forecasts)


