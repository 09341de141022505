"""What a surrogate is fitted to."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..arrays import Array, Indices, Mask, Rng
from ..cheap import CheapModel
from ..history import History
from ..laws.reduction import remoteness
from ..logic import Logic
from ..survival import Survival
from .scale import finite

FEW_INPUTS = 20  # up to here, a first design in a wide cube is enough for kriging to start from
_STEP = 1e-3  # of the differences that give a fit's slopes
_SLOPE_POINTS = 30  # give a slope to about 10%, which only sets a unit


@dataclass(frozen=True, eq=False)
class TrainingSet:
    """Evaluations, with each output measured from the value near which accuracy matters most."""

    points: Array  # (n, d)
    response: Array  # (n,), one output that stands for all
    parts: Array  # (n, p), the components; ignored with no logic
    logic: Logic | None  # how they make the response
    rows: Indices  # those to fit
    remoteness: Array  # (n,), positive at the points too unlikely to matter
    independent: Mask  # (n,), not of a Markov chain
    survival: tuple[Array, Array]  # rising values of the response, and the log probability of reaching each
    inputs: int  # of the model, which may be fewer than the columns of `points`
    given: int = 0  # the first points are the user's
    gradients: Array = field(default_factory=lambda: np.empty(0))  # (g, d), of unit length
    rough: bool = False  # whether a poor fit will still have to give a law its directions
    cheap: CheapModel | None = None
    candidate_variance: float = 0.0  # relative, of one candidate for the cheap model; 0 until it is known

    @classmethod
    def of(cls, history: History, logic: Logic | None, index: float, design: Indices) -> "TrainingSet":
        """For a reliability `index`. Rows of a `design`, if any, show the response's range unweighted."""
        survival = _evenly(history.margins[design]) if len(design) else history.survival[:2]
        rows, remote = np.arange(len(history)), remoteness(history.points, index)
        evaluations = history.points, history.margins, history.parts
        return cls(
            *evaluations,
            logic,
            rows,
            remote,
            history.independent,
            survival,
            history.points.shape[1],
            history.given,
        )

    def on(self, rows: Indices, alone: bool = False) -> "TrainingSet":
        """With only these rows to fit. If `alone`, they also show the response's range."""
        return replace(self, rows=rows, survival=_evenly(self.response[rows]) if alone else self.survival)

    @property
    def dimension(self) -> int:
        return self.points.shape[1]

    @property
    def width(self) -> int:
        """The number of outputs."""
        return 1 if self.logic is None else self.parts.shape[1]

    @cached_property
    def likely_rows(self) -> Indices:
        """Far out a model may behave otherwise, so such points only serve while there is little else."""
        likely = self.rows[self.remoteness[self.rows] < 0]
        scarce = self.inputs <= FEW_INPUTS and len(likely) < 5 * (len(self.rows) - len(likely))
        return self.rows if scarce or len(likely) == 0 else likely

    def outputs(self, rows: Indices) -> Array:
        """Made finite, shape (n, p)."""
        outputs = self.response[rows, None] if self.logic is None else self.parts[rows]
        return finite(outputs, outputs)


def _evenly(values: Array) -> tuple[Array, Array]:
    curve = Survival(values)
    return curve.levels, np.log((curve.ends + 1) / len(values))


def slopes(function: Callable[[Array], Array], points: Array, values: Array, rng: Rng) -> Array:
    """The usual length of the gradient of each column of `function`, at the points whose value is near 0."""
    near = np.repeat(points[np.argsort(np.abs(values))[:_SLOPE_POINTS]], 4, axis=0)
    steps = _STEP * rng.standard_normal(near.shape)
    return np.sqrt(np.mean((function(near + steps) - function(near)) ** 2, axis=0)) / _STEP + 1e-300
