"""Reading OpenTURNS' events and random vectors."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import openturns as ot

from ...core.arrays import Array
from ..compat import implementation, right_function
from .conditions import Condition, Threshold, join
from .domains import Excursion, Reader, Vector, interval_bounds, read_threshold
from .functions import look_into
from .pipeline import Source


class EventReader(Reader):
    """Also finds the law of the inputs."""

    distribution: ot.Distribution

    def read(self, event: Any) -> Condition:
        inner = implementation(event)  # None for a threshold event
        if isinstance(inner, ot.UnionEvent | ot.IntersectionEvent):
            members = [self.read(member) for member in inner.getEventCollection()]
            return join(isinstance(inner, ot.UnionEvent), members)
        if isinstance(inner, ot.ProcessEvent):
            return self.test(Excursion.into(inner.getDomain()), self._fields(inner.getProcess()))
        if not event.isComposite():
            raise ValueError(
                f"A {event.getClassName()} of this kind is not supported: it only draws its own outcomes, "
                "and importance sampling must choose the inputs. Use a ThresholdEvent or a DomainEvent."
            )
        function = self.function(event)
        if isinstance(inner, ot.DomainEvent):
            return self.contain(self.vector(function), event.getDomain())
        return self._exceed(function, read_threshold(event.getOperator(), event.getThreshold()))

    def function(self, vector: Any) -> ot.Function:
        """A random vector as a function of the root of its chain, whose law is noted."""
        functions = []
        while vector.isComposite():
            functions.append(vector.getFunction())
            vector = vector.getAntecedent()
        try:
            self.distribution = vector.getDistribution()
        except RuntimeError:
            raise ValueError(
                f"The inputs are a {(implementation(vector) or vector).getClassName()}, which has no known "
                "distribution, so no point can be weighted. Start from ot.RandomVector(distribution)."
            ) from None
        composed = functions.pop() if functions else ot.SymbolicFunction("x", "x")
        while functions:
            composed = ot.ComposedFunction(functions.pop(), composed)
        return composed

    def vector(self, function: ot.Function) -> Vector:
        return Vector(self.builder.apply(function, Source()), function)

    def _exceed(self, function: ot.Function, threshold: Threshold) -> Condition:
        inner = look_into(function.getEvaluation()) if threshold == Threshold(0.0, ">") else None
        if isinstance(inner, ot.ComposedEvaluation) and (
            bounds := interval_bounds(inner.getLeftEvaluation())
        ):
            source = self.builder.apply(inner.getRightEvaluation(), Source())
            vector = Vector(source, right_function(function))
            return join(False, [self.compare(vector, index, bound) for index, bound in bounds])
        return self.compare(self.vector(function), 0, threshold)

    def _fields(self, process: ot.Process) -> Source:
        inner = implementation(process)
        if isinstance(inner, ot.CompositeProcess):
            return self.builder.append(inner.getFunction(), self._fields(inner.getAntecedent()))
        if not isinstance(inner, ot.FunctionalBasisProcess):
            raise ValueError(
                f"A ProcessEvent on a {(inner or process).getClassName()} is not supported: the process is "
                "not a function of a random vector. Write it as one, for instance with KarhunenLoeveLifting, "
                "or as a FunctionalBasisProcess."
            )
        self.distribution, mesh, basis = inner.getDistribution(), inner.getMesh(), inner.getBasis()
        modes = [np.array(basis[i](mesh.getVertices())) for i in range(self.distribution.getDimension())]
        return self.builder.append(_Expansion(mesh, np.array(modes)), Source())


def has_several_parts(event: Any) -> bool:
    return isinstance(implementation(event), ot.UnionEvent | ot.IntersectionEvent)


@dataclass(frozen=True, eq=False)
class _Expansion:
    """Fields from their coefficients on a basis."""

    mesh: ot.Mesh
    modes: Array  # (d, vertices, components)

    def __call__(self, coefficients: ot.Sample) -> ot.ProcessSample:
        fields = ot.ProcessSample(self.mesh, 0, self.modes.shape[2])
        for point in np.array(coefficients):
            fields.add(ot.Sample(np.tensordot(point, self.modes, 1)))
        return fields
