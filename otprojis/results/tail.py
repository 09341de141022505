"""The tail curve in the user's terms: their threshold, their comparison, their units."""

import warnings

import numpy as np
import openturns as ot

from ..core.analysis.tail import LARGEST_ERROR, Tail
from . import drawing
from .errors import DiagnosticWarning
from .intervals import normal_interval
from .record import Record

# Points of the drawn curve: smooth on a page, light in a notebook.
DRAWN_STEPS = 400


def threshold_range(record: Record) -> tuple[float, float]:
    """The least and the greatest threshold that `probability_at` accepts."""
    low, high = _supported(record).levels[[0, -1]]
    # An output equal to the threshold counts on one side only, so one end of the range is open.
    low, high = (low, np.nextafter(high, low)) if _is_strict(record) else (np.nextafter(low, high), high)
    first, last = sorted([float(record.sign * low), float(record.sign * high)])
    return first, last


def probability_at(record: Record, threshold: float) -> float:
    if np.isnan(threshold := float(threshold)):
        raise ValueError("The threshold is NaN.")
    if threshold == record.event_threshold.value:
        return min(float(record.outcome.estimate), 1.0)
    tail = _supported(record)
    step = tail.step_at(record.sign * threshold, _is_strict(record))
    if step is None:
        low, high = threshold_range(record)
        raise ValueError(
            f"The threshold {threshold:g} is outside the range that this run's points support, "
            f"{low:.6g} to {high:.6g}; run the algorithm with that threshold."
        )
    _warn_if_doubtful(record, step)
    return float(tail.probabilities[step])


def threshold_at(record: Record, probability: float) -> float:
    tail = _supported(record)
    largest, smallest = tail.probabilities[[0, -1]]
    if not smallest <= float(probability) <= largest:
        raise ValueError(
            f"The probability {probability:g} is outside the range that this run's points support, "
            f"{smallest:.3g} to {largest:.3g}; run the algorithm with a threshold nearer to it."
        )
    step = int(np.argmax(tail.probabilities <= probability))
    _warn_if_doubtful(record, step)
    return record.sign * tail.level_of(step)


def draw(record: Record, level: float) -> ot.Graph:
    tail, threshold = _supported(record), record.event_threshold
    logarithms = -np.log(tail.probabilities)
    steps = np.searchsorted(logarithms, np.linspace(logarithms[0], logarithms[-1], DRAWN_STEPS))
    steps = np.unique(np.minimum(steps, len(logarithms) - 1))
    bounds = tail.levels[np.r_[steps, len(logarithms)]]
    bounds = np.where(np.isfinite(bounds), bounds, record.sign * threshold.value)
    thresholds, steps = record.sign * np.repeat(bounds, 2)[1:-1], np.repeat(steps, 2)
    lower, upper = normal_interval(tail.probabilities[steps], tail.variances[steps], level)
    widened = tail.variances[steps] + record.outcome.unresolved**2  # what is unseen can only add
    upper = normal_interval(tail.probabilities[steps], widened, level)[1]
    lower = np.maximum(lower, tail.probabilities[-1] / 100)  # a logarithmic axis has no 0

    name = record.output_name
    graph = drawing.graph("Tail curve", "threshold", f"P({name} {threshold.operator} threshold)", log="y")
    graph.add(drawing.band(thresholds, lower, upper, f"{100 * level:g}% band"))
    legends = {False: "estimate", True: "interpolated"}
    for segment in np.split(np.arange(len(steps)), np.flatnonzero(np.diff(tail.interpolated[steps])) + 1):
        interpolated = bool(tail.interpolated[steps[segment[0]]])
        style = (drawing.GREY, "dashed") if interpolated else (drawing.MAIN, "solid")
        segment = segment[::2] if interpolated else segment  # its steps are not the data's
        probabilities = tail.probabilities[steps[segment]]
        graph.add(
            drawing.curve(thresholds[segment], probabilities, legends.pop(interpolated, ""), *style, width=2)
        )
    if record.outcome.estimate > 0:
        graph.add(drawing.marks([threshold.value], [record.outcome.estimate], "the event", drawing.ACCENT))
    graph.setLegendPosition("topright" if record.sign > 0 else "topleft")
    return graph


def _warn_if_doubtful(record: Record, step: int) -> None:
    tail, unresolved = record.tail, record.outcome.unresolved
    if unresolved > LARGEST_ERROR * tail.probabilities[step]:
        warnings.warn(
            f"The probability beyond this threshold may be far above {tail.probabilities[step]:.2g}: the run "
            f"did not seek failure modes rarer than about {unresolved:.1g}, which cannot matter to its own "
            "event. To rely on this value, run with that threshold.",
            DiagnosticWarning,
            stacklevel=4,
        )
    if not tail.interpolated[step]:
        return
    seen = np.flatnonzero(~tail.interpolated)
    below, above = seen[seen < step][-1], seen[seen > step][0]
    first, last = sorted(record.sign * tail.levels[[below + 1, above]])
    warnings.warn(
        f"This value is interpolated: the run jumped over the thresholds from {first:.4g} to {last:.4g}, "
        f"where the probability lies between {tail.probabilities[above]:.2g} and "
        f"{tail.probabilities[below]:.2g}. If the model changes regime there, run with that threshold.",
        stacklevel=4,
    )


def _is_strict(record: Record) -> bool:
    return "=" not in record.event_threshold.operator


def _supported(record: Record) -> Tail:
    if len(record.tail.probabilities) == 0:
        raise ValueError("This run's points support no range of thresholds: they are too few, or all alike.")
    return record.tail
