"""Checking a table of results against the points that were asked."""

import logging
import os
import re
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from ...core.arrays import Array
from ..tables.csv_files import NotANumber, Table, read_table
from ..tables.numbers import readings
from .runs import SolverRuns

_SIX_DIGITS = 1.1e-5  # relative: they may be cut off, not rounded
_SIX_DECIMALS, _SPREAD_SHARE = 1.1e-6, 1e-3  # pass too, if that is a small share of the input's spread
_SAME_VALUE = 1e-13  # relative: a spreadsheet keeps 15 digits
_SHOWN_FAULTS = 10
_TOTAL = re.compile(r"(grand )?(totals?|sum|mean|average|min|max):?", re.IGNORECASE)  # in place of an id
_SPARE_BYTES, _ROW_BYTES, _CELL_BYTES = 2_000_000, 2000, 50  # of a file, with room for other columns
_SPARE_ROWS, _REPEATS = 1000, 10  # likewise, for remarks and for rows that were told before

Cells = list[float | None]  # None for an empty one


def read_results(path: str | os.PathLike[str], runs: SolverRuns) -> Table:
    """A file that is far larger than the study is refused before its numbers are read."""
    size, names = len(runs.points), runs.columns.all
    table = read_table(path, names, _SPARE_BYTES + size * (_ROW_BYTES + _CELL_BYTES * len(names)))
    if len(table.lines) > _SPARE_ROWS + _REPEATS * size:
        raise ValueError(
            f"it is too large for this study, with {len(table.lines):,} rows for {size:,} points"
        )
    return table


class Results:
    """The new values of one table. Its methods raise `ValueError`, with the faults row by row."""

    def __init__(self, runs: SolverRuns, may_mend: bool) -> None:
        """With `may_mend`, a failed run of the last round may be given a value."""
        self._runs, self._columns, self._may_mend = runs, runs.columns, may_mend
        self.values: dict[int, Array] = {}  # by row of the runs

    def add_points(self, points: Array, outputs: list[Cells]) -> None:
        _each(
            partial(self._add, f"row {row}", None, point, cells)
            for row, (point, cells) in enumerate(zip(points, outputs, strict=True))
        )

    def add_table(self, table: Table) -> None:
        """A row with no number for its id or its inputs is a remark, such as units; so is a total."""
        columns = self._columns
        wanted = columns.outputs if columns.id in table.cells else columns.outputs + columns.inputs
        if missing := [name for name in wanted if name not in table.cells]:
            missing = (
                columns.all if not table.cells else missing + [columns.id] * (columns.id not in table.cells)
            )
            raise ValueError(f"its header lacks the columns {missing[:_SHOWN_FAULTS]}")
        has_inputs = any(name in table.cells for name in columns.inputs)
        keys = [columns.id, *columns.inputs, *(() if has_inputs else columns.outputs)]
        labels = table.cells.get(columns.id, [""] * len(table.lines))
        rows = [
            row
            for row, label in enumerate(labels)
            if table.has_number(row, keys) and not _TOTAL.fullmatch(label)
        ]
        _each(partial(self._add_line, table, row) for row in rows)
        if remarks := sorted(set(table.lines) - {table.lines[row] for row in rows}):
            logging.getLogger("otprojis").warning(
                "%d line(s) name no point, and were passed over: %s",
                len(remarks),
                remarks[:_SHOWN_FAULTS],
            )

    def _add_line(self, table: Table, row: int) -> None:
        columns, place = self._columns, f"line {table.lines[row]}"
        label = table.cells[columns.id][row] if columns.id in table.cells else ""
        ids = {value for value in readings(label).values() if value.is_integer()}
        ids = {value for value in ids if 1 <= value <= len(self._runs.points)}
        if label and not ids:
            raise ValueError(f"{place}: the id {label[:40]!r} is unknown")
        number = next(iter(ids), None) if len(ids) < 2 else table.number(row, columns.id)
        point = np.array(
            [table.number(row, name) if name in table.cells else None for name in columns.inputs], float
        )
        cells = {name: table.cells[name][row] for name in columns.inputs if name in table.cells}
        for name, value in zip(columns.inputs, point, strict=True):
            if np.isnan(value) and name in cells and any(cells.values()):
                raise ValueError(f"{place}, column {name!r}: this input has no value")
        try:
            outputs = [table.number(row, name) for name in columns.outputs]
        except NotANumber as error:
            raise ValueError(
                f"{error}. Write NaN for a failed run, and nothing if it is not run yet"
            ) from None
        self._add(place, None if number is None else int(number) - 1, point, outputs)

    def _add(self, place: str, row: int | None, point: Array, outputs: Cells) -> None:
        row = self._row_at(place, point) if row is None else row
        place, asked = f"{place} (id {row + 1})", self._runs.points[row]
        if (wrong := np.abs(point - asked) > self._allowed(asked)).any():
            name, given, wanted = (each[int(wrong.argmax())] for each in (self._columns.inputs, point, asked))
            raise ValueError(f"{place}: the input {name!r} is {given:.10g}, but {wanted:.10g} was asked")
        if all(cell is None for cell in outputs):
            return
        if None in outputs:
            name = self._columns.outputs[outputs.index(None)]
            raise ValueError(
                f"{place}: the output {name!r} is empty and others are not. Write NaN if it has none"
            )
        values = np.array(outputs, dtype=float)
        former = self.values.get(row, self._runs.values[row] if self._runs.told[row] else None)
        if former is None:
            self.values[row] = values
        elif (other := ~np.isclose(values, former, _SAME_VALUE, 0, equal_nan=True)).any():
            is_recent = row >= self._runs.last_round and row not in self.values
            if not (self._may_mend and is_recent and np.isnan(former[other]).all()):
                name, new, old = (
                    each[int(other.argmax())] for each in (self._columns.outputs, values, former)
                )
                raise ValueError(
                    f"{place}: the output {name!r} is {new}, but a different one, {old}, was already told"
                )
            self.values[row] = values

    def _row_at(self, place: str, point: Array) -> int:
        if (row := self._runs.find(point)) is not None:
            return row
        if len(rows := self._runs.near(point, self._allowed(point))) > 1:
            raise ValueError(
                f"{place}: these inputs could be those of the ids {(rows + 1).tolist()}. Give more digits"
            )
        if not len(rows):
            raise ValueError(f"{place}: these inputs are not those of a point that was asked")
        return int(rows[0])

    def _allowed(self, point: Array) -> Array:
        sizes = np.abs(np.nan_to_num(point, posinf=0, neginf=0))
        return np.maximum(_SIX_DIGITS * sizes, np.minimum(_SIX_DECIMALS, _SPREAD_SHARE * self._runs.spreads))


def _each(steps: Iterable[Callable[[], None]]) -> None:
    faults = []
    for step in steps:
        try:
            step()
        except ValueError as fault:
            faults.append(f"\n  {fault}.")
            if len(faults) == _SHOWN_FAULTS:
                raise ValueError("these are its first faults:" + "".join(faults)) from None
    if faults:
        raise ValueError(f"it has {len(faults)} fault(s):" + "".join(faults))
