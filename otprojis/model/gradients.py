"""The gradient of the margin, from the model's own or by differences."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import openturns as ot

from ..core.arrays import Array
from .events.functions import describe_gradient, has_analytic_gradient
from .interrupts import call_guarded
from .limit_state import LimitState

# In the standard space, where no step leaves the support, and wide enough for a solver's noise.
_DIFFERENCE_STEP = 1e-3
_BATCH_COORDINATES = 8_000_000  # 64 MB of shifted points at once
_NEEDS_VALUES = re.compile(r"(Composed|Product)Gradient.*PythonEvaluation", re.DOTALL)


@dataclass(frozen=True, eq=False)
class AnalyticGradient:
    """A job. Each row holds a physical point and the number of a part; it gives that part's gradient."""

    parts: tuple[tuple[ot.Function, int, float], ...]  # a function, which output, and its sign in the margin
    runs_model: bool  # each gradient also runs a Python model, whose values the chain rule needs

    @classmethod
    def of(cls, state: LimitState) -> "AnalyticGradient | None":
        """None unless every part has one."""
        functions: dict[int, ot.Function] = {}
        for function, _ in state.origins:
            if id(function) in functions:
                continue
            if function is None or not has_analytic_gradient(function.getGradient()):
                return None
            functions[id(function)] = function
        condition = state.condition
        signs = [(0, 1.0)] if condition is None else [(p.column, p.threshold.sign) for p in condition.parts()]
        return cls(
            tuple((*state.origins[column], sign) for column, sign in signs),
            any(_NEEDS_VALUES.search(describe_gradient(f.getGradient())) for f in functions.values()),
        )

    def __call__(self, rows: Array) -> Array:
        return np.array([self._at(row[:-1], *self.parts[int(row[-1])]) for row in rows])

    def _at(self, point: Array, function: ot.Function, index: int, sign: float) -> Array:
        # Not function.gradient, which turns to finite differences when the gradient raises.
        return sign * np.array(call_guarded(function.getGradient().gradient, point.tolist()))[:, index]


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
