"""From the model's outputs to the margins that the mathematics works on."""

from dataclasses import replace

import numpy as np

from ..core.arrays import Array, Indices, Mask, rounded
from ..core.batch import Batch, Draw
from .errors import describe_point
from .events.comparisons import Comparisons
from .events.conditions import JUST_SAFE, Threshold
from .events.scaling import PartScales, fit_scales, fitting_size, scales_if_masked
from .limit_state import LimitState

_BLOCK_VALUES = 200_000  # of parts at once, so that the temporary arrays stay small
_POSITIVE = Threshold(0.0, ">")  # the region that contributes to a mean


class Margins:
    """For one run: the units of an event's parts are fixed by its first batch."""

    def __init__(self, state: LimitState, failed_run_policy: str) -> None:
        if state.condition is None and failed_run_policy == "failure":
            raise ValueError(
                'The policy "failure" has no meaning for a mean. With "safe", a failed run counts as 0.'
            )
        self._state = state
        self._crash_margin = np.inf if failed_run_policy == "failure" else -np.inf
        self._is_calibrated = False
        self._gauges: PartScales | None = None
        self._resting: Mask | None = None  # the parts whose least value, and usual one, is their threshold

    def batch(self, draw: Draw, values: Array, is_given: bool = False) -> tuple[Batch, Indices]:
        """The batch for the pipeline's outputs, NaN where a run failed; and the part that set each margin.

        Evaluations that are given may lack observed outputs.
        """
        state = self._state
        known = values[:, : len(state.origins)] if is_given and state.observed else values
        batch, deciding = self._batch(draw, values, np.asarray(np.isnan(known).any(axis=1)))
        return replace(batch, observed=values[:, state.observed] if state.observed else None), deciding

    def _batch(self, draw: Draw, values: Array, crashed: Mask) -> tuple[Batch, Indices]:
        state = self._state
        if state.comparisons is not None:
            return self._of_parts(state.comparisons, draw, values, crashed)
        deciding = np.zeros(len(values), dtype=int)
        if (threshold := state.threshold) is None:
            return self._mean_batch(draw, values[:, 0]), deciding
        margins = threshold.margins(rounded(values[:, 0], threshold.value))
        margins[crashed] = self._crash_margin
        outputs = np.where(crashed, threshold.sign * margins, values[:, 0])
        self._sink(margins[:, None], crashed)
        return Batch(draw, margins, outputs, crashed), deciding

    def outputs_at(self, margins: Array) -> Array:
        threshold = self._state.threshold
        if threshold is not None and self._gauges is not None:
            return np.full_like(margins, np.nan)
        if threshold is None or not self._state.has_common_threshold:
            return margins
        return threshold.value + threshold.sign * margins

    def _of_parts(
        self, comparisons: Comparisons, draw: Draw, values: Array, crashed: Mask
    ) -> tuple[Batch, Indices]:
        size, threshold = len(values), self._state.threshold
        if not self._is_calibrated and not crashed.all():
            sound = np.flatnonzero(~crashed)[: fitting_size(comparisons)]
            self._calibrate(comparisons, _outputs(comparisons, values[sound]), draw.points[sound])
        margins: Array = np.empty(size)
        parts, deciding = np.empty((size, len(comparisons))), np.empty(size, dtype=int)
        step = max(1, _BLOCK_VALUES // len(comparisons))
        for rows in (slice(first, first + step) for first in range(0, size, step)):
            outputs = _outputs(comparisons, values[rows])
            parts[rows] = comparisons.margins(outputs)
            gauged = parts[rows] if self._gauges is None else self._gauges.margins(outputs)
            margins[rows] = comparisons.logic.combine(gauged)
            deciding[rows] = np.argmax(gauged == margins[rows, None], axis=1)
        parts[crashed] = margins[crashed] = self._crash_margin
        outputs, shown = margins, deciding
        if threshold is not None and self._gauges is not None:  # the user's output stays in its own unit
            outputs = comparisons.logic.combine(parts)
            shown = np.argmax(parts == outputs[:, None], axis=1)
        if threshold is not None and self._state.has_common_threshold:
            outputs = values[np.arange(size), comparisons.columns[shown]]
            outputs[crashed] = threshold.sign * self._crash_margin
        if self._sink(parts, crashed) and self._gauges is None:
            margins = comparisons.logic.combine(parts)
        return Batch(draw, margins, outputs, crashed, parts), deciding

    def _calibrate(self, comparisons: Comparisons, outputs: Array, points: Array) -> None:
        gauges, self._is_calibrated = fit_scales(comparisons, outputs, points), True
        self._gauges = gauges if self._state.threshold is None else scales_if_masked(gauges, outputs)

    def _sink(self, parts: Array, crashed: Mask) -> bool:
        """Make resting parts infinitely safe where they rest, in place; and tell whether there are any.

        A part such as ``damage > 0`` would otherwise seem always about to fail, and hide all the others.
        """
        if self._resting is None:
            if len(usual := parts[~crashed]) == 0:
                return False
            self._resting = (usual.min(axis=0) == JUST_SAFE) & ((usual == JUST_SAFE).mean(axis=0) > 0.5)
        if self._resting.any():
            parts[self._resting & (parts == JUST_SAFE)] = -np.inf
        return bool(self._resting.any())

    def _mean_batch(self, draw: Draw, outputs: Array) -> Batch:
        crashed, invalid = np.isnan(outputs), (outputs < 0) | np.isinf(outputs)
        if invalid.any() and not draw.is_remote:
            row, transform = np.argmax(invalid), self._state.transform
            where = describe_point(transform.names, transform.to_physical(draw.points[row : row + 1])[0])
            if outputs[row] > 0:
                raise ValueError(f"The output is infinite at {where}, and so is its mean.")
            raise ValueError(
                f"The output is negative, {outputs[row]:g}, at {where}. Only the mean of a non-negative "
                "output can be estimated: treat its positive and negative parts one after the other."
            )
        outputs = np.where(crashed | invalid, 0.0, outputs)
        return Batch(draw, _POSITIVE.margins(rounded(outputs, 0.0)), outputs, crashed | invalid)


def _outputs(comparisons: Comparisons, values: Array) -> Array:
    return rounded(values[:, comparisons.columns], comparisons.thresholds)
