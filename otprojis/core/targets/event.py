"""The probability of a user's event. Near 1 it is found from the complement, which is then the rare event."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Rng
from ..batch import Batch, Calls, join, relay
from ..engine.deciding import by_trials
from ..engine.run import Decision, through
from ..engine.state import State
from ..outcome import Outcome
from ..weighted import scaled
from .probability import Probability

_NEARLY_SURE = 0.9  # from which an error relative to the probability says little
_CALLS = (600, 3)  # for the complement, at most: so many, and so many for each input


@dataclass(frozen=True, eq=False)
class Event(Probability):
    def next_step(self, state: State) -> Decision:
        if (decision := super().next_step(state)) or not state.estimation:
            return decision
        if by_trials(state) is not None:
            return None
        if state.estimate > _NEARLY_SURE and state.problem.rule.has_target and state.problem.remaining():
            return begin_complement, "the event is nearly sure"
        return None


@dataclass(frozen=True, eq=False, kw_only=True)
class Complement(Probability):
    first: State  # the event's own estimation, whose points stay the failure points

    def update(self, state: State, rng: Rng) -> Calls[State] | State:
        updated = super().update(state, rng)
        return updated if isinstance(updated, State) else relay(updated, _opposite)

    def next_step(self, state: State) -> Decision:
        return through(super().next_step(state), _opposite) if state.problem.remaining() else None

    def answer(self, state: State, stop: str | None, rng: Rng) -> Outcome:
        """The event's own estimate, unless that of the complement is trusted and better."""
        first = self.first.target.answer(self.first, None, rng)
        if not state.estimation:
            return first
        own = super().answer(state, stop, rng)
        if own.warnings or not 0 < own.variance < (first.variance or np.inf):
            return first
        estimate, (calls, estimates, variances) = 1 - own.estimate, own.convergence.T
        rows = np.column_stack([calls + first.convergence[-1, 0], 1 - estimates, variances])
        return replace(
            first,
            estimate=estimate,
            variance=own.variance,
            convergence=np.vstack([first.convergence, rows]),
            failures=scaled(first.failures, estimate),
            parts=first.parts and scaled(first.parts, estimate),
        )


def begin_complement(state: State, rng: Rng) -> State:
    assert state.estimation is not None
    problem, left = state.problem, state.problem.remaining()
    budget = min(left, _CALLS[0] + _CALLS[1] * state.dimension)
    own = replace(
        problem,
        logic=problem.logic and problem.logic.opposite(),
        outputs_at=lambda margins: problem.outputs_at(-margins),
        budget=budget,
        rule=replace(problem.rule, target_probability=0.0),
        cheap=None,
        remaining=lambda: max(problem.remaining() - (left - budget), 0),
    )
    return Complement(first=state).start(own, _negated(join(state.estimation.estimator.batches)))


def _opposite(request: Any) -> Calls[Any]:
    reply = yield request
    return _negated(reply) if isinstance(reply, Batch) else None if reply is None else -reply


def _negated(batch: Batch) -> Batch:
    """A margin of 0 fails, so its opposite must not."""
    parts = None if batch.parts is None else np.where(batch.parts == 0, -1e-300, -batch.parts)
    return replace(batch, margins=np.where(batch.margins == 0, -1e-300, -batch.margins), parts=parts)
