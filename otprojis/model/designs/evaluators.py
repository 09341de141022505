"""The evaluators of a study of several events. They share its limits and its checkpoint."""

from collections.abc import Generator, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, cast

import numpy as np

from ...core.arrays import Array, Indices
from ...core.batch import Batch, Draw, join
from ..caller import Caller, Limits
from ..evaluator import Evaluator
from ..events.pipeline import Pipeline
from ..inputs.transform import InputTransform
from ..interrupts import note_interrupt
from ..limit_state import LimitState
from ..margins import Margins
from ..record.checkpoint import CheckpointFile
from ..record.ledger import Entry, FileLedger
from ..running.chunks import Chunk
from ..verification import verify
from .family import Family
from .sections import Section
from .sharing import SharedSample


@dataclass(frozen=True)
class Common:
    """What all evaluators of one study have in common."""

    limits: Limits
    file: CheckpointFile | None
    seed: int
    options: dict[str, Any]  # of `Evaluator`


class Member(Evaluator):
    """For one event. Its study opens it before its first request, and releases it between its turns."""

    def __init__(
        self,
        state: LimitState,
        common: Common,
        name: str,  # of its section of the checkpoint
        sample: SharedSample | None = None,
        initial: tuple[Array, Array] | None = None,
        *,
        label: str | None = None,  # for an error of the model; by default its name
        stage: str | None = None,  # likewise, for the progress bar
        verifies: bool = True,  # whether it compares the model with the checkpoint
        gradient: bool = True,
    ) -> None:
        use_gradient = None if gradient else False
        super().__init__(
            state, use_gradient=use_gradient, initial=initial, seed=common.seed, **common.options
        )
        self._limits, self._file, self._name, self._described = common.limits, common.file, name, state
        self._sample, self._taken, self._verifies = sample, 0, verifies
        self.label, self.stage = name if label is None else label, stage or name
        self.own_calls, self.times = 0, (0.0, 0.0)  # the start of its first request, and the end of its last

    def open(self) -> None:
        note_interrupt()
        if self._file is not None and not isinstance(self.ledger, FileLedger):
            self.ledger = FileLedger(Section(self._file, self._name), self._described, self.seed)
            if self._verifies:
                verify(self.ledger, self._state, self._caller)

    def release(self) -> None:
        self._caller.close()

    def shared(self) -> list[Batch]:
        """What others have evaluated since this was last asked, with this event's margins."""
        if self._sample is None:
            return []
        pairs, self._taken = list(self._sample.values(self._state.pipeline, self._taken)), len(self._sample)
        return [self._batch(draw, values) for draw, values in pairs]

    def _batch(self, draw: Draw, values: Array) -> Batch:
        return self._margins.batch(draw, values)[0]

    def _keep(self, entry: Entry) -> None:
        super()._keep(entry)
        if self._sample is not None:
            self._sample.add(entry, self._state.pipeline)


class SweepEvaluator(Member):
    """For one event at all designs. Its points are a design of the unit cube and then a standard point."""

    def __init__(
        self, family: Family, constraint: int, common: Common, sample: SharedSample | None = None
    ) -> None:
        reference = family.references[constraint]
        super().__init__(
            reference, common, f"event {constraint}", sample, label="", stage="searching", gradient=False
        )
        self._rows = _Rows(family, constraint)
        switch = _Switch(reference.pipeline.steps, reference.pipeline.outputs, reference.pipeline.extras)
        self._state = replace(reference, transform=self._rows, pipeline=switch)
        self._caller = _SwitchCaller(self._state, None, self._executor, self._watched, self._file is not None)

    def _batch(self, draw: Draw, values: Array) -> Batch:
        """The threshold too may depend on the design."""
        batches = [
            Margins(state, self._policy).batch(Draw(draw.stage, points), values[rows])[0]
            for rows, _, points, state in self._rows.split(draw.points)
        ]
        return replace(join(batches), draw=draw)

    def _received(self, draw: Draw, values: Array) -> tuple[Batch, Indices]:
        batch = self._batch(draw, values)
        self.rounds += 1
        self.crashed_calls += 0 if draw.is_remote else int(batch.crashed.sum())
        return batch, np.zeros(len(values), dtype=int)


def _runs(designs: Array) -> Iterator[slice]:
    """The stretches of equal rows."""
    starts = [0, *(np.flatnonzero((designs[1:] != designs[:-1]).any(axis=1)) + 1), len(designs)]
    return map(slice, starts[:-1], starts[1:])


class _Rows(InputTransform):
    """To the design and its inputs in the user's units, as an error should name them."""

    def __init__(self, family: Family, constraint: int) -> None:
        self._family, self._constraint = family, constraint
        self.names = [*family.bounds.names, *family.references[constraint].transform.names]
        self.dimension, self.discrete = len(self.names), ()
        self.pipelines: dict[tuple[float, ...], Pipeline] = {}  # by design, for the last points mapped

    def split(self, points: Array) -> Iterator[tuple[slice, Array, Array, LimitState]]:
        """For each stretch of one design: its rows, that design, its standard points and its limit state."""
        units, standard = np.hsplit(points, [self._family.bounds.size])
        for rows in _runs(units):
            unit = units[rows.start]
            design = self._family.bounds.design_at(unit)
            yield rows, design, standard[rows], self._family.states(unit)[self._constraint]

    def to_physical(self, points: Array) -> Array:
        physical, self.pipelines = np.empty((len(points), self.dimension)), {}
        for rows, design, standard, state in self.split(points):
            physical[rows, : len(design)] = design
            physical[rows, len(design) :] = state.transform.to_physical(standard)
            self.pipelines[tuple(design)] = state.pipeline
        return physical


@dataclass(frozen=True, eq=False)
class _Switch(Pipeline):
    """Gives each row to the pipeline of its design, so that one batch keeps all workers busy."""

    pipelines: dict[tuple[float, ...], Pipeline] = field(default_factory=dict)

    def __call__(self, points: Array) -> Array:
        designs, inputs = np.hsplit(points, [len(next(iter(self.pipelines)))])
        return np.vstack(
            [self.pipelines[tuple(designs[rows.start])](inputs[rows]) for rows in _runs(designs)]
        )


class _SwitchCaller(Caller):
    """Sends the workers the pipelines of each batch in turn."""

    def __init__(self, state: LimitState, *others: Any) -> None:
        super().__init__(state, *others)
        self._switch, self._rows = cast(_Switch, state.pipeline), cast(_Rows, state.transform)

    def run(self, *arguments: Any, **named: Any) -> Generator[tuple[Indices, Chunk], None, None]:
        self.close()
        self._switch.pipelines.clear()
        self._switch.pipelines.update(self._rows.pipelines)
        return super().run(*arguments, **named)
