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
from ...engine import estimating, levels, refinement, sampling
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
from .outputs import Likelihood

_EVIDENCE_ERROR = 0.55  # of the error allowed to the ratio
_KNOWN_ERROR = 0.15  # likewise, if the evidence costs no call
_EVIDENCE_CALLS = 0.35  # of those that are left, at most
_CONFLICTS = 4  # plans in a row that cannot explain the data, after which the run ends
_SEEDS = 12  # real failure points that tempering starts from
_SURE = 40.0  # a scaled margin


@dataclass(frozen=True, eq=False)
class Updating(State):
    """Data may move the points that matter further out than their probability tells."""

    reach: float = 0.0

    @property
    def index(self) -> float:
        return max(super().index, self.reach)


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
        if decision and decision[0] is estimating.begin_planned and not self.data.is_checked:
            return begin_evidence, "the search is over"
        return decision

    def answer(self, state: State, stop: str | None, rng: Rng) -> Outcome:
        """The history's weights are those of the input law, so they have no say."""
        history = replace(state.history, counts=np.zeros(len(state.history)))
        state = replace(state, history=history, levels=replace(state.levels, margins=()))
        return given_data(super().answer(state, stop, rng), self.posterior, self.likelihood, rng)

    def allowed_error(self, state: State) -> float:
        allowed = super().allowed_error(state)
        spent = min(self.data.error, 0.8 * allowed) if self.data.is_checked else _EVIDENCE_ERROR * allowed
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
        classifier = _on_points(state.classifier or _certain(), noise)
        known = [self.data.pool.proposal.law, *([_pool(state).proposal.law] if state.plan else [])]
        seeds = np.vstack([known_failures(state, rng)[:_SEEDS], state.mode_points])
        pool = PosteriorPool.toward(state, classifier, self.likelihood, self.data.log_evidence, known, seeds, rng)
        if pool.log_probability < LOG_SMALLEST:
            return replace(state, target=self, plan=None, levels=replace(state.levels, required=True))
        index = max(reliability_index(pool.log_probability), 0)
        reach = max(np.hypot(index, self.data.pool.distance), pool.distance)
        return _planned(replace(cast(Updating, state), target=self, reach=reach), pool, state.forecasts)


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
        last = _pool(state) if state.plan else (own := self._numerator.posterior) and own.pool
        known, seeds = [last.proposal.law] if last else [], np.empty((0, state.dimension))
        pool = PosteriorPool.toward(state, self.classifier(state), self.likelihood, None, known, seeds, rng)
        change = pool.log_evidence - last.log_evidence if last else 0.0
        forecasts = tuple(replace(each, log_probability=each.log_probability - change) for each in state.forecasts)
        found = conflicts(pool)
        self = replace(self, conflicts=(*self.conflicts, found) if found else ())
        reach = max(pool.distance, cast(Updating, self.waiting).reach)
        return _planned(replace(cast(Updating, state), target=self, reach=reach), pool, forecasts)

    def next_step(self, state: State) -> Decision:
        if self.likelihood.is_known:
            return self.integrate, "the observations cost no call"
        if state.estimation:
            if estimating.is_over(state) or not state.problem.remaining():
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
        return _EVIDENCE_ERROR * self.allowed

    def classifier(self, state: State) -> Classifier:
        """As good as the worst surrogate of an observed output."""
        found = [group.selection.best for group in self.likelihood.groups]
        noise, error = np.max([(0, 0), *((each.noise, each.error) if each else (1, 1) for each in found)], axis=0)
        return replace(_certain(), noise=noise, error=error)

    def integrate(self, state: State, rng: Rng) -> State:
        """On the candidates alone."""
        pool = _pool(state)
        size = pool.size_for((_KNOWN_ERROR * min(self.allowed, NOMINAL_ERROR)) ** 2)
        drawn = pool.proposal.draw(int(np.clip(size, *pool.proposal.sizes)), rng)
        logs = drawn.log_weights + self.likelihood.real(Batch.of(Draw("search", drawn.values), drawn.log_weights)).sum(axis=0)
        if (log_evidence := float(log_sum(logs))) == -np.inf or self.conflicts:
            return self._resumed(state, Posterior(pool, log_evidence, np.inf, conflicts=conflicts(pool, always=True)))
        error = float(np.sqrt(max((normalised(logs) ** 2).sum() - 1 / drawn.group_count, 0)))
        return self._resumed(state, Posterior(pool, log_evidence, error, is_checked=True))

    def end(self, state: State, rng: Rng) -> State:
        pool, estimator = _pool(state), state.estimation and state.estimation.estimator
        if not (estimator and estimator.count):
            return self._resumed(state, Posterior(pool, pool.log_evidence, conflicts=(*self.conflicts, ())[-2:][0]))
        return self._resumed(state.extended(join(estimator.batches)), Posterior.of(pool, estimator))

    @property
    def _numerator(self) -> Conditional:
        return cast(Conditional, self.waiting.target)

    def _should_refine(self, state: State) -> bool:
        """The second time, the surrogates have been confirmed already."""
        settled = replace(state, plan=replace(state.plan, forecasts=state.forecasts[-1:] * 3)) if state.plan else state
        return refinement.is_worthwhile(settled if self.waiting.plan and len(state.forecasts) < 3 else state)

    def _resumed(self, state: State, update: Posterior) -> State:
        target = replace(self._numerator, likelihood=self.likelihood, posterior=update)
        waiting = cast(Updating, self.waiting)
        plan = waiting.plan and replace(waiting.plan, forecasts=waiting.forecasts[:-1], evaluations=-1)
        reach = cast(Updating, state).reach
        return replace(waiting, target=target, history=state.history, search=state.search, plan=plan, reach=reach)


def begin_evidence(state: State, rng: Rng | None = None) -> State:
    """With a share of the calls that are left."""
    problem, own = state.problem, cast(Conditional, state.target)
    kept = int((1 - _EVIDENCE_CALLS) * problem.remaining())
    shared = replace(problem, remaining=lambda: max(problem.remaining() - kept, 0))
    allowed = problem.rule.allowed_error(state.estimate if state.plan else 1.0)
    target = Evidence(waiting=state, likelihood=own.likelihood, allowed=allowed)
    return replace(state, problem=shared, target=target, plan=None, levels=replace(state.levels, margins=()))


def _planned(state: State, pool: PosteriorPool, forecasts: tuple[Forecast, ...]) -> State:
    checks = PosteriorChecks.cheapest(pool, state)
    forecast = Forecast(min(pool.log_probability, 0.0), checks.cost)
    return replace(state, plan=Plan(pool.proposal.law, checks, (*forecasts, forecast), state.evaluations))


def _pool(state: State) -> PosteriorPool:
    assert state.checks is not None
    return cast(PosteriorPool, state.checks.pool)


def _on_points(classifier: Classifier, noise: float) -> Classifier:
    """With the points themselves as coordinates, and at least this noise."""
    inner = classifier.surrogate
    if (directions := inner.directions) is not None:
        outer = replace(inner, directions=None, planes=None, predict=lambda x: inner.predict(reduce(x, directions)))
        classifier = replace(classifier, surrogate=outer)
    return replace(classifier, noise=max(classifier.noise, noise))


def _certain() -> Classifier:
    """Of an event that always occurs."""

    def predict(points: Array) -> tuple[Array, Array]:
        return np.full((len(points), 1), _SURE), np.ones(len(points))

    none = np.empty((0, 1))
    surrogate = Surrogate(
        "constant", None, predict, np.ones(1), np.positive, np.positive, np.empty(0, int), none, (none, none[:, 0])
    )
    return Classifier(surrogate, 0.0, 0.0, 1.0, 0.0, none[:, 0], none)
