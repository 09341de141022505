"""Any surrogate, on other coordinates than the standard ones."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from ..arrays import Array, Rng
from ..laws.reduction import reduce
from .surrogate import Fitter, Surrogate
from .training import TrainingSet


@dataclass(frozen=True)
class Mapped:
    """A `Fitter`. Its `coordinates` should vary about as much as the standard ones."""

    fitter: Fitter
    coordinates: Callable[[Array], Array]

    def __call__(self, training: TrainingSet, memory: Any, rng: Rng) -> Surrogate | None:
        mapped = replace(training, points=self.coordinates(training.points))
        if (inner := self.fitter(mapped, memory, rng)) is None:
            return None

        def predict(points: Array) -> tuple[Array, Array]:
            own = self.coordinates(points)
            return inner.predict(own if inner.directions is None else reduce(own, inner.directions))

        return replace(inner, directions=None, predict=predict, planes=None, curves=None)
