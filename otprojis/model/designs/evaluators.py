"""The evaluators of a design study. They share its limits and its checkpoint."""

from collections.abc import Generator, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, cast

import numpy as np

from ...core.arrays import Array, Indices
from ...core.batch import Batch, Draw, join
from ..caller import Caller, Limits
from ..evaluator import Evaluator
from ..events.pipeline import Pipeline
from ..inputs.transform import InputTransform
from ..limit_state import LimitState
from ..margins import Margins
from ..record.checkpoint import CheckpointFile
from ..record.ledger import FileLedger, Ledger
from ..running.chunks import Chunk
from .family import Family
from .sections import Section


@dataclass(frozen=True)
class Shared:
    """What all evaluators of one study have in common."""

    limits: Limits
    file: CheckpointFile | None
    options: dict[str, Any]  # of `Evaluator`


class _Member(Evaluator):
    def __init__(self, state: LimitState, shared: Shared, name: str, seed: int, gradient: bool) -> None:
        super().__init__(state, use_gradient=None if gradient else False, **shared.options)
        self._limits, self.ledger = shared.limits, Ledger(seed)
        self._file, self._name, self._described = shared.file, name, state

    def _open(self, path: Path) -> FileLedger:
        assert self._file is not None
        return FileLedger(Section(self._file, self._name), self._described, self.seed)


class CheckEvaluator(_Member):
    """An ordinary one for the event of one design."""

    def __init__(self, state: LimitState, shared: Shared, name: str, seed: int) -> None:
        super().__init__(state, shared, name, seed, gradient=True)

    def __enter__(self) -> "CheckEvaluator":
        """The model is not compared with the checkpoint again: the sweeps have done that."""
        if self._file is not None:
            self.ledger = self._open(self._file.path)
        return self


class SweepEvaluator(_Member):
    """For one event at all designs. Its points are a design of the unit cube and then a standard point."""

    def __init__(self, family: Family, constraint: int, shared: Shared, seed: int) -> None:
        reference = family.references[constraint]
        super().__init__(reference, shared, f"event {constraint}", seed, gradient=False)
        self._rows = _Rows(family, constraint)
        switch = _Switch(reference.pipeline.steps, reference.pipeline.outputs)
        self._state = replace(reference, transform=self._rows, pipeline=switch)
        self._caller = _SwitchCaller(self._state, None, self._executor, self._watched, self._file is not None)

    def _received(self, draw: Draw, values: Array) -> tuple[Batch, Indices]:
        """The threshold too may depend on the design."""
        batches = [
            Margins(state, self._policy).batch(Draw(draw.stage, points), values[rows])[0]
            for rows, _, points, state in self._rows.split(draw.points)
        ]
        batch = replace(join(batches), draw=draw)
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
        self._workers = None
        self._switch.pipelines.clear()
        self._switch.pipelines.update(self._rows.pipelines)
        return super().run(*arguments, **named)
