"""Reading OpenTURNS' events and random vectors."""

from typing import Any

import numpy as np
import openturns as ot

from ..compat import implementation, look_into, python_model, right_function
from .comparisons import Comparisons
from .conditions import NON_NEGATIVE, Condition, Junction, Part, Threshold, all_of, any_of
from .domains import MAX_PARTS, Reader, Vector, interval_bounds, read_threshold
from .exceedance import OrderStatistic
from .fields import AtVertices, Expansion
from .pipeline import Source
from .vectors import unchain


class EventReader(Reader):
    """Also finds the inputs."""

    root: ot.RandomVector

    def read(self, event: Any) -> Condition:
        inner = implementation(event)  # None for a threshold event
        if isinstance(inner, ot.UnionEvent | ot.IntersectionEvent):
            events = list(inner.getEventCollection())
            members = [self.read(member) for member in events]
            join = any_of if isinstance(inner, ot.UnionEvent) else all_of
            return join(members, list(map(self._name, events, members)))
        if isinstance(inner, ot.ProcessEvent):
            return self._enter(inner.getProcess(), inner.getDomain())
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
        """A random vector as a function of the root of its chain, which is noted."""
        function, self.root = unchain(vector)
        return ot.SymbolicFunction("x", "x") if function is None else function

    def vector(self, function: ot.Function) -> Vector:
        return Vector(self.builder.apply(function, Source()), function)

    def _name(self, event: ot.RandomVector, condition: Condition) -> str:
        """The name that the user gave the event, or else that of its one output, if there is one."""
        if event.getName() != "Unnamed":
            return event.getName()
        function, index = self.origins[condition.column] if isinstance(condition, Part) else (None, 0)
        return "" if function is None else function.getOutputDescription()[index]

    def _exceed(self, function: ot.Function, threshold: Threshold) -> Condition:
        """Look for several parts behind the one output of a threshold event."""
        inner = look_into(function.getEvaluation())
        composed = isinstance(inner, ot.ComposedEvaluation)
        last = inner.getLeftEvaluation() if composed else function.getEvaluation()

        def argument() -> Vector:
            if not composed:
                return Vector(Source(), None)
            return Vector(self.builder.apply(inner.getRightEvaluation(), Source()), right_function(function))

        if isinstance(statistic := python_model(last), OrderStatistic):
            return self._count(argument(), statistic, threshold)
        if composed and threshold == Threshold(0.0, ">") and (bounds := interval_bounds(last)):
            return self.bound(argument(), last.getInputDimension(), bounds)
        return self.compare(self.vector(function), 0, threshold)

    def _count(self, vector: Vector, statistic: OrderStatistic, threshold: Threshold) -> Condition:
        parts = tuple(
            self.compare(vector, index, Threshold(threshold.value + offset, threshold.operator))
            for index, offset in enumerate(statistic.offsets.tolist())
        )
        if len(parts) == 1:
            return parts[0]
        least = statistic.rank if threshold.sign > 0 else len(parts) - statistic.rank + 1
        return Junction(least, parts, statistic.names, None, None if statistic.offsets.any() else threshold)

    def _enter(self, process: ot.Process, domain: ot.Domain) -> Condition:
        """The condition that the process is in the domain at any vertex."""
        reader, fields = Reader(share=False), self._fields(process)
        condition = reader.contain(Vector(Source(), None), domain)
        step = AtVertices(reader.builder.build(), Comparisons.of(condition))
        vertices, width = np.array(process.getMesh().getVertices()), len(step.pipeline.outputs)
        if not 1 < len(vertices) <= MAX_PARTS // len(step.parts):
            return self.test(step.worst, fields)
        source = self.builder.append(step, fields)
        columns = [self.builder.output(source, column) for column in range(len(vertices) * width)]
        self.origins.update(dict.fromkeys(columns, (None, 0)))
        members = tuple(condition.shifted(first) for first in columns[::width])
        dates = vertices[:, 0] if vertices.shape[1] == 1 else None
        names = (
            [f"vertex {i}" for i in range(len(members))] if dates is None else [f"t = {t:g}" for t in dates]
        )
        return Junction(1, members, names, dates, NON_NEGATIVE)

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
        self.root, mesh, basis = ot.RandomVector(inner.getDistribution()), inner.getMesh(), inner.getBasis()
        modes = [np.array(basis[i](mesh.getVertices())) for i in range(self.root.getDimension())]
        return self.builder.append(Expansion(mesh, np.array(modes)), Source())


def has_several_parts(event: Any) -> bool:
    return isinstance(implementation(event), ot.UnionEvent | ot.IntersectionEvent)
