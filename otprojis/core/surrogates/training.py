"""What a fitter is given, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array, Indices, Rng
from ..history import History
from ..laws.reduction import remoteness
from ..logic import Logic
from .scale import finite

FEW_INPUTS = 20  # up to here, a first design in a wide cube is enough for kriging to start from
_STEP = 1e-3  # of the differences that give a fit's slopes
_SLOPE_POINTS = 30  # give a slope to about 10%, which only sets a unit


@dataclass(frozen=True, eq=False)
class TrainingSet:
    history: History
    rows: Indices  # those to learn from
    design: Indices  # rows spread over a wide cube, while they alone show the range of the margin
    logic: Logic | None  # how parts make the event; None if it has one
    index: float  # the reliability index, as far as it is known
    gradients: Array  # (g, d), of unit length
    rough: bool  # whether a poor fit will still have to carry a law

    @property
    def dimension(self) -> int:
        return self.history.points.shape[1]

    @cached_property
    def remoteness(self) -> Array:
        """For all of the history: positive at the points too unlikely to matter to the event."""
        return remoteness(self.history.points, self.index)

    @cached_property
    def likely_rows(self) -> Indices:
        """Far out a model may behave otherwise, so such points only serve while there is little else."""
        likely = self.rows[self.remoteness[self.rows] < 0]
        scarce = self.dimension <= FEW_INPUTS and len(likely) < 5 * (len(self.rows) - len(likely))
        return self.rows if scarce or len(likely) == 0 else likely

    def parts(self, rows: Indices) -> Array:
        """Finite margins, shape (n, p): those of the parts, or the event's alone."""
        history = self.history
        margins = history.margins[rows, None] if self.logic is None else history.parts[rows]
        return finite(margins, margins)


@dataclass(frozen=True, eq=False)
class Fit:
    """A fitter's view of each part, as a depth: about the distance into the region where it fails.

    Its coordinates are those of `reduce` on `directions`, or the points themselves if there are none.
    """

    name: str
    directions: Array | None  # (k, d), orthonormal rows
    logic: Logic | None
    # The depths (n, p), and a factor (n,) on `deviations` where the fit knows how its doubt varies.
    predict: Callable[[Array], tuple[Array, Array]]
    deviations: Array  # (p,)
    # The margins (n, p) in their own units, if the depths were larger by the offsets (n, 1).
    imagine: Callable[[Array, Array], Array]
    rows: Indices  # (m,), of the history
    depths: Array  # (m, p), the real ones
    held_out: tuple[Array, Array]  # what `predict` would give at each of them without it
    memory: Any = None  # where the fitter's next fit starts from
    planes: tuple[Array, Array] | None = None  # unit normals and distances, if the event is a union of these
    # If the event is a union of sums: curves (p, d, g) that add up to the depths, at g values of an input.
    curves: Callable[[Array], Array] | None = None
    most_candidates: int = 400_000  # that it can judge in a second or so
    error: float | None = None  # over all points, in normal scores, if the fitter has a measure of its own


# From the training and its last `Fit.memory`. None if it does not apply.
Fitter = Callable[[TrainingSet, Any, Rng], Fit | None]


def combined(logic: Logic | None, parts: Array) -> Array:
    """The event's value from those of its parts, shape (n, p)."""
    return parts[:, 0] if logic is None else logic.combine(parts)


def slopes(function: Callable[[Array], Array], points: Array, values: Array, rng: Rng) -> Array:
    """The usual length of the gradient of each column of `function`, at the points whose value is near 0."""
    near = np.repeat(points[np.argsort(np.abs(values))[:_SLOPE_POINTS]], 4, axis=0)
    steps = _STEP * rng.standard_normal(near.shape)
    return np.sqrt(np.mean((function(near + steps) - function(near)) ** 2, axis=0)) / _STEP + 1e-300
