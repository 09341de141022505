"""A published method in the place of the default policy: adapt a law, then estimate by plain draws."""

from dataclasses import dataclass, replace
from typing import Any, Protocol

from ..arrays import Array, Rng
from ..batch import Batch, Calls, Draw
from ..engine import estimating
from ..engine.conclusion import conclude
from ..engine.problem import Problem
from ..engine.run import Decision
from ..engine.state import Levels, Plan, State
from ..estimation.cost import Cost
from ..estimation.sampler import PlainSampler
from ..history import History
from ..laws.gaussian import ProjectedGaussian
from ..laws.law import Law
from ..laws.projection import DegenerateSample, Fit
from ..outcome import Outcome
from ..targets.probability import Probability
from ..weights import normalised


@dataclass(frozen=True, eq=False)
class Adaptation:
    """The state of a method."""

    history: History
    law: Law
    levels: tuple[float, ...] = ()  # the margin that each step aimed at
    finished: bool = False
    failed: bool = False  # the event was not reached, so an estimation would waste its calls
    warnings: tuple[str, ...] = ()
    memory: Any = None  # the method's own

    def level_draw(self, size: int, rng: Rng) -> Draw:
        return Draw("level", self.law.sample(size, rng), self.law)

    def recorded(self, batch: Batch, coordinates: int) -> "Adaptation":
        """Only the verdict and the tail curve read this history, so it stops at so many `coordinates`."""
        is_full = self.history.points.size >= coordinates
        return self if is_full else replace(self, history=self.history.extend(batch))

    def refitted(self, fit: Fit, points: Array, log_weights: Array) -> "Adaptation":
        """With a law fitted to the points, or given up if they determine none."""
        try:
            return replace(self, law=fit(points, normalised(log_weights)))
        except DegenerateSample as cause:
            return self.given_up(f"The fit of the auxiliary law collapsed: {cause}")

    def given_up(self, cause: str) -> "Adaptation":
        return replace(self.warned(cause), finished=True, failed=True)

    def warned(self, cause: str) -> "Adaptation":
        return replace(self, warnings=(*self.warnings, f"{cause}. Use the default algorithm and factory."))


class Method(Protocol):
    def advance(self, state: Adaptation, problem: Problem, rng: Rng) -> Calls[Adaptation]:
        """Evaluate more points and learn from them. It must finish after a bounded number of steps."""


@dataclass(frozen=True, eq=False)
class Published(Probability):
    method: Method | Law  # or a law that is known before any call
    quantity: Probability = Probability()  # whose integrand it is
    adaptation: Adaptation | None = None

    def start(self, problem: Problem, given: Batch | None = None) -> State:
        state = super().start(problem)
        if hasattr(self.method, "advance"):
            return self._at(state, Adaptation(state.history, ProjectedGaussian.standard(problem.dimension)))
        return self._at(state, Adaptation(state.history, self.method, (0.0,), finished=True))

    def update(self, state: State, rng: Rng) -> State:
        return state

    def next_step(self, state: State) -> Decision:
        assert self.adaptation is not None
        if not self.adaptation.finished:
            return self.adapt, "the method has not finished"
        if state.estimation is None:
            return None if self.adaptation.failed else (self.begin, "the law is fitted")
        return None if estimating.is_over(state) else (estimating.estimate, "the error is still too large")

    def answer(self, state: State, stop: str | None, rng: Rng) -> Outcome:
        assert self.adaptation is not None
        return conclude(state, stop, self.adaptation.warnings, rng)

    def log_integrand(self, margins: Array) -> Array:
        return self.quantity.log_integrand(margins)

    def adapt(self, state: State, rng: Rng) -> Calls[State]:
        assert self.adaptation is not None and hasattr(self.method, "advance")
        return self._at(state, (yield from self.method.advance(self.adaptation, state.problem, rng)))

    def begin(self, state: State, rng: Rng) -> State:
        assert state.plan is not None
        return estimating.begin(state, PlainSampler(state.plan.law), Cost())

    def _at(self, state: State, adaptation: Adaptation) -> State:
        state = replace(state, history=adaptation.history, levels=Levels(adaptation.levels))
        return replace(state, target=replace(self, adaptation=adaptation), plan=Plan(adaptation.law))
