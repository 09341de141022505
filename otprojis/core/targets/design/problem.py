"""What the search is asked, and how it reaches the model. Designs are points of the unit cube."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import special

from ...arrays import Array
from ...batch import Batch, Stage
from ...logic import Logic

_LARGEST_INDEX = 8.0  # of a probability that rounds to 1
_WILD_ERROR = 1.0  # relative: beyond it, an estimate is only an order of magnitude


@dataclass(frozen=True)
class Constraint:
    """A cap on the probability of an event."""

    probability: float
    dimension: int  # of its inputs
    logic: Logic | None
    common_unit: bool  # whether its parts' margins can be compared as they are

    @property
    def index(self) -> float:
        return float(-special.ndtri(self.probability))

    @property
    def rate(self) -> float:
        """The rise of the log probability for each unit of `excess`, near the cap."""
        return float(np.exp(-(self.index**2) / 2) / np.sqrt(2 * np.pi) / self.probability)

    def excess(self, probability: float) -> float:
        """How far the reliability index falls short of the cap's: positive where the design is unsafe."""
        return self.index + min(float(special.ndtri(np.clip(probability, 1e-300, 1))), _LARGEST_INDEX)

    def probability_at(self, excess: float) -> float:
        return float(special.ndtr(excess - self.index))


@dataclass(frozen=True, eq=False)
class Estimate:
    """The probability of a constraint's event at one design."""

    design: Array
    probability: float
    error: float  # relative

    def doubt(self, constraint: Constraint) -> float:
        """The error of its excess."""
        return min(self.error, _WILD_ERROR) / constraint.rate


class Designs(Protocol):
    """The user's events, as functions of a design and of standard normal points. Calls may be `Stopped`."""

    @property
    def remaining_calls(self) -> int:
        """How many more calls may be made."""

    def evaluate(self, constraint: int, stage: Stage, rows: Array) -> Batch:
        """Each row is a design and then a point. As with `Model.evaluate`, callers read ``batch.draw``."""

    def check(self, design: Array) -> list[tuple[Estimate, Batch]]:
        """For each constraint, an ordinary estimate from new points; and some of them, as rows."""


@dataclass(frozen=True, eq=False)
class Problem:
    size: int  # the number of design variables
    constraints: tuple[Constraint, ...]
    cost: Callable[[Array], float] | None  # None to find where the probability equals its cap
    error: float  # the relative error of a check
