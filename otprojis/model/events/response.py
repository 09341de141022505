"""The response: all the outputs of the vectors that an event is on, including those it does not test."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import openturns as ot

from ...core.arrays import Array
from .pipeline import Pipeline, Source


@dataclass(frozen=True, eq=False)
class Response:
    """Named columns among the results of a pipeline's steps. A field is laid out vertex after vertex."""

    sources: tuple[Source, ...]  # one column each
    names: list[str]
    meshes: Mapping[int, ot.Mesh] = field(default_factory=dict)  # of the steps that give fields

    @classmethod
    def of(cls, names: Mapping[Source, str], meshes: Mapping[int, ot.Mesh]) -> "Response":
        """In the order of the model's outputs, whatever the order in which the event names them."""
        sources = tuple(sorted(names, key=lambda source: (source.step, source.columns)))
        return cls(sources, [names[source] for source in sources], meshes)

    @classmethod
    def joined(cls, responses: Sequence["Response"]) -> "Response":
        """Of events whose pipelines have the same steps."""
        names = {s: name for each in responses for s, name in zip(each.sources, each.names, strict=True)}
        return cls.of(names, {step: mesh for each in responses for step, mesh in each.meshes.items()})

    @property
    def steps(self) -> set[int]:
        return {source.step for source in self.sources}

    def untested(self, pipeline: Pipeline) -> tuple[Source, ...]:
        """The columns that are not among the pipeline's outputs."""
        tested = set(pipeline.outputs)
        return tuple(source for source in self.sources if source not in tested)

    def from_outputs(self, pipeline: Pipeline, values: Array) -> Array:
        """From the pipeline's outputs, followed by the `untested` columns."""
        places = {source: place for place, source in enumerate(pipeline.outputs + self.untested(pipeline))}
        return values[:, [places[source] for source in self.sources]]

    def to_outputs(self, pipeline: Pipeline, values: Array) -> Array:
        """The pipeline's outputs, with no call to the model. They are NaN where a value is missing."""
        columns: dict[int, dict[int, int]] = defaultdict(dict)
        for place, source in enumerate(self.sources):
            columns[source.step][source.column] = place
        return pipeline.complete({step: self._result(step, values, found) for step, found in columns.items()})

    def _result(self, step: int, values: Array, places: Mapping[int, int]) -> Any:
        table = np.full((len(values), max(places) + 1), np.nan)
        table[:, list(places)] = values[:, list(places.values())]
        if step not in self.meshes:
            return ot.Sample(table)
        mesh = self.meshes[step]
        return as_fields(mesh, table.reshape(len(table), mesh.getVerticesNumber(), -1))


def as_fields(mesh: ot.Mesh, values: Array) -> ot.ProcessSample:
    """From values of shape (n, vertices, components)."""
    fields = ot.ProcessSample(mesh, 0, values.shape[2])
    for one in values:
        fields.add(ot.Sample(one))
    return fields


def field_names(components: Sequence[str], vertices: Sequence[str]) -> list[str]:
    if len(components) == 1:
        return list(vertices)
    return [f"{component} at {vertex}" for vertex in vertices for component in components]
