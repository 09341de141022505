"""The probabilities of several events, estimated one after the other from shared evaluations.

Each estimate has checks of its own, drawn afresh, and is unbiased whatever came before it. The estimates are
therefore uncorrelated, although their surrogates have the same training points. Given data, they
are correlated only by the evidence that they share.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ..arrays import Rng
from ..batch import Calls
from ..engine.run import Decision
from ..outcome import Outcome
from .probability import Probability
from .shared import InnerRun, Subject
from .updating.sharing import compared, with_evidence_of


@dataclass(frozen=True, eq=False)
class Queue:
    target: "Several"
    runs: tuple[InnerRun, ...]
    waiting: tuple[int, ...]  # those that are not over, the next first

    @property
    def progress(self) -> float:
        return 1 - len(self.waiting) / len(self.runs)

    def __str__(self) -> str:
        """For the log."""
        return f"event {self.waiting[0]} is next"


@dataclass(frozen=True, eq=False)
class Several:
    targets: Sequence[Probability]  # one for each event

    def start(self, subjects: Sequence[Subject], seed: int) -> Queue:
        runs = tuple(InnerRun(each, self.targets[i], seed + 1 + i) for i, each in enumerate(subjects))
        return Queue(self, runs, tuple(range(len(runs))))

    def update(self, queue: Queue, rng: Rng) -> Queue:
        return queue

    def next_step(self, queue: Queue) -> Decision:
        return (estimate_next, "an event has not met its target") if queue.waiting else None

    def answer(self, queue: Queue, stop: str | None, rng: Rng) -> list[Outcome]:
        return compared([run.outcome(stop) for run in queue.runs])


def estimate_next(queue: Queue, rng: Rng) -> Calls[Queue]:
    """A run that has had its share of a budget waits for what the others leave."""
    first, *others = queue.waiting
    if not (run := queue.runs[first].run).steps:
        run.state = with_evidence_of(run.state, [each.state for each in queue.runs])
    yield from queue.runs[first].calls(len(others), rng)
    return replace(queue, waiting=tuple(others) if run.is_over else (*others, first))
