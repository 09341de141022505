"""A user's Sample, array or DataFrame, whose cells may be empty or hold text."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import openturns as ot

from ..core.arrays import Array, Mask
from ..model.events.pipeline import as_table
from ..model.external.function import Columns
from ..model.external.results import Cells


@dataclass(frozen=True, eq=False)
class Frame:
    name: str  # of the argument, for messages
    values: Array  # (n, m), NaN where a cell holds no number
    empty: Mask  # (n, m)
    text: Mask  # (n, m)
    columns: list[str]  # empty if they have no names
    index: list[Any] | None = None  # of a DataFrame or a Series

    @classmethod
    def read(cls, sample: Any, name: str) -> "Frame":
        """A sequence of numbers is one column."""
        is_pandas = hasattr(sample, "iloc")
        try:
            cells = sample.to_numpy(dtype=object) if is_pandas else np.asarray(as_table(sample))
            if cells.dtype.kind in "US":
                cells = np.array(sample, dtype=object)
            if cells.ndim > 2 or cells.dtype.kind not in "fiubO":
                raise TypeError(f"it is an array of {cells.dtype}, of shape {cells.shape}")
        except (TypeError, ValueError) as error:
            raise TypeError(f"{name} must be numbers, in rows of one length: {error}") from None
        cells = cells if cells.ndim == 2 else cells.reshape(-1, 1)
        values, empty, text = _numbers(cells)
        if np.ma.is_masked(sample):
            values[empty := np.ma.getmaskarray(sample).reshape(cells.shape)] = np.nan
        return cls(name, values, empty, text, column_names(sample), list(sample.index) if is_pandas else None)

    def __len__(self) -> int:
        return len(self.values)

    def on(self, wanted: Sequence[str], kind: str) -> "Frame":
        """The columns of these "inputs" or "outputs". Named ones may be among others."""
        if (width := self.values.shape[1]) != len(wanted) and not set(wanted) < set(self.columns):
            total = f"there are {len(wanted)}" if kind == "inputs" else f"the study has {len(wanted)}"
            raise ValueError(f"{self.name} has dimension {width}, but {total} {kind}: {_listed(wanted)}")
        order = column_order(self.name, self.columns, wanted, kind)
        return replace(self._at((slice(None), order)), columns=list(wanted))

    def paired(self, other: "Frame") -> tuple["Frame", "Frame"]:
        """The rows that the two share: by their index if both have one, and else by their order."""
        if self.index is None or other.index is None or self.index == other.index:
            if len(other) != len(self):
                raise ValueError(
                    f"{other.name} must have one row for each of the {len(self)} points of {self.name}, "
                    f"but has {len(other)}"
                )
            return self, other
        ours, theirs = ({label: row for row, label in enumerate(each)} for each in (self.index, other.index))
        if len(ours) < len(self) or len(theirs) < len(other):
            raise ValueError(f"the indices of {self.name} and {other.name} differ, and have duplicate labels")
        if not (shared := [label for label in ours if label in theirs]):
            raise ValueError(
                f"{self.name} and {other.name} are paired by their index, and no label is in both"
            )
        return self._at([ours[label] for label in shared]), other._at([theirs[label] for label in shared])

    def _at(self, cells: Any) -> "Frame":
        index = (
            self.index
            if self.index is None or isinstance(cells, tuple)
            else [self.index[row] for row in cells]
        )
        return replace(
            self, values=self.values[cells], empty=self.empty[cells], text=self.text[cells], index=index
        )

    def flat(self) -> "Frame":
        """Its one column as one row."""
        return Frame(self.name, self.values.T, self.empty.T, self.text.T, [])


def told_rows(inputs: Any, outputs: Any, columns: Columns) -> tuple[Array, list[Cells]]:
    """The arguments of `tell`, which may also be one point and its outputs."""
    points, given = Frame.read(inputs, "inputs"), Frame.read(outputs, "outputs")
    if not (points.values.size or given.values.size):
        return np.empty((0, len(columns.inputs))), []
    if np.ndim(inputs) == 1 and len(columns.inputs) > 1:
        points, given = points.flat(), given if np.ndim(outputs) == 2 else given.flat()
    if given.values.shape[1] == len(columns.outputs) == 1:
        given = replace(given, columns=[])
    points, values = points.on(columns.inputs, "inputs").paired(given.on(columns.outputs, "outputs"))
    if len(values) < len(given):
        raise ValueError(
            f"{len(given) - len(values)} label(s) of the index of outputs are not in that of inputs"
        )
    for frame, faulty in ((points, np.isnan(points.values)), (values, values.text)):
        for row, column in np.argwhere(faulty)[:1]:
            raise ValueError(f"row {row}, column {frame.columns[column]!r} of {frame.name} is not a number")
    return points.values, np.where(values.empty, None, values.values).tolist()  # type: ignore[call-overload]


def column_names(sample: Any) -> list[str]:
    columns = sample.getDescription() if isinstance(sample, ot.Sample) else getattr(sample, "columns", [])
    return [str(column) for column in columns]


def _numbers(cells: np.ndarray) -> tuple[Array, Mask, Mask]:
    """The values, the empty cells, and those with text."""
    values, empty, text = (
        np.full(cells.shape, np.nan),
        np.zeros(cells.shape, bool),
        np.zeros(cells.shape, bool),
    )
    for column in range(cells.shape[1]):
        try:
            values[:, column] = cells[:, column]
        except (TypeError, ValueError):
            values[:, column] = np.nan
    for row, column in np.argwhere(np.isnan(values)) if cells.dtype == object else ():
        if (cell := cells[row, column]) is None or str(cell).strip() in ("", "<NA>"):
            empty[row, column] = True
            continue
        try:
            values[row, column] = float(cell)
        except (TypeError, ValueError):
            text[row, column] = True
    return values, empty, text


def column_order(argument: str, columns: list[str], wanted: Sequence[str], kind: str) -> list[int]:
    """Which of the columns holds each of the wanted variables."""
    positions = {column: index for index, column in enumerate(columns)}
    if len(positions) == len(columns) and len(positions.keys() & set(wanted)) == len(wanted):
        return [positions[name] for name in wanted]
    unrelated = _is_numbering(wanted) and positions.keys().isdisjoint(wanted)
    by_position = unrelated or _is_numbering(columns) or columns == list(wanted)
    if by_position and len(columns) in (0, len(wanted)):
        return list(range(len(wanted)))
    missing = [name for name in wanted if name not in positions]
    raise ValueError(
        f"the columns of {argument} do not match the {kind}' names: {missing[:5]} are missing from "
        f"{_listed(columns)}. Rename them, or pass an array in the {kind}' order"
    )


def _listed(names: Sequence[str]) -> str:
    return f"{list(names[:5])}{'...' * (len(names) > 5)}"


def _is_numbering(names: Sequence[str]) -> bool:
    """Whether names say nothing but position, as the X0, v0, data_0 and 0 that libraries make up."""
    return all(not name or re.fullmatch(rf"\D*{index}", name) for index, name in enumerate(names))
