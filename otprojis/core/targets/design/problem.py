"""What the search is asked, and how it reaches the model. Designs are points of the unit cube."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from ...arrays import Array
from ...engine.problem import Problem

_LARGEST_INDEX = 8.0  # of a probability that rounds to 1


@dataclass(frozen=True)
class Constraint:
    """A target: the most that the probability of an event may be."""

    probability: float
    problem: Problem  # at the middle design
    common_unit: bool  # whether its components' margins can be compared as they are

    @property
    def dimension(self) -> int:
        return self.problem.dimension

    @property
    def index(self) -> float:
        return float(-special.ndtri(self.probability))

    @property
    def rate(self) -> float:
        """The rise of the log probability for each unit of `deficit`, near the target."""
        return float(np.exp(-(self.index**2) / 2) / np.sqrt(2 * np.pi) / self.probability)

    def deficit(self, probability: float) -> float:
        """How far the reliability index falls short of its target: positive where the design is unsafe."""
        return self.index + min(float(special.ndtri(np.clip(probability, 1e-300, 1))), _LARGEST_INDEX)

    def probability_at(self, deficit: float) -> float:
        return float(special.ndtr(deficit - self.index))


@dataclass(frozen=True, eq=False)
class Estimate:
    """The probability of a constraint's event at one design."""

    design: Array
    probability: float
    error: float  # relative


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
    cost: Callable[[Array], float] | None  # None to find where the probability equals its target
    error: float  # the relative error of a check
    at: Callable[[int, Array], list[Problem]]  # those of a check, from its number and its design
    calls: Callable[[], int]  # made so far
