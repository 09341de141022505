"""The user's `eventOf` and bounds, as limit states of the points of a unit cube."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import openturns as ot

from ...core.arrays import Array
from ..errors import describe_point
from ..events.vectors import is_random_vector
from ..inputs.classes import REFUSALS
from ..inputs.transform import InputTransform
from ..limit_state import LimitState

_WIDE = 20  # the ratio of positive bounds from which a variable is searched on a logarithmic scale
_CACHED_DESIGNS = 64  # more than a batch has


@dataclass(frozen=True, eq=False)
class Bounds:
    """The cube has a coordinate for each variable whose bounds differ."""

    lower: Array
    upper: Array
    names: list[str]

    @property
    def size(self) -> int:
        return int((self.lower < self.upper).sum())

    def design_at(self, unit: Array) -> Array:
        shares = np.zeros(len(self.lower))
        shares[self.lower < self.upper] = unit
        wide = (self.lower > 0) & (self.upper > _WIDE * self.lower)
        design = self.lower + shares * (self.upper - self.lower)
        design[wide] = self.lower[wide] * (self.upper[wide] / self.lower[wide]) ** shares[wide]
        return np.where(shares == 1, self.upper, np.clip(design, self.lower, self.upper))

    def describe(self, unit: Array) -> str:
        return describe_point(self.names, self.design_at(unit))


class Family:
    """Every design must give as many events as the middle one, each with as many inputs and parts."""

    def __init__(self, event_of: Callable[[ot.Point], Any], bounds: Bounds) -> None:
        self._event_of, self.bounds = event_of, bounds
        self._middle = np.full(bounds.size, 0.5)
        self.references = [LimitState.from_event(event) for event in self._events(self._middle)]
        self._transforms = {repr(state.transform.distribution): state.transform for state in self.references}
        self._cache: dict[bytes, list[LimitState]] = {}

    def read(self, unit: Array) -> list[tuple[ot.RandomVector, LimitState]]:
        """Each event of a design, with its limit state. Nothing is shared with another design."""
        events = self._events(unit)
        return list(zip(events, self._checked(list(map(LimitState.from_event, events)), unit), strict=True))

    def states(self, unit: Array) -> list[LimitState]:
        """The limit states of a design, from a cache, and with input maps shared between designs."""
        if (key := unit.tobytes()) not in self._cache:
            states = [LimitState.from_event(event, self._transform) for event in self._events(unit)]
            self._cache[key] = self._checked(states, unit)
            if len(self._cache) > _CACHED_DESIGNS:
                del self._cache[next(iter(self._cache))]
        return self._cache[key]

    def _transform(self, law: ot.Distribution) -> InputTransform:
        """Mapping a law can take seconds, and it seldom depends on the design."""
        known = self._transforms.get(text := repr(law))
        if known is not None and "Python" not in text and _is_law_of(known, law):  # no test sees into Python
            return known
        return InputTransform(law)

    def _events(self, unit: Array) -> list[ot.RandomVector]:
        point = ot.PointWithDescription(ot.Point(self.bounds.design_at(unit)))
        point.setDescription(self.bounds.names)
        try:
            returned = self._event_of(point)
        except Exception as error:
            raise ValueError(
                f"eventOf raised {type(error).__name__} for the design {self.bounds.describe(unit)}: "
                f"{error}. It must give an event for every design within the bounds."
            ) from error
        events = list(returned) if isinstance(returned, list | tuple) else [returned]
        for event in events or [returned]:
            if not is_random_vector(event) or not event.isEvent():
                what = "an empty list" if not events else f"a {type(event).__name__} that is no event"
                raise TypeError(
                    "eventOf must return an OpenTURNS event, such as a ThresholdEvent, or a list of events. "
                    f"For the design {self.bounds.describe(unit)} it returned "
                    f"{'None' if event is None else what}."
                )
        return events

    def _checked(self, states: list[LimitState], unit: Array) -> list[LimitState]:
        ours, usual = _shape(states), _shape(self.references)
        for name, value in ours.items():
            if value != usual[name]:
                raise ValueError(
                    f"eventOf must not change {name}: it is {usual[name]} for the design "
                    f"{self.bounds.describe(self._middle)}, and {value} for {self.bounds.describe(unit)}."
                )
        return states


def _is_law_of(transform: InputTransform, law: ot.Distribution) -> bool:
    """The densities are compared too, since the text and the `==` of some classes overlook a parameter."""
    points = transform.to_physical(np.outer([-0.7, 1.3], np.ones(transform.dimension)))
    with suppress(*REFUSALS):  # some classes cannot be compared
        if law == transform.distribution:
            ours, theirs = (np.array(each.computeLogPDF(points)) for each in (law, transform.distribution))
            return bool((ours == theirs).all() and ours.max() > ot.SpecFunc.LowestScalar)
    return False


def _shape(states: list[LimitState]) -> dict[str, int]:
    shape = {"the number of events": len(states)}
    for number, state in enumerate(states):
        event = "its event" if len(states) == 1 else f"event {number}"
        shape[f"the input dimension of {event}"] = state.dimension
        shape[f"the output dimension of {event}"] = len(state.pipeline.outputs)
        shape[f"the number of parts of {event}"] = len(state.comparisons or [None])
    return shape
