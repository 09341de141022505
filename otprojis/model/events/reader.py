"""Reading OpenTURNS' events and random vectors."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import openturns as ot

from ..introspection import implementation, look_into, python_model, right_function
from .comparisons import Comparisons
from .conditions import NON_NEGATIVE, Condition, Junction, Part, Threshold, all_of, any_of
from .domains import MAX_PARTS, DomainReader, Vector, check_part_count, interval_bounds, read_threshold
from .exceedance import OrderStatistic
from .fields import AtVertices, Expansion
from .pipeline import Pipeline, Source
from .response import Response, field_names
from .vectors import unchain


class EventReader(DomainReader):
    """Reads an event as a condition. It also notes the inputs, and the vectors that the event is on."""

    root: ot.RandomVector

    def __init__(self, share: bool) -> None:
        super().__init__(share)
        self._response_names: dict[Source, str] = {}  # the name of each column of those vectors
        self._meshes: dict[int, ot.Mesh] = {}
        self._bounds_inputs = False  # a domain is stated on the inputs themselves

    @property
    def reads_process(self) -> bool:
        return bool(self._meshes)

    def read(self, event: Any) -> Condition:
        inner = implementation(event)  # None for a threshold event
        if isinstance(inner, ot.UnionEvent | ot.IntersectionEvent):
            check_part_count(len(collection := inner.getEventCollection()))
            events = list(collection)
            members = [self.read(member) for member in events]
            join = any_of if isinstance(inner, ot.UnionEvent) else all_of
            return join(members, list(map(self._name, events, members)))
        if isinstance(inner, ot.ProcessEvent):
            return self._process_event(inner.getProcess(), inner.getDomain())
        if not event.isComposite():
            raise ValueError(
                f"A {event.getClassName()} of this kind is not supported: it only draws its own outcomes, "
                "and importance sampling must choose the inputs. Use a ThresholdEvent or a DomainEvent."
            )
        function = self.function(event)
        if isinstance(inner, ot.DomainEvent):
            self._bounds_inputs |= _is_identity(function)
            return self.in_domain(self.vector(function), event.getDomain())
        return self._threshold_event(function, read_threshold(event.getOperator(), event.getThreshold()))

    def function(self, vector: Any) -> ot.Function:
        """A random vector as a function of the root of its chain, which becomes `root`."""
        function, self.root = unchain(vector)
        return ot.SymbolicFunction("x", "x") if function is None else function

    def vector(self, function: ot.Function) -> Vector:
        source = self.builder.apply(function, Source())
        self._add_response(source, function.getOutputDescription())
        return Vector(source, function)

    def response(self, pipeline: Pipeline) -> Response:
        """The vectors that the event is on; or the tested outputs, if the model is a level set's function."""
        response = Response.of(self._response_names, self._meshes)
        if not self._bounds_inputs and not pipeline.has_model_after(response.steps):
            return response
        names = map(self._column_name, range(len(pipeline.outputs)))
        return Response(pipeline.outputs, [name or f"y{column}" for column, name in enumerate(names)])

    def _add_response(self, source: Source, names: Iterable[str]) -> None:
        for index, name in enumerate(names):
            self._response_names.setdefault(source.pick(index), name)

    def _name(self, event: ot.RandomVector, condition: Condition) -> str:
        """The name that the user gave the event, or else that of its one output, if there is one."""
        if event.getName() != "Unnamed":
            return event.getName()
        return self._column_name(condition.column) if isinstance(condition, Part) else ""

    def _column_name(self, column: int) -> str:
        function, index = self.origins[column]
        return "" if function is None else function.getOutputDescription()[index]

    def _threshold_event(self, function: ot.Function, threshold: Threshold) -> Condition:
        """Look for several parts behind the one output of a threshold event."""
        inner = look_into(function.getEvaluation())
        composed = isinstance(inner, ot.ComposedEvaluation)
        last = inner.getLeftEvaluation() if composed else function.getEvaluation()

        def argument(names: Iterable[str]) -> Vector:
            source = self.builder.apply(inner.getRightEvaluation(), Source()) if composed else Source()
            self._add_response(source, names)
            return Vector(source, right_function(function) if composed else None)

        if isinstance(statistic := python_model(last), OrderStatistic):
            return self._exceedance_event(argument(statistic.names), statistic, threshold)
        if composed and threshold == Threshold(0.0, ">") and (bounds := interval_bounds(last)):
            vector = argument(inner.getRightEvaluation().getOutputDescription())
            return self.within_bounds(vector, last.getInputDimension(), bounds)
        return self.compare(self.vector(function), 0, threshold)

    def _exceedance_event(self, vector: Vector, statistic: OrderStatistic, threshold: Threshold) -> Condition:
        parts = tuple(
            self.compare(vector, index, Threshold(threshold.value + offset, threshold.operator))
            for index, offset in enumerate(statistic.offsets.tolist())
        )
        if len(parts) == 1:
            return parts[0]
        least = statistic.rank if threshold.sign > 0 else len(parts) - statistic.rank + 1
        return Junction(least, parts, statistic.names, None, None if statistic.offsets.any() else threshold)

    def _process_event(self, process: ot.Process, domain: ot.Domain) -> Condition:
        """The condition that the process is in the domain at any vertex."""
        reader, fields = DomainReader(share=False), self._fields(process)
        condition = reader.in_domain(Vector(Source(), None), domain)
        step = AtVertices(reader.builder.build(), Comparisons.of(condition))
        vertices, width = np.array(process.getMesh().getVertices()), len(step.pipeline.outputs)
        dates = vertices[:, 0] if vertices.shape[1] == 1 else None
        names = (
            [f"vertex {i}" for i in range(len(vertices))] if dates is None else [f"t = {t:g}" for t in dates]
        )
        components = list(process.getDescription())
        self._meshes[fields.step] = process.getMesh()
        if not 1 < len(vertices) <= MAX_PARTS // len(step.parts):
            self._add_response(fields, field_names(components, names))
            return self.non_negative(step.worst, fields)
        source = self.builder.append(step, fields)
        whole = step.pipeline.outputs == tuple(Source().pick(i) for i in range(len(components)))
        self._add_response(source if whole else fields, field_names(components, names))
        columns = [self.builder.output(source, column) for column in range(len(vertices) * width)]
        self.origins.update(dict.fromkeys(columns, (None, 0)))
        members = tuple(condition.shifted(first) for first in columns[::width])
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


def _is_identity(function: ot.Function) -> bool:
    inner = look_into(function.getEvaluation())
    return inner is not None and inner.getClassName() == "IdentityEvaluation"


def has_several_parts(event: Any) -> bool:
    return isinstance(implementation(event), ot.UnionEvent | ot.IntersectionEvent)
