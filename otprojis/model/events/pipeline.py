"""The functions behind an event, arranged so that one shared by several parts is called once a point."""

from collections import defaultdict
from collections.abc import Callable, Collection, Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import openturns as ot

from ...core.arrays import Array, Indices
from ..interrupts import call_guarded
from ..introspection import look_into, wrapped_evaluation
from ..python_models import shared_python_models
from .copies import content_key
from .formulas import joined_formulas, lenient_formula
from .functions import Leaf, downstream_of, field_steps, leaves

_MISSING = np.finfo(float).min  # stands for NaN in a column that is not tested, where it is no failed run


@dataclass(frozen=True)
class Source:
    """Some of the columns of a step's result. Step 0 is the inputs."""

    step: int = 0
    columns: tuple[int, ...] | None = None  # None for all

    def pick(self, *columns: int) -> "Source":
        return Source(self.step, tuple(self.columns[i] for i in columns) if self.columns else columns)

    @property
    def column(self) -> int:
        """Of a source that has one."""
        (column,) = self.columns or ()
        return column


Step = tuple[Callable[[Any], Any], Source]  # a function, and its argument


@dataclass(frozen=True, eq=False)
class Pipeline:
    """From physical points to the outputs that the event tests. It can be sent to a worker."""

    steps: tuple[Step, ...]
    outputs: tuple[Source, ...]  # one column each
    extras: tuple[Source, ...] = ()  # more columns, that are only kept for the user
    _checked_steps: set[int] = field(
        default_factory=set, init=False
    )  # those whose output has been converted once

    @property
    def width(self) -> int:
        return len(self.outputs) + len(self.extras)

    def __call__(self, points: Array) -> Array:
        """Shape (n, width). A row holds NaN only if its run has failed."""
        whole = self._joined or self
        values = whole._run({0: ot.Sample(np.ascontiguousarray(points))}, range(1, len(whole.steps) + 1))
        extras = values[:, len(self.outputs) :]
        extras[np.isnan(extras)] = _MISSING
        return values

    def split(self, values: Array) -> tuple[Array, Array]:
        """The outputs and the extras, from what a call gave."""
        outputs, extras = np.hsplit(values, [len(self.outputs)])
        return outputs, np.where(extras == _MISSING, np.nan, extras)

    def places(self, sources: Collection[Source]) -> list[int]:
        """Among the outputs, followed by the extras."""
        places = {source: place for place, source in enumerate(self.outputs + self.extras)}
        return [places[source] for source in sources]

    def complete(self, results: dict[int, Any]) -> Array:
        """The outputs, from the results of some steps."""
        return self._run(dict(results), self._steps_after(results))[:, : len(self.outputs)]

    def leaves(self) -> list[Leaf]:
        """Each use that the steps make of a function."""
        return [leaf for step in self._leaves_by_step() for leaf in step]

    def has_model_after(self, known: Collection[int]) -> bool:
        """Whether `complete`, given the results of these steps, would call a model."""
        if not (steps := self._steps_after(known)):
            return False
        found = self._leaves_by_step()
        return any(leaf.is_python and not leaf.follows_python for step in steps for leaf in found[step])

    def _run(self, results: dict[int, Any], steps: Collection[int]) -> Array:
        size = next(iter(results.values())).getSize()
        for step in steps:
            function, source = self.steps[step - 1]
            argument = results[source.step]
            argument = argument.getMarginal(source.columns) if source.columns else argument
            try:
                results[step] = call_guarded(function, argument, check_output=step not in self._checked_steps)
                self._checked_steps.add(step)
            except RuntimeError:
                feeds_another = any(later.step == step for _, later in self.steps)
                if feeds_another or (lenient := lenient_formula(function)) is None:
                    raise
                results[step] = lenient(argument)
        values = np.empty((size, self.width))
        for step, (places, columns) in self._columns_by_step.items():
            values[:, places] = np.asarray(as_table(results[step]))[:, columns]
        return values

    @cached_property
    def _joined(self) -> "Pipeline | None":
        """An equivalent pipeline in which many final formulas are one step, which is faster; or None."""
        feeding = {source.step for _, source in self.steps}
        joined = joined_formulas({i: step for i, step in enumerate(self.steps, 1) if i not in feeding})
        if not joined:
            return None
        steps: list[Step] = []
        places = {0: (0, 0)}  # by old step: the new one, and its first column there
        numbers: dict[int, int] = {}  # of the new steps, by the id of their function
        for number, (function, source) in enumerate(self.steps, 1):
            function, first = joined.get(number, (function, 0))
            if not first:
                steps.append((function, replace(source, step=places[source.step][0])))
                numbers[id(function)] = len(steps)
            places[number] = numbers[id(function)], first
        moved = [(*places[source.step], source.column) for source in self.outputs + self.extras]
        return Pipeline(tuple(steps), tuple(Source(step, (first + column,)) for step, first, column in moved))

    @cached_property
    def _columns_by_step(self) -> dict[int, Indices]:
        """For each step that gives outputs or extras: their places, and its columns that hold them."""
        pairs = defaultdict(list)
        for place, output in enumerate(self.outputs + self.extras):
            pairs[output.step].append((place, output.column))
        return {step: np.transpose(found) for step, found in pairs.items()}

    def _steps_after(self, known: Collection[int]) -> list[int]:
        """Those that lead from the known ones to the outputs."""
        needed = set()
        for step in self._columns_by_step:
            while step and step not in known:
                needed.add(step)
                step = self.steps[step - 1][1].step
        return sorted(needed)

    def _leaves_by_step(self) -> list[list[Leaf]]:
        found: list[list[Leaf]] = [[]]
        with shared_python_models():
            for function, source in self.steps:
                own = leaves(function) if isinstance(function, ot.Object) else []
                found.append(downstream_of(found[source.step], own))
        return found


def as_table(values: Any) -> Any:
    """Fields become rows, vertex after vertex. Anything else is left as it is."""
    if not isinstance(values, ot.ProcessSample):
        return values
    return np.array([np.ravel(values[i]) for i in range(values.getSize())])


class PipelineBuilder:
    def __init__(self, share: bool) -> None:
        """Without `share`, functions are kept whole and never compared."""
        self._share = share
        self._steps: list[Step] = []
        self._known: dict[Hashable, Source] = {}
        self._outputs: dict[Source, int] = {}

    def sibling(self) -> "PipelineBuilder":
        """One with the same steps, present and future, and outputs of its own."""
        other = PipelineBuilder(self._share)
        other._steps, other._known = self._steps, self._known
        return other

    def apply(self, function: Any, source: Source) -> Source:
        """Where the values of `function` at `source` will be."""
        if not self._share:
            return self.append(function, source)
        evaluation = function.getEvaluation() if isinstance(function, ot.Function) else function
        inner = look_into(evaluation) if isinstance(evaluation, ot.Evaluation) else None
        if isinstance(inner, ot.ComposedEvaluation):
            return self.apply(inner.getLeftEvaluation(), self.apply(inner.getRightEvaluation(), source))
        if isinstance(inner, ot.MarginalEvaluation):
            return self.apply(wrapped_evaluation(inner), source).pick(*inner.getIndices())
        if steps := field_steps(inner):
            return self.apply(steps[1], self.apply(steps[0], source))
        if (key := (content_key(function), source)) not in self._known:
            self._known[key] = self.append(function, source)
        return self._known[key]

    def append(self, function: Callable[[Any], Any], source: Source) -> Source:
        """As `apply`, for a step that is not shared."""
        self._steps.append((function, source))
        return Source(len(self._steps))

    def output(self, source: Source, column: int = 0) -> int:
        """The place of this column among the pipeline's outputs."""
        return self._outputs.setdefault(source.pick(column), len(self._outputs))

    def build(self) -> Pipeline:
        return Pipeline(tuple(self._steps), tuple(self._outputs))
