"""A probability given data: ``E[L fails] / E[L]``, for a likelihood ``L`` of outputs that are learned too.

The run learns the observed outputs under the posterior, then the limit state, with the engine's own search.
It then estimates the evidence ``E[L]``, and last the numerator, each from checks of its own.
"""

import sys
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from ...arrays import Rng
from ...batch import Batch, Calls
from ...engine import estimating, explanation, exploration, levels
from ...engine.auxiliary import known_failures
from ...engine.fitting import fit
from ...engine.planning import may_lead
from ...engine.problem import Problem
from ...engine.run import Decision
from ...engine.state import State
from ...outcome import Outcome
from ...subset import LOG_SMALLEST
from ...surrogates.training import TrainingSet
from ...weights import reliability_index
from ..probability import Probability, needs_update
from .checks import PosteriorPool
from .conclusion import Posterior, are_all_excluded, given_data, no_failure
from .evidence import EVIDENCE_ERROR, begin_evidence
from .joint import Likelihood
from .planes import around_design_points
from .plans import Updating, certain, on_points, outdated, planned, pool_of, unweighted

_SEEDS = 12  # real failure points that tempering starts from
_FEW_PLANES = 6  # half-spaces, up to which tempering keeps a component for each
_POOR_POOL = 0.02  # the relative variance of a pool, from which the posterior is too far from normal
_MOST_SPENT = 0.8  # of the error allowed to the ratio, on the evidence
_AGREEMENT = 3.0  # standard errors, between the evidence that a run predicts and one that it may take

_ROUGH_EVIDENCE = (
    "The evidence of the observations did not reach its share of the target error. Allow more calls."
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Conditional(Probability):
    """The numerator, over the evidence as it is known."""

    likelihood: Likelihood
    posterior: Posterior | None = None
    offered: Posterior | None = None  # whose evidence the run of another event has checked
    has_reached: bool = False  # whether levels of the input law have met the limit state
    target_probability: float = 0.0  # of the ratio: it judges the answer, and ends neither integral early

    def start(self, problem: Problem, given: Batch | None = None) -> State:
        state = super().start(replace(problem, rule=replace(problem.rule, target_probability=0.0)), given)
        target = replace(self, target_probability=problem.rule.target_probability)
        return Updating(**vars(replace(state, target=target)))

    def update(self, state: State, rng: Rng) -> Calls[State] | State:
        if self.posterior is None:
            return (state := begin_evidence(state)).target.update(state, rng)
        return self._updated(state, rng) if needs_update(state) else state

    def next_step(self, state: State) -> Decision:
        if self.data.conflicts or are_all_excluded(state, self.likelihood):
            return None
        if self.has_reached and state.plan is None:
            return None if state.search.reach else (exploration.probe, "the data exclude the known failures")
        decision = super().next_step(state)
        is_ready = decision is not None and decision[0] is estimating.begin_planned
        is_due = explanation.can_explain if is_ready else explanation.must_explain
        if state.plan and not state.estimation and self.likelihood.to_explain(state, is_due):
            return self.explain_observed, "an observed output is far from its prediction"
        if not is_ready or self.data.is_checked:
            return decision
        if self._accepts_offer(state):
            return self.take_evidence, "another event has checked it"
        return begin_evidence, "the search is over"

    def take_evidence(self, state: State, rng: Rng) -> State:
        assert self.offered is not None
        posterior = replace(self.offered, pool=self.data.pool)
        return replace(state, target=replace(self, posterior=posterior), plan=outdated(state))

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
        groups = [group.view(state) for group in self.likelihood.groups if state.estimation]
        state = unweighted(state)
        if self.posterior and self.data.conflicts:  # no plan and no budget would help
            state = replace(state, plan=None, problem=replace(state.problem, budget=sys.maxsize))
        outcome, doubts = super().answer(state, stop, rng), set()
        if state.estimation:
            doubts = {each for group in groups for each in explanation.warnings(group)}
            if self.data.error > _MOST_SPENT * self.ratio_error(state) > 0:
                doubts.add(_ROUGH_EVIDENCE)
        outcome = replace(outcome, warnings=tuple(dict.fromkeys([*outcome.warnings, *sorted(doubts)])))
        if are_all_excluded(state, self.likelihood):
            outcome = replace(outcome, estimate=0.0, variance=0.0, warnings=(no_failure(self.likelihood),))
        outcome = replace(outcome, target_probability=self.target_probability)
        return given_data(outcome, self.posterior, self.likelihood, rng)

    def allowed_error(self, state: State) -> float:
        allowed = self.ratio_error(state)
        spent = self.data.error if self.data.is_checked else EVIDENCE_ERROR * allowed
        return float(np.sqrt(allowed**2 - min(spent, _MOST_SPENT * allowed) ** 2))

    def ratio_error(self, state: State) -> float:
        """That is allowed to both integrals together."""
        return state.problem.rule.allowed_error(state.estimate if state.plan else 1.0)

    def training_set(self, state: State, training: TrainingSet) -> TrainingSet:
        return replace(training, rough=self.has_reached or state.reached)

    def with_next_level(self, state: State) -> State:
        """Subset simulation under the input law is no fallback."""
        return levels.with_next_level(state)

    def not_reached(self, state: State) -> str:
        if self.posterior and self.data.conflicts:
            return "Nothing can be estimated from these data."
        if self.has_reached:
            return no_failure(self.likelihood)
        return super().not_reached(state)

    def refitted(self, state: State, rng: Rng) -> Likelihood:
        return self.likelihood.refitted(state, rng)

    def integrand(self, state: State) -> Likelihood:
        """What the indicator of the event is multiplied by."""
        return self.likelihood

    def candidates(self, state: State, rng: Rng) -> PosteriorPool:
        noise = max((each.noise for each in self.likelihood.classifiers), default=0.0)
        classifier = on_points(state.classifier or certain(), noise)
        integrand, posterior = self.integrand(state), self.data.pool
        if (planes := classifier.half_spaces) is not None and len(planes[1]) > _FEW_PLANES:
            sizes, log_evidence = posterior.proposal.sizes, self.data.log_evidence
            proposal = around_design_points(*planes, posterior.candidates, posterior.proposal.law, sizes)
            pool = PosteriorPool.drawn(proposal, classifier, integrand, log_evidence, 0, rng)
            if len(posterior.proposal.strata) == 1 and pool.variance < _POOR_POOL:
                return pool
        known = [posterior.proposal.law, *([pool_of(state).proposal.law] if state.plan else [])]
        seeds = np.vstack([known_failures(state, rng)[:_SEEDS], state.mode_points])
        return PosteriorPool.toward(state, classifier, integrand, self.data.log_evidence, known, seeds, rng)

    @property
    def data(self) -> Posterior:
        assert self.posterior is not None
        return self.posterior

    def _accepts_offer(self, state: State) -> bool:
        """If it is precise enough, and this run knows no other explanation of the data."""
        regimes = [regime for group in self.likelihood.groups for regime in group.regimes]
        if (offered := self.offered) is None or not all(regime.is_smooth for regime in regimes):
            return False
        is_precise = offered.error <= _MOST_SPENT * (self.ratio_error(state) or np.inf)
        gap = abs(offered.log_evidence - self.data.log_evidence)
        return is_precise and gap <= _AGREEMENT * np.sqrt(offered.error**2 + self.data.pool.variance)

    def _updated(self, state: State, rng: Rng) -> Calls[State]:
        state = yield from fit(state, rng)
        if state.reached:  # from here on, only the surrogates can tell where the data put the failures
            self = replace(self, has_reached=True)
            state = replace(
                state, target=self, levels=replace(state.levels, margins=state.levels.margins[:-1])
            )
        if not (self.has_reached or may_lead(state) or (state.classifier and state.search.mode_points)):
            return replace(state, plan=None)
        self = replace(self, likelihood=self.refitted(state, rng))
        pool = self.candidates(state, rng)
        if pool.log_probability < LOG_SMALLEST:
            return replace(state, target=self, plan=None, levels=replace(state.levels, required=True))
        index = max(reliability_index(pool.log_probability), 0)
        reach = max(np.hypot(index, self.data.pool.distance), pool.distance)
        return planned(replace(cast(Updating, state), target=self, reach=reach), pool, state.forecasts)
