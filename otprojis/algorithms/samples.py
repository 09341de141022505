"""A user's samples of the inputs and outputs, on their way to the standard space."""

import logging
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.arrays import Array, Mask
from ..distributions.arguments import as_sample
from ..model.inputs.transform import InputTransform
from ..model.limit_state import LimitState
from .frames import Frame, column_names, column_order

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
        return cls(name, as_sample(sample, name), column_names(sample))

    def to_standard(self, transform: InputTransform) -> Array:
        """The points in the standard space of these inputs, with columns matched by name."""
        points = self._ordered(transform)
        lows, highs = transform.bounds
        _refuse(self.name, points, (points < lows) | (points > highs), transform)
        return transform.to_standard(points)

    def _ordered(self, transform: InputTransform) -> Array:
        if (dimension := self.points.shape[1]) != transform.dimension:
            raise ValueError(
                f"{self.name} has dimension {dimension}, but there are {transform.dimension} inputs"
            )
        return self.points[:, column_order(self.name, self.columns, transform.names, "inputs")]


@dataclass(frozen=True, eq=False)
class InitialSample:
    """Evaluations as the user gave them."""

    inputs: Frame
    outputs: Frame  # row for row
    unpaired: int = 0  # rows whose label only one of the two had

    @classmethod
    def read(cls, inputs: Any, outputs: Any) -> "InitialSample":
        if outputs is None:
            raise ValueError(
                "outputSample must have one row for each point, unless inputSample is a CSV file"
            )
        points, values = Frame.read(inputs, "inputSample"), Frame.read(outputs, "outputSample")
        if not points.values.size:
            raise ValueError("inputSample is empty")
        paired = points.paired(values)
        return cls(*paired, unpaired=len(points) + len(values) - 2 * len(paired[0]))

    def for_study(self, state: LimitState, warn: bool = False) -> tuple[Array, Array]:
        """The standard points whose rows are of use, and the outputs that the event tests there."""
        transform = state.transform
        inputs, outputs = (
            self.inputs.on(transform.names, "inputs"),
            self.outputs.on(state.response.names, "outputs"),
        )
        if outputs.text.all(axis=0).any():
            raise TypeError("outputSample must be numbers, but has a column of text")
        if not (finite := np.isfinite(inputs.values).all(axis=1)).any():
            raise ValueError("inputSample must be finite numbers, but every point has a NaN, a blank or text")
        points, outside = _as_design(inputs.values[finite], transform)
        if not (inside := ~outside.any(axis=1)).any():
            _refuse("inputSample", inputs.values[finite], outside, transform)
        points, values = points[inside], outputs.values[finite][inside]
        if (ran := ~np.isnan(values).all(axis=1)).any():
            points, values = points[ran], state.response.to_outputs(state.pipeline, values[ran])
        if not (sound := ~np.isnan(values).any(axis=1)).any():
            raise ValueError("outputSample holds NaN, which marks a failed run, or nothing at every point")
        counts = {
            "with an index label that only the inputs or the outputs have": self.unpaired,
            "with an input that is no finite number": int((~finite).sum()),
            "outside the support of the inputs": int((~inside).sum()),
            "with a failed run, or an output that is no number": int(inside.sum() - sound.sum()),
        }
        if warn and (total := sum(counts.values())):
            causes = ", ".join(f"{count} {cause}" for cause, count in counts.items() if count)
            logging.getLogger("otprojis").warning(
                "%d row(s) of the initial sample are set aside, and %d kept: %s.", total, sound.sum(), causes
            )
        return points[sound], values[sound]

    def for_data(self, state: LimitState, plain: LimitState, warn: bool = False) -> tuple[Array, Array]:
        """If it lacks the observed outputs of `state`, it still teaches the `plain` limit state."""
        try:
            return self.for_study(state, warn)
        except ValueError:
            if not state.factors or len(state.origins) != len(plain.origins):
                raise
        points, values = self.for_study(plain, warn)
        lacking = len(state.pipeline.outputs) - values.shape[1]
        return points, np.pad(values, ((0, 0), (0, lacking)), constant_values=np.nan)


def _as_design(points: Array, transform: InputTransform) -> tuple[Array, Mask]:
    """The standard points, and the impossible values. Those on an end of the support are possible."""
    lows, highs = transform.bounds
    outside = (points < lows) | (points > highs)
    usual = transform.to_physical(np.random.default_rng(0).standard_normal((20, transform.dimension)))
    points = np.where(outside.any(axis=1, keepdims=True), usual[0], points)
    standard = transform.to_standard(points)
    ends = (points == transform.bounds[:, None]).any(axis=0) | ~np.isfinite(standard)
    standard = np.where(ends, np.clip(np.nan_to_num(standard), -_EDGE, _EDGE), standard)
    allowed = _ROUNDING * (np.ptp(usual, axis=0) + np.abs(points))
    invertible = (np.abs(standard) < _EDGE).all(axis=1, keepdims=True)
    return standard, outside | (invertible & (np.abs(transform.to_physical(standard) - points) > allowed))


def _refuse(name: str, points: Array, outside: Mask, transform: InputTransform) -> None:
    if outside.any():
        row, column = np.argwhere(outside)[0]
        raise ValueError(
            f"point {row} of {name} has {transform.names[column]} = {points[row, column]:g}, "
            "outside the support of that input. The sample must be in the physical space"
        )
