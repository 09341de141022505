"""The gradient of the margin, from the model's own or by differences."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import openturns as ot

from ..core.arrays import Array
from .events.functions import count_calls, leaves
from .interrupts import call_guarded
from .introspection import look_into, whole_gradient
from .limit_state import LimitState
from .python_models import shared_python_models

# In the standard space, where no step leaves the support, and wide enough for a solver's noise.
_DIFFERENCE_STEP = 1e-3
_BATCH_COORDINATES = 8_000_000  # 64 MB of shifted points at once
_NEEDS_VALUES = re.compile(r"(Composed|Product)Gradient.*PythonEvaluation", re.DOTALL)


@dataclass(frozen=True, eq=False)
class AnalyticGradient:
    """The gradients of the parts. It is called on rows that hold a physical point and a part's number."""

    parts: tuple[tuple[ot.Gradient, int, float], ...]  # a gradient, which output, and its sign in the margin
    calls: int  # of a Python model for each gradient, where the chain rule needs its values
    survives_pickling: bool  # OpenTURNS does not save which outputs the gradient of a marginal keeps

    @classmethod
    def of(cls, state: LimitState) -> "AnalyticGradient | None":
        """None unless every part has one."""
        gradients: dict[int, tuple[ot.Gradient, Sequence[int]]] = {}  # by the id of the function
        calls, survives = 0, True
        for function, _ in state.origins:
            if function is None:
                return None
            if id(function) in gradients:
                continue
            gradients[id(function)] = gradient, outputs = whole_gradient(function.getGradient())
            text = _describe(gradient)
            if "FiniteDifferenceGradient" in text or "NoGradient" in text:
                return None
            if len(outputs) != function.getOutputDimension():  # it was damaged by being saved
                return None
            if _NEEDS_VALUES.search(text):
                with shared_python_models():
                    calls = max(calls, count_calls(leaves(function)))
            survives = survives and "MarginalGradient" not in text
        condition, parts = state.condition, []
        signs = [(0, 1.0)] if condition is None else [(p.column, p.threshold.sign) for p in condition.parts()]
        for column, sign in signs:
            function, index = state.origins[column]
            gradient, outputs = gradients[id(function)]
            parts.append((gradient, outputs[index], sign))
        return cls(tuple(parts), calls, survives)

    def __call__(self, rows: Array) -> Array:
        return np.array([self._at(row[:-1], *self.parts[int(row[-1])]) for row in rows])

    def _at(self, point: Array, gradient: ot.Gradient, index: int, sign: float) -> Array:
        # Not the function's method, which turns to finite differences when the gradient raises.
        return sign * np.array(call_guarded(gradient.gradient, point.tolist()))[:, index]


def _describe(gradient: ot.Gradient) -> str:
    """A text with the classes that it is built from. That of a large matrix would take many seconds."""
    inner = look_into(gradient)
    return (
        inner.getClassName() if isinstance(inner, ot.ConstantGradient | ot.LinearGradient) else repr(gradient)
    )


def differences(margins_at: Callable[[Array], Array], points: Array) -> Array:
    """Forward differences, for ``d + 1`` calls a point."""
    size, dimension = points.shape
    margins, rows = np.empty(size * (dimension + 1)), max(1, _BATCH_COORDINATES // dimension)
    for first in range(0, len(margins), rows):
        point, shift = np.divmod(np.arange(first, min(first + rows, len(margins))), dimension + 1)
        shifted, moved = points[point], np.flatnonzero(shift < dimension)
        shifted[moved, shift[moved]] += _DIFFERENCE_STEP
        margins[first : first + rows] = margins_at(shifted)
    margins = margins.reshape(size, dimension + 1)
    with np.errstate(invalid="ignore", over="ignore"):
        return (margins[:, :-1] - margins[:, -1:]) / _DIFFERENCE_STEP
