"""A user's samples of the inputs and outputs, on their way to the standard space."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import openturns as ot

from ..core.arrays import Array
from ..distributions.arguments import as_sample
from ..model.events.pipeline import as_table
from ..model.inputs.transform import InputTransform
from ..model.limit_state import LimitState

_ROUNDING = 1e-3  # of an input's spread: a value this near a possible one was rounded, as in a text file
_EDGE = 5.0  # the score that stands for an end of the support, whose own is infinite: 3e-7 lies beyond


@dataclass(frozen=True, eq=False)
class InputSample:
    """A checked copy of an ``ot.Sample``, an array or a DataFrame, in the physical space."""

    name: str  # of the argument, for messages
    points: Array  # (n, d)
    columns: list[str]  # empty if they have no names

    @classmethod
    def read(cls, sample: Any, name: str) -> "InputSample":
        return cls(name, as_sample(sample, name), _column_names(sample))

    def to_standard(self, transform: InputTransform) -> Array:
        """The points in the standard space of these inputs, with columns matched by name."""
        points = self._ordered(transform)
        lows, highs = transform.bounds
        self._refuse(points, (points < lows) | (points > highs), transform)
        return transform.to_standard(points)

    def to_design(self, transform: InputTransform) -> Array:
        """Likewise, for points that were not drawn: they may lie on an end of the support, or in a gap."""
        points, standard = self._ordered(transform), self.to_standard(transform)
        ends = (points == transform.bounds[:, None]).any(axis=0) | ~np.isfinite(standard)
        standard = np.where(ends, np.clip(np.nan_to_num(standard), -_EDGE, _EDGE), standard)
        usual = transform.to_physical(np.random.default_rng(0).standard_normal((20, transform.dimension)))
        allowed = _ROUNDING * (np.ptp(usual, axis=0) + np.abs(points))
        invertible = (np.abs(standard) < _EDGE).all(axis=1, keepdims=True)
        self._refuse(
            points, invertible & (np.abs(transform.to_physical(standard) - points) > allowed), transform
        )
        return standard

    def _ordered(self, transform: InputTransform) -> Array:
        if (dimension := self.points.shape[1]) != transform.dimension:
            raise ValueError(
                f"{self.name} has dimension {dimension}, but there are {transform.dimension} inputs"
            )
        return self.points[:, _order(self.name, self.columns, transform.names, "inputs")]

    def _refuse(self, points: Array, outside: Any, transform: InputTransform) -> None:
        if outside.any():
            row, column = np.argwhere(outside)[0]
            raise ValueError(
                f"point {row} of {self.name} has {transform.names[column]} = {points[row, column]:g}, "
                "outside the support of that input. The sample must be in the physical space"
            )


@dataclass(frozen=True, eq=False)
class InitialSample:
    """Evaluations as the user gave them."""

    inputs: InputSample
    outputs: Array  # (n, k)
    columns: list[str]  # of the outputs

    @classmethod
    def read(cls, inputs: Any, outputs: Any) -> "InitialSample":
        points = InputSample.read(inputs, "inputSample")
        try:
            values = np.array(as_table(outputs), dtype=float)
        except (TypeError, ValueError) as error:
            raise TypeError(f"outputSample must be numbers, in rows of one length: {error}") from None
        if values.ndim not in (1, 2) or len(values) != len(points.points):
            raise ValueError(
                f"outputSample must have one row for each of the {len(points.points)} points of inputSample, "
                f"but has shape {values.shape}"
            )
        return cls(points, values.reshape(len(values), -1), _column_names(outputs))

    def for_study(self, state: LimitState) -> tuple[Array, Array]:
        """The standard points whose runs did not fail, and the outputs that the event tests there."""
        points, names = self.inputs.to_design(state.transform), state.response.names
        if (dimension := self.outputs.shape[1]) != len(names) and not set(names) < set(self.columns):
            raise ValueError(
                f"outputSample has dimension {dimension}, but the study has {len(names)} outputs: "
                f"{_listed(names)}"
            )
        values = self.outputs[:, _order("outputSample", self.columns, names, "outputs")]
        if (ran := ~np.isnan(values).all(axis=1)).any():
            values = state.response.to_outputs(state.pipeline, values[ran])
            if (sound := ~np.isnan(values).any(axis=1)).any():
                return points[ran][sound], values[sound]
        raise ValueError("outputSample holds NaN, which marks a failed run, at every point")


def _column_names(sample: Any) -> list[str]:
    columns = sample.getDescription() if isinstance(sample, ot.Sample) else getattr(sample, "columns", [])
    return [str(column) for column in columns]


def _order(argument: str, columns: list[str], wanted: Sequence[str], kind: str) -> list[int]:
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


def _listed(names: list[str]) -> str:
    return f"{names[:5]}{'...' * (len(names) > 5)}"


def _is_numbering(names: Sequence[str]) -> bool:
    """Whether names say nothing but position, as the X0, v0, data_0 and 0 that libraries make up."""
    return all(not name or re.fullmatch(rf"\D*{index}", name) for index, name in enumerate(names))
