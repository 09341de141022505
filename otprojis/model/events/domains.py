"""Membership of a domain as a condition with margins on both sides of its boundary."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import openturns as ot

from ..compat import implementation, subdomains
from .conditions import Condition, Part, Threshold, join
from .pipeline import Pipeline, PipelineBuilder, Source

_OPERATORS = {
    (False, False, True): ">",
    (False, True, True): ">=",
    (True, False, False): "<",
    (True, True, False): "<=",
}
# One bound in the formula that OpenTURNS writes for a ThresholdEvent on an interval.
_BOUND = re.compile(
    r"(?:x|y(?P<above>\d+))-\((?P<low>[^()]+)\)|\((?P<high>[^()]+)\) ?- ?(?:x|y(?P<below>\d+))"
)


@dataclass(frozen=True)
class Vector:
    """Values in a pipeline, and the function of the inputs that they are, if it is known."""

    source: Source
    function: ot.Function | None


class Reader:
    """Turns tests on vectors into conditions on the outputs of one pipeline."""

    def __init__(self, share: bool) -> None:
        self.builder = PipelineBuilder(share)
        # For each output: a function of the inputs and which of its outputs it is, to find its gradient.
        self.origins: dict[int, tuple[ot.Function | None, int]] = {}

    def compare(self, vector: Vector, index: int, threshold: Threshold) -> Part:
        column = self.builder.output(vector.source, index)
        self.origins.setdefault(column, (vector.function, index))
        return Part(column, threshold)

    def contain(self, vector: Vector, domain: ot.Domain) -> Condition:
        inner = implementation(domain)
        if isinstance(inner, ot.Interval):
            return self._within(vector, inner)
        if isinstance(inner, ot.LevelSet):
            function = inner.getFunction()
            composed = None if vector.function is None else ot.ComposedFunction(function, vector.function)
            level = Vector(self.builder.apply(function, vector.source), composed)
            return self.compare(level, 0, read_threshold(inner.getOperator(), inner.getLevel()))
        if isinstance(inner, ot.DomainComplement):
            return self.contain(vector, subdomains(domain)[0]).opposite()
        if isinstance(inner, ot.DomainDifference):
            kept, removed = (self.contain(vector, operand) for operand in subdomains(domain))
            return join(False, [kept, removed.opposite()])
        if isinstance(inner, ot.DomainUnion | ot.DomainIntersection) and (operands := subdomains(domain)):
            return join(isinstance(inner, ot.DomainUnion), [self.contain(vector, d) for d in operands])
        return self.test(_Membership(domain), vector.source)

    def test(self, margin: Any, source: Source) -> Part:
        """The condition that a function of our own, of no known gradient, is at least 0."""
        return self.compare(Vector(self.builder.append(margin, source), None), 0, Threshold(0.0, ">="))

    def _within(self, vector: Vector, box: ot.Interval) -> Condition:
        sides = [
            (box.getFiniteLowerBound(), box.getLowerBound(), ">="),
            (box.getFiniteUpperBound(), box.getUpperBound(), "<="),
        ]
        bounds: list[Condition] = [
            self.compare(vector, index, Threshold(values[index], operator))
            for index in range(box.getDimension())
            for finite, values, operator in sides
            if finite[index] and values[index] != (-np.inf if operator == ">=" else np.inf)
        ]
        return join(False, bounds or [self.compare(vector, 0, Threshold(-np.inf, ">="))])


def read_threshold(operator: ot.ComparisonOperator, value: float) -> Threshold:
    answers = tuple(bool(operator(output, 0.0)) for output in (-1.0, 0.0, 1.0))
    if answers not in _OPERATORS:
        raise ValueError(
            f"The comparison {operator} is not supported: an event needs <, <=, > or >=. For one value of a "
            "count, use a DomainEvent on an interval around it."
        )
    if np.isnan(value):
        raise ValueError("The threshold of the event is NaN.")
    return Threshold(float(value), _OPERATORS[answers])


def interval_bounds(evaluation: ot.Evaluation) -> list[tuple[int, Threshold]]:
    """The bounds, if this is OpenTURNS' formula for an interval, which mixes units and hides NaN."""
    if not repr(evaluation).startswith("class=SymbolicEvaluation"):
        return []
    names, text = list(evaluation.getInputDescription()), evaluation.getImplementation().getFormulas()[0]
    matches = [_BOUND.fullmatch(term.strip()) for term in text[4:-1].split(",")]
    if not text.startswith("min(") or names not in (["x"], [f"y{i}" for i in range(len(names))]):
        return []
    try:
        bounds = [
            (
                int(m["above"] or m["below"] or 0),
                Threshold(float(m["low"] or m["high"]), ">" if m["low"] else "<"),
            )
            for m in matches
            if m
        ]
    except ValueError:  # a user's formula that only looks alike
        return []
    return bounds if all(matches) else []


@dataclass(frozen=True, eq=False)
class _Membership:
    """1 inside a domain whose shape OpenTURNS does not show, and -1 outside."""

    domain: ot.Domain

    def __call__(self, sample: ot.Sample) -> ot.Sample:
        sides = np.where(list(self.domain.contains(sample)), 1.0, -1.0)
        return ot.Sample(np.where(np.isnan(sample).any(axis=1), np.nan, sides)[:, None])


@dataclass(frozen=True, eq=False)
class Excursion:
    """The largest margin of a domain over the vertices of each field."""

    pipeline: Pipeline
    condition: Condition

    @classmethod
    def into(cls, domain: ot.Domain) -> "Excursion":
        reader = Reader(share=False)
        condition = reader.contain(Vector(Source(), None), domain)
        return cls(reader.builder.build(), condition)

    def __call__(self, fields: ot.ProcessSample) -> ot.Sample:
        values = self.pipeline(np.concatenate([np.array(fields[i]) for i in range(fields.getSize())]))
        margins, _ = self.condition.decide(lambda part: part.margins(values))
        margins[np.isnan(values).any(axis=1)] = np.nan
        return ot.Sample(margins.reshape(fields.getSize(), -1).max(axis=1, keepdims=True))
