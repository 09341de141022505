"""The checks of a design study of release 1.1. Its search is read as any other: it only trains."""

import json
import re
from dataclasses import dataclass, field, replace

import numpy as np

from ..core.arrays import Array, Rng
from ..core.batch import Calls
from ..core.engine.run import Decision, Run
from ..core.engine.state import State
from ..core.targets.design.check import CappedProbability
from ..core.targets.design.target import Design, Search, check
from ..model.evaluator import Evaluator
from ..model.record.checkpoint import FORMAT, UPGRADE, CheckpointFile
from .checkpoints import resume

_CHECK = re.compile(r"event 0, check (\d+) at (\[.*\])/study")
_NEAR = 0.02  # of each variable's range: searches with other random numbers end this close


@dataclass(frozen=True, eq=False)
class Resumption:
    """A request for the state that a check's recorded batches lead to."""

    state: State

    def on(self, model: Evaluator) -> State:
        return resume(self.state, model)


@dataclass(eq=False)
class FormerChecks:
    unused: list[tuple[int, Array]] = field(default_factory=list)  # the number and the design of each
    taken: dict[int, int] = field(default_factory=dict)  # their numbers, by those of this run's checks

    @classmethod
    def of(cls, file: CheckpointFile) -> "FormerChecks":
        kinds = [kind for _, kind, _ in file.outline()]
        if file.format == FORMAT:
            kinds = kinds[: kinds.index(UPGRADE)] if UPGRADE in kinds else []
        found = filter(None, map(_CHECK.fullmatch, kinds))
        return cls([(int(match[1]), np.array(json.loads(match[2]))) for match in found])

    def target(self) -> Design:
        return _ResumedDesign(self) if self.unused else Design()

    def number(self, number: int) -> int:
        """That under which this run's check is recorded."""
        return self.taken.get(number, number)

    def near(self, design: Array) -> int | None:
        """The place in `unused` of the latest that is about at this design."""
        places = (place for place, (_, at) in enumerate(self.unused) if np.abs(at - design).max() <= _NEAR)
        return max(places, default=None)


class _ResumedRun(Run[State]):
    def calls(self) -> Calls[None]:
        self.state = yield Resumption(self.state)
        yield from super().calls()


@dataclass(eq=False)
class _ResumedDesign(Design):
    """It checks a design that was checked before, rather than a new one next to it."""

    former: FormerChecks

    def next_step(self, search: Search) -> Decision:
        decision = super().next_step(search)
        is_due = decision is not None and decision[0] is check and len(search.checks) not in self.former.taken
        if is_due and self.former.near(search.region.centre) is not None:
            return self.take_up, "a design next to this one has a recorded check"
        return decision

    def take_up(self, search: Search, rng: Rng) -> Search:
        place, number = self.former.near(search.region.centre), len(search.checks)
        assert place is not None and search.candidate is not None
        self.former.taken[number], design = self.former.unused.pop(place)
        runs = tuple(
            _ResumedRun(CappedProbability(constraint.probability).start(problem), int(rng.integers(2**31)))
            for constraint, problem in zip(
                search.problem.constraints, search.problem.at(number, design), strict=True
            )
        )
        region = replace(search.region, centre=design)
        return replace(search, candidate=search.candidate.forced(design), region=region, runs=runs)
