"""A user's sample of the inputs, on its way to the standard space."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import openturns as ot

from ..core.arrays import Array
from ..distributions.arguments import as_sample
from ..model.inputs.transform import InputTransform


@dataclass(frozen=True, eq=False)
class InputSample:
    """A checked copy of an ``ot.Sample``, an array or a DataFrame, in the physical space."""

    name: str  # of the argument, for messages
    points: Array  # (n, d)
    columns: list[str]  # empty if they have no names

    @classmethod
    def read(cls, sample: Any, name: str) -> "InputSample":
        columns = sample.getDescription() if isinstance(sample, ot.Sample) else getattr(sample, "columns", [])
        return cls(name, as_sample(sample, name), [str(column) for column in columns])

    def to_standard(self, transform: InputTransform) -> Array:
        """The points in the standard space of these inputs, with columns matched by name."""
        if (dimension := self.points.shape[1]) != transform.dimension:
            raise ValueError(
                f"{self.name} has dimension {dimension}, but there are {transform.dimension} inputs"
            )
        points = self.points[:, self._order(transform.names)]
        self._check_support(points, transform)
        return transform.to_standard(points)

    def _order(self, inputs: Sequence[str]) -> list[int]:
        positions = {column: index for index, column in enumerate(self.columns)}
        if len(positions) == len(inputs) and positions.keys() == set(inputs):
            return [positions[name] for name in inputs]
        unrelated = _is_numbering(inputs) and positions.keys().isdisjoint(inputs)
        if unrelated or _is_numbering(self.columns) or self.columns == list(inputs):
            return list(range(len(inputs)))
        missing = [name for name in inputs if name not in positions]
        raise ValueError(
            f"the columns of {self.name} do not match the inputs' names: {missing[:5]} are missing from "
            f"{self.columns[:5]}{'...' * (len(inputs) > 5)}. "
            "Rename them, or pass an array in the inputs' order"
        )

    def _check_support(self, points: Array, transform: InputTransform) -> None:
        lows, highs = transform.bounds
        if len(outside := np.argwhere((points < lows) | (points > highs))):
            row, column = outside[0]
            raise ValueError(
                f"point {row} of {self.name} has {transform.names[column]} = {points[row, column]:g}, "
                "outside the support of that input. The sample must be in the physical space"
            )


def _is_numbering(names: Sequence[str]) -> bool:
    """Whether names say nothing but position, as the X0, v0, data_0 and 0 that libraries make up."""
    return all(not name or re.fullmatch(rf"\D*{index}", name) for index, name in enumerate(names))
