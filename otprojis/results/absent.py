"""Stand-ins for the event of a result that was saved without its model."""

from typing import NoReturn

import openturns as ot

from .record import Record

_MESSAGE = "this result was saved without its model, or reweighted; use the original event to draw new points"
_OPERATORS = {"<": ot.Less, "<=": ot.LessOrEqual, ">": ot.Greater, ">=": ot.GreaterOrEqual}


class _AbsentInputs(ot.PythonRandomVector):
    def getRealization(self) -> NoReturn:
        raise RuntimeError(_MESSAGE)


class _AbsentModel(ot.OpenTURNSPythonFunction):
    def _exec(self, point: ot.Point) -> NoReturn:
        raise RuntimeError(_MESSAGE)


def absent_output(record: Record) -> ot.RandomVector:
    """A random vector with the study's names and dimensions, which raises when it is sampled."""
    names = record.inputs.names
    inputs, model = _AbsentInputs(len(names)), _AbsentModel(len(names), 1)
    inputs.setDescription(names)
    model.setInputDescription(names)
    model.setOutputDescription([record.output_name])
    return ot.CompositeRandomVector(ot.Function(model), ot.RandomVector(inputs))


def absent_event(record: Record) -> ot.RandomVector:
    return event_on(absent_output(record), record)


def event_on(output: ot.RandomVector, record: Record) -> ot.RandomVector:
    threshold = record.threshold
    operator, value = (">=", 0.0) if threshold is None else (threshold.operator, threshold.value)
    return ot.ThresholdEvent(output, _OPERATORS[operator](), value)
