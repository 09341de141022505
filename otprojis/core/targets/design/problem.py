"""What the search is asked, and how it reaches the model. Designs are points of the unit cube."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from ...arrays import Array
from ...engine.problem import Problem

_LARGEST_INDEX = 8.0  # of a probability that rounds to 1
_WILD_ERROR = 1.0  # relative: beyond it, an estimate is only an order of magnitude


@dataclass(frozen=True)
class Constraint:
    """A cap on the probability of an event."""

    probability: float
    problem: Problem  # at the middle design
    common_unit: bool  # whether its parts' margins can be compared as they are

    @property
    def dimension(self) -> int:
        return self.problem.dimension

    @property
    def index(self) -> float:
        return float(-special.ndtri(self.probability))

    @property
    def rate(self) -> float:
        """The rise of the log probability for each unit of `deficit`, near the cap."""
        return float(np.exp(-(self.index**2) / 2) / np.sqrt(2 * np.pi) / self.probability)

    def deficit(self, probability: float) -> float:
        """How far the reliability index falls short of the cap's: positive where the design is unsafe."""
        return self.index + min(float(special.ndtri(np.clip(probability, 1e-300, 1))), _LARGEST_INDEX)

    def probability_at(self, deficit: float) -> float:
        return float(special.ndtr(deficit - self.index))


@dataclass(frozen=True, eq=False)
class Estimate:
    """The probability of a constraint's event at one design."""

    design: Array
    probability: float
    error: float  # relative

    def deficit_error(self, constraint: Constraint) -> float:
        """The error of its deficit."""
        return min(self.error, _WILD_ERROR) / constraint.rate


@dataclass(frozen=True, eq=False)
class Addressed:
    """A request to the event of one constraint."""

    request: Any
    constraint: int
    check: int | None = None  # its number. With None, each point is a design and then a standard point


@dataclass(frozen=True, eq=False)
class DesignProblem:
    size: int  # the number of design variables
    constraints: tuple[Constraint, ...]
    cost: Callable[[Array], float] | None  # None to find where the probability equals its cap
    error: float  # the relative error of a check
    at: Callable[[int, Array], list[Problem]]  # those of a check, from its number and its design
    calls: Callable[[], int]  # made so far
