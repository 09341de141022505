"""The evidence, which is the mean of the likelihood. Its steps interrupt those of the numerator."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, cast

import numpy as np

from ...arrays import Array, Rng
from ...batch import Batch, Draw, join
from ...classifier import Classifier
from ...engine import estimating, refinement, sampling
from ...engine.run import Decision
from ...engine.state import State
from ...estimation.cost import NOMINAL_ERROR
from ...outcome import Outcome
from ...weights import effective_size, log_sum
from ..probability import Probability, needs_update
from .checks import PosteriorPool
from .conclusion import Posterior, conflicts
from .joint import Likelihood
from .plans import Updating, certain, outdated, planned, pool_of

if TYPE_CHECKING:
    from .target import Conditional

EVIDENCE_ERROR = 0.55  # of the error allowed to the ratio
_KNOWN_ERROR = 0.15  # likewise, if the evidence costs no call
_MOST_POOLS = 20  # of the largest size, for such an evidence
_EVIDENCE_CALLS = 0.35  # of those that are left, at most
_CONFIRMING = 3  # forecasts that agree, from which the engine takes a surrogate for converged
_CONFLICTS = 4  # plans in a row that cannot explain the data, after which the run ends


@dataclass(frozen=True, eq=False, kw_only=True)
class Evidence(Probability):
    """The mean of the likelihood. Until the numerator has a plan, it only learns."""

    waiting: State  # of the numerator
    likelihood: Likelihood
    allowed: float  # the error of the ratio
    conflicts: tuple[tuple[str, ...], ...] = ()  # of the last plans, while each has some

    def update(self, state: State, rng: Rng) -> State:
        if not self.likelihood.is_known and not needs_update(state):
            return state
        self = replace(self, likelihood=self.likelihood.refitted(state, rng))
        state = replace(state, target=self)
        if not self.likelihood.is_known and self.waiting.plan is None and sampling.missing_draws(state):
            return state
        last = (
            pool_of(state) if state.plan else self._numerator.data.pool if self._numerator.posterior else None
        )
        known, seeds = [last.proposal.law] if last else [], np.empty((0, state.dimension))
        pool = PosteriorPool.toward(state, self.classifier(state), self.likelihood, None, known, seeds, rng)
        change = pool.log_evidence - last.log_evidence if last else 0.0
        forecasts = tuple(
            replace(each, log_probability=each.log_probability - change) for each in state.forecasts
        )
        found = conflicts(pool)
        self = replace(self, conflicts=(*self.conflicts, found) if found else ())
        reach = max(pool.distance, cast(Updating, self.waiting).reach)
        return planned(replace(cast(Updating, state), target=self, reach=reach), pool, forecasts)

    def next_step(self, state: State) -> Decision:
        if self.likelihood.is_known:
            return self.integrate, "the observations cost no call"
        if state.estimation:
            if estimating.is_over(state) or (
                state.estimation.estimator.count and not state.problem.remaining()
            ):
                return self.end, "the evidence is estimated"
            if estimating.is_disproved(state):
                return estimating.restart, "the evidence costs far more than predicted"
            return estimating.estimate, "the error of the evidence is still too large"
        if sampling.design_size(state):
            return sampling.sample_design, "the surrogates need points far from the median"
        if state.plan is None:
            return sampling.sample_inputs, "too little is known of the observed outputs"
        if len(self.conflicts) >= _CONFLICTS:
            return self.end, "nothing explains the data"
        if self.conflicts or self._should_refine(state):
            return refinement.refine, "better surrogates of the observed outputs should save calls"
        if self.waiting.plan is None:
            return self.end, "the posterior is known well enough to seek failures"
        return estimating.begin_planned, "more learning would cost more than it saves"

    def answer(self, state: State, stop: str | None, rng: Rng) -> Outcome:
        ended = self.end(state, rng) if state.plan else replace(self.waiting, history=state.history)
        return ended.target.answer(ended, stop, rng)

    def log_integrand(self, margins: Array) -> Array:
        return np.zeros(len(margins))

    def allowed_error(self, state: State) -> float:
        return EVIDENCE_ERROR * self.allowed

    def classifier(self, state: State) -> Classifier:
        """As good as the worst surrogate of an observed output."""
        found = [group.selection.best for group in self.likelihood.groups]
        noise, error = np.max(
            [(0, 0), *((each.noise, each.error) if each else (1, 1) for each in found)], axis=0
        )
        return replace(certain(), noise=noise, error=error)

    def integrate(self, state: State, rng: Rng) -> State:
        """On the candidates alone."""
        pool = pool_of(state)
        size = pool.size_for((_KNOWN_ERROR * (min(self.allowed, NOMINAL_ERROR) or NOMINAL_ERROR)) ** 2)
        least, most = pool.proposal.sizes
        size, count, terms = int(np.clip(size, least, most)), int(min(size / most + 1, _MOST_POOLS)), []
        for _ in range(count):
            drawn = pool.proposal.draw(size, rng)
            free = Batch.of(Draw("search", drawn.values), np.zeros(len(drawn.values)))
            terms.append(drawn.log_weights + self.likelihood.real(free).sum(axis=0) - np.log(count))
        log_evidence = float(log_sum(logs := np.concatenate(terms)))
        if log_evidence == -np.inf or self.conflicts:
            return self._resumed(state, Posterior(pool, log_evidence, conflicts=conflicts(pool, always=True)))
        error = float(np.sqrt(max(1 / effective_size(logs) - 1 / (size * count), 0)))
        return self._resumed(state, Posterior(pool, log_evidence, error, is_checked=True))

    def end(self, state: State, rng: Rng) -> State:
        pool, estimator = pool_of(state), state.estimation and state.estimation.estimator
        if not (estimator and estimator.count):
            found = self.conflicts[-1] if self.conflicts else ()
            return self._resumed(state, Posterior(pool, pool.log_evidence, conflicts=found))
        return self._resumed(state.extended(join(estimator.batches)), Posterior.of(pool, estimator))

    @property
    def _numerator(self) -> "Conditional":
        return cast("Conditional", self.waiting.target)

    def _should_refine(self, state: State) -> bool:
        """The second time, the surrogates have been confirmed already."""
        if self.waiting.plan and state.plan and len(state.forecasts) < _CONFIRMING:
            state = replace(state, plan=replace(state.plan, forecasts=state.forecasts[-1:] * _CONFIRMING))
        return refinement.is_worthwhile(state)

    def _resumed(self, state: State, update: Posterior) -> State:
        target = replace(self._numerator, likelihood=self.likelihood, posterior=update)
        waiting = cast(Updating, self.waiting)
        plan, reach = outdated(waiting), cast(Updating, state).reach
        return replace(
            waiting, target=target, history=state.history, search=state.search, plan=plan, reach=reach
        )


def begin_evidence(state: State, rng: Rng | None = None) -> State:
    """With a share of the calls that are left."""
    problem, own = state.problem, cast("Conditional", state.target)
    kept = int((1 - _EVIDENCE_CALLS) * problem.remaining())
    shared = replace(problem, remaining=lambda: max(problem.remaining() - kept, 0))
    target = Evidence(waiting=state, likelihood=own.likelihood, allowed=own.ratio_error(state))
    return replace(state, problem=shared, target=target, plan=None, levels=replace(state.levels, margins=()))
