"""The ordinary runs inside a study of several events. Each starts from what the others have evaluated."""

import sys
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Rng
from ..batch import Batch, Calls, Draw, join, relay
from ..engine.exploration import with_probed
from ..engine.fitting import refit
from ..engine.outliers import outliers
from ..engine.problem import Problem
from ..engine.run import Run
from ..engine.state import State
from ..laws.gaussian import is_standard
from ..outcome import Outcome
from .probability import Probability
from .updating.joint import Likelihood

_TRAINING_SIZES = (200, 3000)  # ten points for each input, within these bounds, go on to train another run
_SMOOTH_NOISE = 0.05  # of a surrogate that the points of other runs help
_OUTLIERS = 2
_SHARE = 0.6  # of the calls left, at most, for one run while others wait


@dataclass(frozen=True, eq=False)
class Addressed:
    """A request to one of a study's events."""

    request: Any
    address: Hashable


@dataclass(frozen=True, eq=False)
class Subject:
    """One event of a study."""

    address: Hashable
    problem: Problem
    shared: Callable[[], list[Batch]]  # what others have evaluated since it was last called, as its own
    given: Batch | None = None  # the user's own
    resume: Callable[[State], Any] | None = None  # the request for the state that an earlier release left
    likelihood: Likelihood | None = None  # of the data, if there are any, as this event's outputs give it

    def ask(self, request: Any) -> Calls[Any]:
        return (yield Addressed(request, self.address))


class _ShareSpent(Exception):
    """A run has had the calls that it was allowed for now."""


class InnerRun:
    """The run of one event, which leaves calls to the runs that wait. It can be taken up again."""

    def __init__(self, subject: Subject, target: Probability, seed: int) -> None:
        self.subject, self._reserve = subject, 0
        self.run = Run(target.start(replace(subject.problem, remaining=self._remaining), subject.given), seed)

    @property
    def state(self) -> State:
        return self.run.state

    def calls(self, waiting: int, rng: Rng) -> Calls[None]:
        """Until it ends, or has had its share. With no target error, all runs have equal shares."""
        problem = self.subject.problem
        share = _SHARE if problem.rule.has_target else 1 / (1 + waiting)
        self._reserve = int((1 - share) * problem.remaining()) if waiting else 0
        if not self.run.steps:
            if self.subject.resume:
                self.run.state = yield from self.subject.ask(self.subject.resume(self.state))
            state = replace(self.state, problem=replace(self.state.problem, budget=self._remaining()))
            self.run.state = (
                state
                if len(state.history) > state.history.given
                else inherited(state, self.subject.shared(), rng)
            )
        try:
            yield from relay(self.run.calls(), self._ask, whole=True)
        except _ShareSpent:
            return
        finally:
            self._reserve = 0

    def outcome(self, stop: str | None) -> Outcome:
        """With no advice on the budget, which would be about its share."""
        self.run.state = replace(self.state, problem=replace(self.state.problem, budget=sys.maxsize))
        return self.run.answer(
            None if self.run.is_over else stop or "the maximum number of calls was reached"
        )

    def _remaining(self) -> int:
        return max(self.subject.problem.remaining() - self._reserve, 0)

    def _ask(self, request: Any) -> Calls[Any]:
        if self._reserve and not self._remaining():
            raise _ShareSpent
        return self.subject.ask(request)


def inherited(state: State, batches: Sequence[Batch], rng: Rng) -> State:
    """A first state, with the evaluations of other runs.

    Their draws of the input law and their probes depend on no event, and count as this run's own. Their
    other points train the surrogate if it fits them well. If not, they crowd around some jump or regime,
    and would spoil the fit everywhere: only the worst outliers are then kept, to be traced.
    """
    others = []
    for batch in batches:
        draw = batch.draw
        if draw.stage == "level" and draw.law is not None and is_standard(draw.law):
            state = state.extended(batch)
        elif draw.stage == "design" and state.history.laws:
            state = with_probed(state, batch, draw.points)
        else:
            others.append(batch)
    if not others or not state.history.laws:
        return state
    batch = training_batch(join(others), rng)
    taught = refit(replace(state.extended(batch), inherited=len(batch.margins)), rng)
    found = outliers(taught)
    if taught.classifier is None or (taught.classifier.noise < _SMOOTH_NOISE and not found):
        return taught
    rows = np.array([each.row for each in found if each.row >= len(state.history)][:_OUTLIERS], dtype=int)
    return replace(state.extended(batch.select(rows - len(state.history))), inherited=len(rows))


def evaluations_of(state: State) -> Batch:
    """Those of a run's history, but the user's, and of its estimation."""
    history = state.history
    parts, crashed = history.parts if history.parts.shape[1] else None, np.zeros(len(history), dtype=bool)
    batch = Batch(Draw("search", history.points), history.margins, history.outputs, crashed, parts)
    own = batch.select(np.arange(history.given, len(history)))
    return replace(
        join([own, *(state.estimation.estimator.batches if state.estimation else [])]), observed=None
    )


def training_batch(batch: Batch, rng: Rng) -> Batch:
    """As many of the points as are worth fitting, half of them nearest to the limit state."""
    half = int(np.clip(10 * batch.draw.points.shape[1], *_TRAINING_SIZES)) // 2
    order = np.argsort(np.abs(batch.margins), kind="stable")
    return batch.select(np.sort(np.append(order[:half], rng.permutation(order[half:])[:half])))
