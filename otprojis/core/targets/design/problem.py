"""What the search is asked, and how it reaches the model. Designs are points of the unit cube."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from ...arrays import Array
from ...engine.problem import Problem
from ..shared import Subject

_LARGEST_INDEX = 8.0  # of a probability that rounds to 1


@dataclass(frozen=True)
class Constraint:
    """A target: the most that the probability of an event may be."""

    probability: float
    subject: Subject  # at all designs: each point is a design and then a standard point
    common_unit: bool  # whether its components' margins can be compared as they are
    siblings: int = 1  # the constraints on its model, itself included
    is_random: bool = True  # False if all its inputs are constants

    @property
    def share(self) -> float:
        """Of the training points that it would need alone: those of its siblings make up for the rest."""
        return self.siblings**-0.5

    @property
    def problem(self) -> Problem:
        """At the middle design."""
        return self.subject.problem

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
    margin: float | None = None  # of a plain constraint


@dataclass(frozen=True, eq=False)
class DesignProblem:
    size: int  # the number of design variables
    constraints: tuple[Constraint, ...]
    cost: Callable[[Array], float] | None  # None to find where the probability equals its target
    error: float  # the relative error of a check
    # The design and the events of a check. A checkpoint may answer with a design next to the one asked for.
    at: Callable[[int, Array], tuple[Array, list[Subject]]]
    calls: Callable[[], int]  # made so far
    seed: int
