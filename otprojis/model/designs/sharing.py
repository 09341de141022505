"""Events of one model: one run at a point gives the outputs of all, and each may learn from the others'."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import openturns as ot

from ...core.arrays import Array
from ...core.batch import Draw
from ..events.pipeline import Pipeline, Source
from ..events.reader import EventReader
from ..events.response import Response
from ..inputs.transform import InputTransform
from ..limit_state import LimitState, Mapper
from ..python_models import shared_python_models
from ..record.ledger import Entry

_MOST_VALUES = 20_000_000  # 160 MB of points and outputs: later ones would teach no more


def inputs_of(event: ot.RandomVector) -> Any:
    """Equal for the events of one input vector. Those of a process are known by their distribution."""
    reader = EventReader(share=False)
    with shared_python_models():
        reader.read(event)
    if reader.reads_process:
        return repr(reader.root.getDistribution())
    return reader.root.getId()


def read_together(events: Sequence[ot.RandomVector], mapper: Mapper = InputTransform) -> list[LimitState]:
    """For events of one input vector. The pipeline of each gives the others' outputs as its extras."""
    if len(events) == 1:
        return [LimitState.from_event(events[0], mapper)]
    readers = sibling_readers(len(events))
    with shared_python_models():
        conditions = [reader.read(event) for reader, event in zip(readers, events, strict=True)]
    states = [LimitState.of(readers[0], conditions[0], mapper)]
    for reader, condition in zip(readers[1:], conditions[1:], strict=True):
        states.append(LimitState.of(reader, condition, lambda law: states[0].transform))
    return with_common_outputs(states, Response.joined([state.response for state in states]))


def sibling_readers(count: int) -> list[EventReader]:
    """Their pipelines have the same steps."""
    readers = [EventReader(share=True) for _ in range(count)]
    for reader in readers[1:]:
        reader.builder = readers[0].builder.sibling()
    return readers


def with_common_outputs(states: Sequence[LimitState], response: Response) -> list[LimitState]:
    """The pipeline of each gives the others' outputs as its extras."""
    tested = {source for state in states for source in state.pipeline.outputs}
    outputs = sorted(tested, key=lambda source: (source.step, source.columns))
    return [
        replace(state, pipeline=_with_extras(state.pipeline, outputs), response=response) for state in states
    ]


def groups_of(events: Sequence[ot.RandomVector], alone: Sequence[LimitState]) -> list[list[int]]:
    """The events that have the same inputs, and together take no more calls for a point than each `alone`."""

    def are_free(group: list[int]) -> bool:
        if len({inputs[index] for index in group}) > 1:
            return False
        together = read_together([events[index] for index in group], lambda law: alone[group[0]].transform)
        return together[0].calls_per_point <= min(alone[index].calls_per_point for index in group)

    inputs, everything = list(map(inputs_of, events)), list(range(len(events)))
    if len(events) == 1 or are_free(everything):
        return [everything]
    groups: list[list[int]] = []
    for index in everything:
        if (group := next((group for group in groups if are_free([*group, index])), None)) is None:
            groups.append([index])
        else:
            group.append(index)
    return groups


def read_groups(
    events: Sequence[ot.RandomVector], groups: list[list[int]], mapper: Mapper = InputTransform
) -> list[LimitState]:
    """In the order of the events."""
    states: dict[int, LimitState] = {}
    for group in groups:
        states.update(zip(group, read_together([events[index] for index in group], mapper), strict=True))
    return [states[index] for index in range(len(events))]


class SharedSample:
    """The evaluations of pipelines that have the same steps and inputs."""

    def __init__(self) -> None:
        self._entries: list[tuple[Entry, Pipeline]] = []
        self._size = 0

    def add(self, entry: Entry, pipeline: Pipeline) -> None:
        """Its values may come later, or never."""
        self._size += entry.draw.points.size + len(entry.known) * pipeline.width
        if self._size <= _MOST_VALUES:
            self._entries.append((entry, pipeline))

    def __len__(self) -> int:
        return len(self._entries)

    def values(self, own: Pipeline, first: int) -> Iterator[tuple[Draw, Array]]:
        """The draws of other pipelines, with the outputs of this one. One that lacks some follows no law."""
        for entry, pipeline in self._entries[first:]:
            if pipeline is own:
                continue
            values, draw = entry.columns(pipeline)[:, pipeline.places(own.outputs)], entry.draw
            if (sound := ~np.isnan(values).any(axis=1)).all():
                yield draw, values
            elif sound.any():
                yield Draw(draw.stage, draw.points[sound]), values[sound]


def samples_for(groups: list[list[int]]) -> list[SharedSample | None]:
    """For each event, that of its group; None for one that is alone."""
    samples: dict[int, SharedSample | None] = {}
    for group in groups:
        samples.update(dict.fromkeys(group, SharedSample() if len(group) > 1 else None))
    return [samples[index] for index in sorted(samples)]


def _with_extras(pipeline: Pipeline, sources: list[Source]) -> Pipeline:
    own = set(pipeline.outputs)
    return replace(pipeline, extras=tuple(source for source in sources if source not in own))
