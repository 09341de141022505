"""The runs that were asked of an external solver, and their results, as a checkpoint holds them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...core.arrays import Array, Indices, Mask
from ..record.checkpoint import ASKED, TOLD, CheckpointFile
from .function import Columns

# Of an input's size and of its spread: another machine maps a standard point to a value this near.
_SAME_POINT = 1e-9
_ROUNDING = 1e-15  # relative


@dataclass(frozen=True, eq=False)
class SolverRuns:
    """The id of a point is its row, counted from 1."""

    columns: Columns
    points: Array  # (n, d), the solver's own inputs
    values: Array  # (n, k), NaN where they are not told or the run failed
    told: Mask  # (n,)
    last_round: int = 0  # its first row

    @classmethod
    def of(cls, columns: Columns, points: Array) -> "SolverRuns":
        values = np.full((len(points), len(columns.outputs)), np.nan)
        return cls(columns, points, values, np.zeros(len(points), dtype=bool))

    @classmethod
    def read(cls, file: CheckpointFile) -> "SolverRuns | None":
        """None if nothing was asked."""
        records = [] if file.is_new else [each for each in file.records() if each[1] in (ASKED, TOLD)]
        if not records:
            return None
        rounds = [arrays["points"] for _, kind, _, arrays in records if kind == ASKED]
        columns = Columns(*(tuple(records[0][3][name].tolist()) for name in ("inputs", "outputs")))
        runs = cls.of(columns, np.vstack(rounds))
        for arrays in (arrays for _, kind, _, arrays in records if kind == TOLD):
            runs.values[arrays["rows"]], runs.told[arrays["rows"]] = arrays["values"], True
        return replace(runs, last_round=len(runs.points) - len(rounds[-1]))

    @property
    def missing(self) -> Indices:
        return np.flatnonzero(~self.told)

    @cached_property
    def spreads(self) -> Array:
        return np.ptp(self.points, axis=0)

    def find(self, point: Array) -> int | None:
        """The row of this point, as this machine or another has rounded it."""
        if not len(self.points):
            return None
        sizes = np.abs(point)
        rows = self.near(
            point, _SAME_POINT * np.minimum(sizes + self._floors, self.spreads) + _ROUNDING * sizes
        )
        return int(rows[np.abs(self.points[rows] - point).sum(axis=1).argmin()]) if len(rows) else None

    @cached_property
    def _floors(self) -> Array:
        """A value near 0 is a difference of larger ones, and has their rounding."""
        return np.median(np.abs(self.points), axis=0) / 100

    def near(self, point: Array, allowed: Array) -> Indices:
        """The rows that differ from the point by at most so much in each input."""
        rows = np.flatnonzero(np.abs(self.points[:, 0] - point[0]) <= allowed[0])
        return rows[(np.abs(self.points[rows] - point) <= allowed).all(axis=1)]


def record_asked(file: CheckpointFile, columns: Columns, points: Array) -> None:
    file.append(
        ASKED, {"inputs": np.array(columns.inputs), "outputs": np.array(columns.outputs), "points": points}
    )


def record_told(file: CheckpointFile, values: dict[int, Array]) -> None:
    """`values` are by row."""
    if values:
        file.append(TOLD, {"rows": np.array(list(values)), "values": np.array(list(values.values()))})
