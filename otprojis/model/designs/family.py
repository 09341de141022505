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
from ..limit_state import LimitState, Mapper
from .sharing import groups_of, inputs_of, read_groups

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

    def phrase(self, unit: Array) -> str:
        return f"the design {self.describe(unit)}"

    def argument(self, unit: Array) -> Any:
        """What `eventOf` is given."""
        point = ot.PointWithDescription(ot.Point(self.design_at(unit)))
        point.setDescription(self.names)
        return point

    @property
    def middle(self) -> Array:
        return np.full(self.size, 0.5)


class Family:
    """Every design must give as many events as the middle one, each with as many inputs and parts.

    If the inputs are `observed`, their distribution must not change either.
    """

    def __init__(self, event_of: Callable[[Any], Any], bounds: Bounds, observed: bool = False) -> None:
        self._event_of, self.bounds = event_of, bounds
        self._middle = bounds.middle
        events = self._events(self._middle)
        alone = [LimitState.from_event(event) for event in events]
        self._transforms = {repr(state.transform.distribution): state.transform for state in alone}
        self.groups = groups_of(events, alone)  # of the events that share their calls
        self.references = alone if len(alone) == len(self.groups) else read_groups(events, self.groups)
        self._inputs = list(map(inputs_of, events)) if observed else []
        self._cache: dict[bytes, list[LimitState]] = {}

    def read(self, unit: Array) -> list[tuple[ot.RandomVector, LimitState]]:
        """Each event of a design, with its limit state. Nothing is shared with another design."""
        events = self._events(unit)
        return list(zip(events, self._checked(events, InputTransform, unit), strict=True))

    def states(self, unit: Array) -> list[LimitState]:
        """The limit states of a design, from a cache, and with input maps shared between designs."""
        if (key := unit.tobytes()) not in self._cache:
            self._cache[key] = self._checked(self._events(unit), self._transform, unit)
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
        try:
            returned = self._event_of(self.bounds.argument(unit))
        except Exception as error:
            raise ValueError(
                f"eventOf raised {type(error).__name__} for {self.bounds.phrase(unit)}: "
                f"{error}. It must give an event everywhere within the bounds."
            ) from error
        events = list(returned) if isinstance(returned, list | tuple) else [returned]
        for event in events or [returned]:
            if not is_random_vector(event) or not event.isEvent():
                what = "an empty list" if not events else f"a {type(event).__name__} that is no event"
                raise TypeError(
                    "eventOf must return an OpenTURNS event, such as a ThresholdEvent, or a list of events. "
                    f"For {self.bounds.phrase(unit)} it returned "
                    f"{'None' if event is None else what}."
                )
        return events

    def _checked(self, events: list[ot.RandomVector], mapper: Mapper, unit: Array) -> list[LimitState]:
        is_alike = len(events) == len(self.references)
        for group in self.groups if is_alike else ():
            if len(group) > 1 and len({inputs_of(events[index]) for index in group}) > 1:
                raise ValueError(
                    f"eventOf must not change which events share their input vector: events {group} do for "
                    f"{self.bounds.phrase(self._middle)}, and not for {self.bounds.phrase(unit)}."
                )
        states = read_groups(events, self.groups if is_alike else [[i] for i in range(len(events))], mapper)
        ours, usual = _shape(states), _shape(self.references)
        for name, value in ours.items():
            if value != usual[name]:
                raise ValueError(
                    f"eventOf must not change {name}: it is {usual[name]} for "
                    f"{self.bounds.phrase(self._middle)}, and {value} for {self.bounds.describe(unit)}."
                )
        for event, state, first, inputs in zip(events, states, self.references, self._inputs, strict=False):
            law, known = state.transform.distribution, first.transform
            # Distributions that cannot be compared are known to be the same by their random vector.
            is_comparable = "Python" not in repr(law) and _is_law_of(known, law)
            if repr(law) != repr(known.distribution) or not (is_comparable or inputs_of(event) == inputs):
                raise ValueError(
                    "With observations, eventOf must not change the input distribution, but that of "
                    f"{self.bounds.phrase(unit)} is not known to be that of "
                    f"{self.bounds.phrase(self._middle)}. Build all events from one openturns.RandomVector, "
                    "and vary the model or the threshold."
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
        shape[f"the output dimension of {event}"] = state.pipeline.width
        shape[f"the number of parts of {event}"] = len(state.comparisons or [None])
    return shape
