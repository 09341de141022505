"""One pass of a study over the values that were told, up to the first points that lack them."""

from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from typing import Any

import numpy as np

from ...core.arrays import Array, Indices
from ..errors import NOT_CALLABLE, CheckpointError
from ..events.functions import Leaf
from ..running.chunks import Chunk, Job, run_chunk
from ..running.dispatch import Meter
from .function import LOOKUP, Columns, solver_uses
from .runs import SolverRuns

CURRENT: ContextVar["Replay | None"] = ContextVar("replay", default=None)


class Replay:
    def __init__(self, runs: SolverRuns | None, is_verifiable: bool = True) -> None:
        """`is_verifiable` says that the checkpoint's first values came from these runs."""
        self.runs, self.is_verifiable = runs, is_verifiable
        self.has_solver = self.is_waiting = False
        self._new: dict[bytes, Array] = {}  # points that were never asked
        self._lookups_missed, self._is_cached = 0, False

    @classmethod
    def serving(cls, leaves: Sequence[Leaf]) -> "Replay | None":
        """The current one, if there is an external model among these functions."""
        if not (uses := solver_uses(leaves)):
            return None
        if (replay := CURRENT.get()) is None:
            raise RuntimeError(NOT_CALLABLE)
        for use in uses:
            replay._adopt(use.model.columns)
            replay._is_cached |= use.is_cached
        return replay

    @property
    def new_points(self) -> Array:
        """Those to ask for. None are added while others are missing: a study's rounds never change."""
        assert self.runs is not None
        points = list(self._new.values()) if self.is_waiting and self.runs.told.all() else []
        return np.reshape(points, (-1, len(self.runs.columns.inputs)))

    @property
    def waiting_count(self) -> int:
        assert self.runs is not None
        return len(self.runs.missing) + len(self.new_points)

    def run(
        self, job: Job, rows: Array, wanted: Indices, meter: Meter
    ) -> Generator[tuple[Indices, Chunk], None, None]:
        """As `Dispatch.run`, for the rows whose values were told."""
        self._new, job = {}, replace(job, one_by_one=True)
        chunks: dict[int, Chunk] = {}
        with holding(LOOKUP, self._look_up):
            for row in wanted:
                missed, chunk = self._lookups_missed, run_chunk(job, rows[row : row + 1], halt=False)
                if missed == self._lookups_missed:
                    chunks[row] = chunk
        if chunks:
            meter.spend(len(chunks))
            errors = {place: each.errors[0] for place, each in enumerate(chunks.values()) if each.errors}
            values = np.vstack([each.values for each in chunks.values()])
            yield np.array(list(chunks)), Chunk(values, errors=errors)
        if len(chunks) < len(wanted):
            meter.check()

    def _adopt(self, columns: Columns) -> None:
        self.runs = self.runs or SolverRuns.of(columns, np.empty((0, len(columns.inputs))))
        if (known := self.runs.columns) != columns and self.has_solver:
            raise ValueError(
                f"A study takes one external model, and this one has {known} and {columns}. Declare one "
                "with all the inputs and outputs, and pick among them with getMarginal or a formula."
            )
        if known != columns:
            raise CheckpointError(f"The checkpoint is from another model: {known}, not {columns}.")
        self.has_solver = True

    def _look_up(self, points: Array) -> Array:
        """NaN where a value is missing, so that other uses of the solver at the same row are met too."""
        assert self.runs is not None
        values, missed = np.full((len(points), len(self.runs.columns.outputs)), np.nan), self._lookups_missed
        for place in np.flatnonzero(~np.isnan(points).any(axis=1)):
            if (row := self.runs.find(points[place])) is None:
                self._new.setdefault(points[place].tobytes(), points[place])
            if row is not None and self.runs.told[row]:
                values[place] = self.runs.values[row]
            else:
                self._lookups_missed += 1
        if self._is_cached and self._lookups_missed > missed:
            raise LookupError("a value is missing, and a MemoizeFunction would remember NaN for it")
        return values


@contextmanager
def holding(variable: ContextVar[Any], value: Any) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)
