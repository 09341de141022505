"""The estimate of one constraint's probability at one design, which only has to be below a target."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ...acquisition.probes import further_probes
from ...arrays import Array, Rng
from ...batch import Batch, Calls, Draw
from ...engine.conclusion import stop_cause
from ...engine.exploration import is_probed, is_unresolved, probe, with_probes
from ...engine.run import Decision, Run
from ...engine.state import State
from ...outcome import Outcome
from ..probability import Probability
from ..shared import Subject, evaluations_of, training_batch
from ..updating.target import Conditional
from .plain import PLAIN, PlainDeficit, raw_margins
from .problem import Estimate

_NEGLIGIBLE = 1e-3  # of the target: far more than the error of a level's probability


@dataclass(frozen=True, eq=False)
class CappedProbability(Probability):
    """It ends once its levels are far rarer than the target, `cap`: the event may well be impossible."""

    cap: float
    plain: PlainDeficit | None = None  # if the search has seen no effect of the inputs

    def next_step(self, state: State) -> Decision:
        if self.plain_margin(state) is not None:
            is_over = state.search.reach is not None or not (self.plain and self.plain.constraint.is_random)
            return None if is_over else (probe_plain, "unusual inputs may have an effect")
        if self.bound(state) is None:
            return super().next_step(state)
        return None if is_probed(state) else (probe, "the levels are far rarer than the target")

    def plain_margin(self, state: State) -> float | None:
        """That of a plain constraint, while all points have the same."""
        if self.plain is None or not len(state.history):
            return None
        margins = raw_margins(evaluations_of(state), state.problem.logic)
        return float(margins[0]) if (margins == margins[0]).all() else None

    def allowed_error(self, state: State) -> float:
        """Far below the target, a rough estimate tells as much."""
        rule = state.problem.rule
        deviation = max(rule.standard_deviation, rule.coefficient_of_variation * self.cap / 2)
        return replace(rule, standard_deviation=deviation).allowed_error(state.estimate)

    def not_reached(self, state: State) -> str:
        if (bound := self.bound(state)) is None:
            return super().not_reached(state)
        return f"The probability was not estimated: it is below {bound:.0e}, far under its target."

    def bound(self, state: State) -> float | None:
        """On the probability, if that is negligible and no failure is known."""
        if not state.levels.margins or state.reached or state.estimation or is_unresolved(state):
            return None
        bound = _NEGLIGIBLE * self.cap
        rare = state.history.log_probability(state.levels.margins[-1]) < np.log(bound)
        return 10 * bound if rare or state.levels.is_bounded else None


@dataclass(frozen=True, eq=False, kw_only=True)
class ConditionalCheck(CappedProbability, Conditional):
    """Given data, which may favour inputs so rare that the levels of the input law bound nothing."""

    def bound(self, state: State) -> None:
        return None

    def allowed_error(self, state: State) -> float:
        return Conditional.allowed_error(self, state)


def target_of(subject: Subject, cap: float, plain: PlainDeficit | None) -> CappedProbability:
    if subject.likelihood is None:
        return CappedProbability(cap, plain)
    return ConditionalCheck(cap=cap, plain=plain, likelihood=subject.likelihood)


@dataclass(frozen=True, eq=False)
class Check:
    estimate: Estimate
    outcome: Outcome
    is_bound: bool  # whether the estimate is only a bound, far below the target
    stop: str | None  # why it fell short of its target error

    @property
    def probability(self) -> float:
        """As the user reads it: that of a plain constraint is 0 or 1."""
        return self.estimate.probability if self.estimate.margin is None else self.outcome.estimate

    @classmethod
    def of(cls, run: Run[State], design: Array, stop: str | None) -> "Check":
        outcome, target, stop = run.answer(stop), run.state.target, stop_cause(run.state, stop)
        if isinstance(target, CappedProbability):  # a run given data may stop within its evidence
            if run.is_over and target.plain and (margin := target.plain_margin(run.state)) is not None:
                certain = replace(outcome, method=PLAIN, estimate=float(margin >= 0), variance=0.0)
                return cls(target.plain.estimate(design, margin), replace(certain, warnings=()), False, None)
            if stop is None and (bound := target.bound(run.state)) is not None:
                return cls(Estimate(design, bound, 1.0), outcome, True, None)
        error = np.sqrt(outcome.variance) / outcome.estimate if outcome.estimate else 1.0
        return cls(Estimate(design, float(outcome.estimate), float(error)), outcome, False, stop)


def probe_plain(state: State, rng: Rng) -> Calls[State]:
    """Probe as far as an event at the target probability would lie."""
    assert isinstance(state.target, CappedProbability)
    index, made = -special.ndtri(state.target.cap), np.reshape(state.search.points, (-1, state.dimension))
    if len(points := further_probes(made, index, None, rng)):
        state = yield from with_probes(state, points, rng)
    return state.searched(reach=index)


def training_rows(state: State, design: Array, rng: Rng) -> Batch:
    """Some points of a check, each after its design."""
    batch = training_batch(evaluations_of(state), rng)
    designs = np.tile(design, (len(batch.margins), 1))
    return replace(batch, draw=Draw("search", np.hstack([designs, batch.draw.points])))
