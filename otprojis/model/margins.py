"""From the model's outputs to the margins that the mathematics works on."""

import numpy as np

from ..core.arrays import Array, Indices, Mask
from ..core.batch import Batch, Draw
from .errors import describe_point
from .events.conditions import Junction, Part, Threshold
from .events.gauges import Gauge, calibrate
from .limit_state import LimitState

# Vectorised models round their last bits differently with the size of the sample. Dropping those bits keeps
# a run the same however its batches are cut into chunks.
_KEPT_BITS = 30
_POSITIVE = Threshold(0.0, ">")  # the region that contributes to a mean


class Margins:
    """For one run: the units of an event's parts are fixed by its first batch."""

    def __init__(self, state: LimitState, failed_run_policy: str) -> None:
        if state.condition is None and failed_run_policy == "failure":
            raise ValueError(
                'The policy "failure" has no meaning for a mean. With "safe", a failed run counts as 0.'
            )
        self._state = state
        self._crashes_fail = failed_run_policy == "failure"
        self._gauges: dict[Part, Gauge] = {}

    def batch(self, draw: Draw, values: Array) -> tuple[Batch, Indices]:
        """The batch for outputs of shape (n, p), NaN where a run failed; and each margin's part."""
        crashed, condition = np.asarray(np.isnan(values).any(axis=1)), self._state.condition
        deciding = np.zeros(len(values), dtype=int)
        if condition is None:
            return self._mean_batch(draw, values[:, 0]), deciding
        if isinstance(condition, Junction):
            margins, deciding = self._of_parts(condition, values, crashed)
        else:
            margins = condition.threshold.margins(_outputs(condition, values))
        margins[crashed] = np.inf if self._crashes_fail else -np.inf
        if isinstance(condition, Junction):
            return Batch(draw, margins, margins, crashed), deciding
        outputs = np.where(crashed, condition.threshold.sign * margins, values[:, 0])
        return Batch(draw, margins, outputs, crashed), deciding

    def _of_parts(self, condition: Junction, values: Array, crashed: Mask) -> tuple[Array, Indices]:
        outputs = {part: _outputs(part, values) for part in condition.parts()}
        if not self._gauges and not crashed.all():
            gauges = calibrate([(part.threshold, found[~crashed]) for part, found in outputs.items()])
            self._gauges = dict(zip(outputs, gauges, strict=True))
        return condition.decide(lambda part: self._gauges.get(part, part.threshold).margins(outputs[part]))

    def _mean_batch(self, draw: Draw, outputs: Array) -> Batch:
        crashed, invalid = np.isnan(outputs), (outputs < 0) | np.isinf(outputs)
        if invalid.any() and draw.stage != "probe":
            row, transform = np.argmax(invalid), self._state.transform
            where = describe_point(transform.names, transform.to_physical(draw.points[row : row + 1])[0])
            if outputs[row] > 0:
                raise ValueError(f"The output is infinite at {where}, and so is its mean.")
            raise ValueError(
                f"The output is negative, {outputs[row]:g}, at {where}. Only the mean of a non-negative "
                "output can be estimated: treat its positive and negative parts one after the other."
            )
        outputs = np.where(crashed | invalid, 0.0, outputs)
        return Batch(draw, _POSITIVE.margins(_rounded(outputs, 0.0)), outputs, crashed | invalid)


def _outputs(part: Part, values: Array) -> Array:
    return _rounded(values[:, part.column], part.threshold.value)


def _rounded(values: Array, threshold: float) -> Array:
    """The values to `_KEPT_BITS` of their size or of their distance to the threshold, whichever is finer."""
    with np.errstate(all="ignore"):
        size = np.minimum(np.abs(values), np.abs(values - threshold))
        quantum = np.ldexp(1.0, np.frexp(size)[1] - _KEPT_BITS)
        rounded = np.round(values / quantum) * quantum
    return np.where((size > 0) & np.isfinite(rounded), rounded, values)
