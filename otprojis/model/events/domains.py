"""Membership of a domain, as a condition whose margin is the signed distance to a bound or a level."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import openturns as ot

from ...core.arrays import Array, Mask
from ..introspection import implementation
from ..saved import SavedForm
from .conditions import NON_NEGATIVE, Condition, Junction, Part, Sides, Threshold, all_of, any_of
from .pipeline import PipelineBuilder, Source

MAX_PARTS = 50_000  # a run holds each part's value at each point: 400 MB for 1,000 points of so many

_PROBE_SCALES = np.logspace(-6, 18, 500)  # of the points at which a domain is compared with its copy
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
_INTERVAL = re.compile(
    r"lower bound=[^[]*\[([^]]+)\] upper bound=[^[]*\[([^]]+)\] "
    r"finite lower bound=\[([^]]+)\] finite upper bound=\[([^]]+)\]"
)


@dataclass(frozen=True)
class Vector:
    """Values in a pipeline, and the function of the inputs that they are, if it is known."""

    source: Source
    function: ot.Function | None

    def names(self) -> list[str]:
        return [] if self.function is None else list(self.function.getOutputDescription())


class DomainReader:
    """Turns comparisons and domains into conditions on the outputs of one pipeline."""

    def __init__(self, share: bool) -> None:
        self.builder = PipelineBuilder(share)
        # For each output: a function of the inputs and which of its outputs it is, to find its gradient.
        self.origins: dict[int, tuple[ot.Function | None, int]] = {}
        self._part_count = 0

    def compare(self, vector: Vector, index: int, threshold: Threshold) -> Part:
        self._part_count += 1
        check_part_count(self._part_count)
        column = self.builder.output(vector.source, index)
        if self.origins.get(column, (None,))[0] is None:
            self.origins[column] = (vector.function, index)
        return Part(column, threshold)

    def in_domain(self, vector: Vector, domain: ot.Domain) -> Condition:
        inner = implementation(domain)
        if isinstance(inner, ot.Interval):
            return self._in_interval(vector, inner)
        if isinstance(inner, ot.LevelSet):
            return self._in_level_set(vector, inner)
        if isinstance(inner, ot.DomainComplement):
            return self.in_domain(vector, _operands(domain)[0]).opposite()
        if isinstance(inner, ot.DomainDifference):
            kept, removed = (self.in_domain(vector, operand) for operand in _operands(domain))
            return all_of([kept, removed.opposite()])
        if isinstance(inner, ot.DomainUnion | ot.DomainIntersection) and (operands := _operands(domain)):
            join = any_of if isinstance(inner, ot.DomainUnion) else all_of
            return join([self.in_domain(vector, operand) for operand in operands])
        return self.non_negative(_Indicator(domain), vector.source)

    def non_negative(self, margin: Any, source: Source) -> Part:
        """The condition that a function of our own, of no known gradient, is at least 0."""
        return self.compare(Vector(self.builder.append(margin, source), None), 0, NON_NEGATIVE)

    def within_bounds(self, vector: Vector, size: int, bounds: Sequence[tuple[int, Threshold]]) -> Condition:
        """The condition that all bounds hold, each on one of the vector's `size` components."""
        if len(bounds) < 2:
            return self.compare(vector, *(bounds[0] if bounds else (0, Threshold(-np.inf, ">="))))
        sides: list[list[Part]] = [[] for _ in range(size)]
        for index, threshold in bounds:
            sides[index].append(self.compare(vector, index, threshold))
        return Junction(size, tuple(Sides(len(parts), tuple(parts)) for parts in sides), vector.names())

    def _in_level_set(self, vector: Vector, level_set: ot.LevelSet) -> Condition:
        """With both of its bounds set, a level set holds only the points of that box."""
        function, ends = level_set.getFunction(), (level_set.getLowerBound(), level_set.getUpperBound())
        composed = None if vector.function is None else ot.ComposedFunction(function, vector.function)
        level = Vector(self.builder.apply(function, vector.source), composed)
        reached = self.compare(level, 0, read_threshold(level_set.getOperator(), level_set.getLevel()))
        return (
            all_of([reached, self._in_interval(vector, ot.Interval(*ends))])
            if all(map(len, ends))
            else reached
        )

    def _in_interval(self, vector: Vector, box: ot.Interval) -> Condition:
        ends = np.column_stack([box.getLowerBound(), box.getUpperBound()])
        finite = np.column_stack([list(box.getFiniteLowerBound()), list(box.getFiniteUpperBound())])
        binding = np.argwhere(_binding(ends, finite))[: MAX_PARTS + 1].tolist()
        bounds = [(i, Threshold(float(ends[i, end]), "<=" if end else ">=")) for i, end in binding]
        return self.within_bounds(vector, len(ends), bounds)


def check_part_count(count: int) -> None:
    if count > MAX_PARTS:
        raise ValueError(
            f"The event has more than {MAX_PARTS:,} parts, which is the limit; a component that is "
            "bounded on both sides counts as two. Return fewer outputs, such as the largest of each zone."
        )


def _operands(domain: ot.Domain) -> list[ot.Domain]:
    """Those of a union, intersection, difference or complement of domains."""
    count = 0  # saving a wide interval takes many seconds, so its bounds are first counted in the text
    for lists in _INTERVAL.findall(repr(domain)) if 2 * domain.getDimension() > MAX_PARTS else ():
        values = np.array([text.split(",") for text in lists], dtype=float)
        count += int(_binding(values[:2].T, values[2:].T).sum())
    check_part_count(count)
    form = SavedForm(domain)
    if form.holds("LevelSet") and not (form.python_models or form.holds_pickles):
        _refuse_hidden_boxes(domain, form.subdomains())
    return form.subdomains()


def _refuse_hidden_boxes(domain: ot.Domain, operands: list[ot.Domain]) -> None:
    """The operands of a domain can only be read from its saved form, which omits a level set's bounding box.

    A level set does not call its function outside that box. So the domain has one if it makes fewer calls
    than its copy. That cannot be tried on a Python model, whose calls are costly.
    """
    kind = type(implementation(domain))
    copy = kind(operands) if kind in (ot.DomainUnion, ot.DomainIntersection) else kind(*operands)
    points = np.random.default_rng(0).standard_normal((len(_PROBE_SCALES), domain.getDimension()))
    points *= _PROBE_SCALES[:, None]
    if _calls_to_test(domain, points) != _calls_to_test(ot.Domain(copy), points):
        raise ValueError(
            "A LevelSet inside another domain has a bounding box, which OpenTURNS gives no way to read. "
            "Leave its bounds unset, and write it as DomainIntersection([levelSet, Interval(lower, upper)])."
        )


def _calls_to_test(domain: ot.Domain, points: Array) -> int:
    before = SavedForm(domain).calls()
    for point in points:
        with suppress(RuntimeError, TypeError):  # a formula may not be defined there
            domain.contains(ot.Point(point))
    return SavedForm(domain).calls() - before


def _binding(ends: Array, finite: Array) -> Mask:
    """Which ends of an interval, shape (size, 2), are bounds."""
    return (finite != 0) & (ends != [-np.inf, np.inf])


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
class _Indicator:
    """1 inside a domain whose shape OpenTURNS does not show, and -1 outside."""

    domain: ot.Domain

    def __call__(self, sample: ot.Sample) -> ot.Sample:
        sides = np.where(list(self.domain.contains(sample)), 1.0, -1.0)
        return ot.Sample(np.where(np.isnan(sample).any(axis=1), np.nan, sides)[:, None])
