"""What every surrogate offers."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ..arrays import Array, Indices, Rng
from ..logic import Logic, combined
from .training import TrainingSet


@dataclass(frozen=True, eq=False)
class Surrogate:
    """A regression of p outputs, each on an increasing scale of its own.

    A scale maps 0 to 0, and there gives its output a gradient of unit length in the standard space. The
    coordinates are those of `reduce` on `directions`, or the points themselves if there are none.
    """

    name: str
    directions: Array | None  # (k, d), orthonormal rows
    # The scaled outputs (n, p), and a factor (n,) on `deviations` where the fit knows how its error varies.
    predict: Callable[[Array], tuple[Array, Array]]
    deviations: Array  # (p,), predictive
    scale: Callable[[Array], Array]  # from outputs (n, p) to scaled ones
    unscale: Callable[[Array], Array]
    rows: Indices  # (m,), of the training set
    values: Array  # (m, p), their scaled outputs
    held_out: tuple[Array, Array]  # what `predict` would give at each of them without it
    logic: Logic | None = None  # how the outputs make the response; None if there is one
    by_part: bool = False  # whether they are the model's own components
    memory: Any = None  # where the next fit starts from
    planes: tuple[Array, Array] | None = None  # unit normals (p, k) and intercepts, if it is linear
    curves: Callable[[Array], Array] | None = None  # if additive: its terms (p, d, g) at g values of an input
    most_candidates: int = 400_000  # that it predicts in a second or so
    error: float | None = None  # over all points, in normal scores, if it has a measure of its own
    price: float = 0.0  # of one prediction, in calls of the model, if the candidates' cost is to be weighed
    handicap: float = 0.0  # what that cost adds to its noise, in the selection
    is_cheap_model: bool = False

    def response(self, coordinates: Array, offsets: Array) -> Array:
        """In the model's unit, if the scaled outputs were larger by the `offsets` (n,)."""
        return combined(self.logic, self.unscale(self.predict(coordinates)[0] + offsets[:, None]))


# From a training set and the last fit's `memory`. None if it does not apply.
Fitter = Callable[[TrainingSet, Any, Rng], Surrogate | None]
