"""The steps from the coefficients of a process to the outputs that an event tests at each vertex."""

from dataclasses import dataclass

import numpy as np
import openturns as ot

from ...core.arrays import Array
from .comparisons import Comparisons
from .pipeline import Pipeline
from .response import as_fields


@dataclass(frozen=True, eq=False)
class Expansion:
    """Fields from their coefficients on a basis."""

    mesh: ot.Mesh
    modes: Array  # (d, vertices, components)

    def __call__(self, coefficients: ot.Sample) -> ot.ProcessSample:
        return as_fields(self.mesh, np.tensordot(np.array(coefficients), self.modes, 1))


@dataclass(frozen=True, eq=False)
class AtVertices:
    """The outputs that a domain tests, for one vertex after the other."""

    pipeline: Pipeline  # from the value of a field at one vertex to those outputs
    parts: Comparisons  # of the domain

    def __call__(self, fields: ot.ProcessSample) -> ot.Sample:
        return ot.Sample(self._outputs(fields).reshape(fields.getSize(), -1))

    def worst(self, fields: ot.ProcessSample) -> ot.Sample:
        """Only the largest margin of the domain over the vertices."""
        outputs = self._outputs(fields)
        margins = self.parts.logic.combine(self.parts.margins(outputs[:, self.parts.columns]))
        margins[np.isnan(outputs).any(axis=1)] = np.nan
        return ot.Sample(margins.reshape(fields.getSize(), -1).max(axis=1, keepdims=True))

    def _outputs(self, fields: ot.ProcessSample) -> Array:
        return self.pipeline(np.concatenate([np.array(fields[i]) for i in range(fields.getSize())]))
