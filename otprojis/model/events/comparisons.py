"""All the parts of a condition as arrays, so that a batch needs no loop over them."""

import itertools
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array, Indices, Mask
from ...core.logic import Logic
from .conditions import Condition, signed


@dataclass(frozen=True, eq=False)
class Comparisons:
    """Each array has one entry for each of the p parts. `outputs` have shape (n, p)."""

    columns: Indices  # among the pipeline's outputs
    thresholds: Array
    signs: Array  # 1 if large outputs fail, -1 if small ones do
    strict: Mask  # an output that equals the threshold is safe
    logic: Logic

    @classmethod
    def of(cls, condition: Condition) -> "Comparisons":
        parts = list(condition.parts())
        return cls(
            np.array([part.column for part in parts]),
            np.array([part.threshold.value for part in parts]),
            np.array([part.threshold.sign for part in parts]),
            np.array(["=" not in part.threshold.operator for part in parts]),
            condition.logic(itertools.count()),
        )

    def __len__(self) -> int:
        return len(self.columns)

    def holds(self, outputs: Array) -> Mask:
        past = self.signs * outputs > self.signs * self.thresholds
        return past | ((outputs == self.thresholds) & ~self.strict)

    def margins(self, outputs: Array) -> Array:
        """How far past its threshold each output is, in its own unit."""
        with np.errstate(invalid="ignore", over="ignore"):
            return signed(self.holds(outputs), self.signs * (outputs - self.thresholds))
