"""The functions behind an event, arranged so that one shared by several parts is called once a point."""

from collections import defaultdict
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import openturns as ot

from ...core.arrays import Array, Indices
from ..compat import look_into, wrapped_evaluation
from ..interrupts import call_guarded
from ..lending import shared_python_models
from .functions import Leaf, field_steps, following, leaves
from .sameness import content_key


@dataclass(frozen=True)
class Source:
    """Some of the columns of a step's result. Step 0 is the inputs."""

    step: int = 0
    columns: tuple[int, ...] | None = None  # None for all

    def pick(self, *columns: int) -> "Source":
        return Source(self.step, tuple(self.columns[i] for i in columns) if self.columns else columns)


@dataclass(frozen=True, eq=False)
class Pipeline:
    """From physical points to the outputs that the event tests. It can be sent to a worker."""

    steps: tuple[tuple[Callable[[Any], Any], Source], ...]
    outputs: tuple[Source, ...]  # one column each

    def __call__(self, points: Array) -> Array:
        """Shape (n, number of outputs)."""
        results = [ot.Sample(np.ascontiguousarray(points))]
        for function, source in self.steps:
            argument = results[source.step]
            argument = argument.getMarginal(source.columns) if source.columns else argument
            try:
                results.append(call_guarded(function, argument))
            except RuntimeError:
                feeds_another = any(later.step == len(results) for _, later in self.steps)
                if feeds_another or (lenient := _lenient_formula(function)) is None:
                    raise
                results.append(lenient(argument))
        values = np.empty((len(points), len(self.outputs)))
        for step, (places, columns) in self._gathering.items():
            values[:, places] = np.asarray(results[step])[:, columns]
        return values

    @cached_property
    def _gathering(self) -> dict[int, Indices]:
        """For each step that gives outputs: their places, and its columns that hold them."""
        pairs = defaultdict(list)
        for place, output in enumerate(self.outputs):
            pairs[output.step].append((place, *(output.columns or ())))
        return {step: np.transpose(found) for step, found in pairs.items()}

    def leaves(self) -> list[Leaf]:
        """Each use that the steps make of a function."""
        found: list[list[Leaf]] = [[]]
        with shared_python_models():
            for function, source in self.steps:
                own = leaves(function) if isinstance(function, ot.Object) else []
                found.append(following(found[source.step], own))
        return [leaf for step in found for leaf in step]


def _lenient_formula(function: Any) -> Any:
    """A copy of a formula that returns infinities and NaN, where the original rejects the sample."""
    formula = look_into(function.getEvaluation() if isinstance(function, ot.Function) else function)
    if not isinstance(formula, ot.SymbolicEvaluation) or ":=" in str(formulas := formula.getFormulas()):
        return None
    # Built anew: changing the setting on a copy leaves its parser reading the original's variables.
    lenient = ot.SymbolicEvaluation(
        formula.getInputVariablesNames(), formula.getOutputVariablesNames(), formulas
    )
    lenient.setCheckOutput(False)
    return lenient


class PipelineBuilder:
    def __init__(self, share: bool) -> None:
        """Without `share`, functions are kept whole and never compared."""
        self._share = share
        self._steps: list[tuple[Callable[[Any], Any], Source]] = []
        self._known: dict[Hashable, Source] = {}
        self._outputs: dict[Source, int] = {}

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
        """Likewise, for a step that nothing else uses."""
        self._steps.append((function, source))
        return Source(len(self._steps))

    def output(self, source: Source, column: int = 0) -> int:
        """The place of this column among the pipeline's outputs."""
        return self._outputs.setdefault(source.pick(column), len(self._outputs))

    def build(self) -> Pipeline:
        return Pipeline(tuple(self._steps), tuple(self._outputs))
