"""The user's `eventOf` and intensities, as a family of limit states."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import openturns as ot

from ...core.arrays import Array
from ..events.copies import content_key
from ..limit_state import LimitState
from ..python_models import shared_python_models
from .family import Bounds, Family


@dataclass(frozen=True, eq=False)
class _Range(Bounds):
    """The one coordinate is the intensity itself."""

    def design_at(self, unit: Array) -> Array:
        return unit

    def phrase(self, unit: Array) -> str:
        return f"the intensity {unit[0]:.6g}"

    def argument(self, unit: Array) -> float:
        return float(unit[0])

    @property
    def middle(self) -> Array:
        return self.lower


class Intensities(Family):
    """`eventOf` is tried at once at the rising `intensities`, and between the first two."""

    def __init__(
        self, event_of: Callable[[float], Any], intensities: list[float], observed: bool = False
    ) -> None:
        super().__init__(
            event_of, _Range(np.array(intensities[:1]), np.array(intensities[-1:]), ["intensity"]), observed
        )
        if len(self.references) != 1:
            raise TypeError(
                f"eventOf must return one event, not a list of {len(self.references)}: join them with "
                "UnionEvent, or make a curve for each."
            )
        self._model = _model_of(self.references[0])
        tried = [*intensities, 0.618 * intensities[0] + 0.382 * intensities[1]]
        states = [self.states(np.array([intensity]))[0] for intensity in tried]
        self.moves_threshold = all(map(self.has_first_model, states))

    def at(self, intensity: float) -> tuple[ot.RandomVector, LimitState]:
        events = self._events(unit := np.array([intensity]))
        return events[0], self._checked(events, self._transform, unit)[0]

    def has_first_model(self, state: LimitState) -> bool:
        """Whether only its thresholds can differ from those of the lowest intensity."""
        return state.transform is self.references[0].transform and _model_of(state) == self._model


def _model_of(state: LimitState) -> Hashable:
    with shared_python_models():
        return state.pipeline.outputs, tuple(
            (content_key(step), source) for step, source in state.pipeline.steps
        )
