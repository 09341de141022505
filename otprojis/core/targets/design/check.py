"""The estimate of one constraint's probability at one design, which only has to be below a target."""

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array, Rng
from ...batch import Batch, Draw, join
from ...engine.conclusion import stop_cause
from ...engine.exploration import is_probed, is_unresolved, probe
from ...engine.run import Decision, Run
from ...engine.state import State
from ...outcome import Outcome
from ..probability import Probability
from .problem import Estimate

_NEGLIGIBLE = 1e-3  # of the target: far more than the error of a level's probability
_TRAINING_SIZES = (200, 3000)  # ten points for each input, within these bounds, go on to train the search


@dataclass(frozen=True, eq=False)
class CappedProbability(Probability):
    """It ends once its levels are far rarer than the target, `cap`: the event may well be impossible."""

    cap: float

    def next_step(self, state: State) -> Decision:
        if self.bound(state) is None:
            return super().next_step(state)
        return None if is_probed(state) else (probe, "the levels are far rarer than the target")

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


@dataclass(frozen=True, eq=False)
class Check:
    estimate: Estimate
    outcome: Outcome
    is_bound: bool  # whether the estimate is only a bound, far below the target
    stop: str | None  # why it fell short of its target error

    @classmethod
    def of(cls, run: Run[State], design: Array, stop: str | None) -> "Check":
        outcome, target, stop = run.answer(stop), run.state.target, stop_cause(run.state, stop)
        assert isinstance(target, CappedProbability)
        if stop is None and (bound := target.bound(run.state)) is not None:
            return cls(Estimate(design, bound, 1.0), outcome, True, None)
        error = np.sqrt(outcome.variance) / outcome.estimate if outcome.estimate else 1.0
        return cls(Estimate(design, float(outcome.estimate), float(error)), outcome, False, stop)


def training_rows(state: State, design: Array, rng: Rng) -> Batch:
    """Some points of a check, half of them nearest to the limit state, each after its design."""
    history, half = state.history, int(np.clip(10 * state.dimension, *_TRAINING_SIZES)) // 2
    parts, crashed = history.parts if history.parts.shape[1] else None, np.zeros(len(history), dtype=bool)
    batch = Batch(Draw("search", history.points), history.margins, history.outputs, crashed, parts)
    batch = join([batch, *(state.estimation.estimator.batches if state.estimation else [])])
    order = np.argsort(np.abs(batch.margins), kind="stable")
    batch = batch.select(np.sort(np.append(order[:half], rng.permutation(order[half:])[:half])))
    designs = np.tile(design, (len(batch.margins), 1))
    return replace(batch, draw=Draw("search", np.hstack([designs, batch.draw.points])))
