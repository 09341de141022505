"""The probability of exceeding any level, from the weighted outputs of a run."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, Indices, Mask
from ..survival import Survival
from ..weighted import Weighted
from .interpolation import interpolate

# Beyond this coefficient of variation, about a dozen effective points, the error bar itself is unreliable.
LARGEST_ERROR = 0.3
# Where the sampling thins out, the probability seems to level off and its error bar does not grow. So the
# error at a level also counts this many outputs below it: they show how much a missed point would weigh.
POINTS_BELOW = 5
# A hole in the levels is interpolated between steps known this well, since their errors carry across.
END_ERROR = 0.15
KNOTS = 5  # read on each side of a hole: a factor of 16 in probability gives the slope and stays near
DISTINCT_SHARE = 0.2  # with fewer distinct values the output is a count, whose tail is not smooth


@dataclass(frozen=True, eq=False)
class Tail:
    """A step function: any level in ``(levels[j], levels[j + 1]]`` is reached with `probabilities[j]`."""

    levels: Array  # (r + 1,), increasing
    probabilities: Array  # (r,), decreasing
    variances: Array  # (r,)
    interpolated: Mask  # (r,), the steps that are interpolated across a hole in the points

    def step_at(self, level: float, strict: bool) -> int | None:
        """The step that holds `level`, or None; with `strict`, an output equal to it does not count."""
        step = int(np.searchsorted(self.levels, level, side="right" if strict else "left")) - 1
        return step if 0 <= step < len(self.probabilities) else None

    def level_of(self, step: int) -> float:
        """A level inside a step: the middle, or next to its finite end."""
        low, high = self.levels[step : step + 2]
        if np.isfinite(low) != np.isfinite(high):
            return float(np.nextafter(low, high) if np.isfinite(low) else np.nextafter(high, low))
        return float(low / 2 + high / 2) if np.isfinite(low) else 0.0


def tail_curve(outputs: Weighted, anchor: float, errors: Array | None = None) -> Tail:
    """The supported part of the tail of `outputs`: the stretch around `anchor`, else the longest.

    A surrogate's outputs have `errors` too: rows of a level and a relative error, by rising level.
    """
    tail = _empirical(outputs)
    is_smooth = len(tail.probabilities) >= DISTINCT_SHARE * len(outputs.values)
    if errors is not None and len(errors):
        doubts = np.interp(tail.levels[1:], *errors.T) * tail.probabilities
        tail, is_smooth = replace(tail, variances=tail.variances + doubts**2), False
    while True:
        start, stop = _supported_stretch(tail, anchor)
        if not is_smooth or start == stop or (longer := _interpolated(tail, start, stop)) is None:
            levels = tail.levels[start : stop + 1] if start < stop else np.empty(0)
            return Tail(
                levels,
                tail.probabilities[start:stop],
                tail.variances[start:stop],
                tail.interpolated[start:stop],
            )
        tail = longer


def _empirical(outputs: Weighted) -> Tail:
    """One step between each two distinct outputs, whatever its error."""
    curve = Survival(outputs.values)
    order, ends = curve.order, curve.ends[1:]
    weights = np.exp(outputs.log_weights[order])
    totals = np.cumsum(weights)
    squares = np.cumsum(weights * (2 * _running_sums(weights, outputs.groups[order]) - weights))
    variances = np.maximum(squares - totals**2 / max(outputs.group_count, 1), 0)
    variances = np.append(variances, np.full(POINTS_BELOW, np.inf))[POINTS_BELOW:]
    return Tail(curve.levels, np.minimum(totals[ends], 1), variances[ends], np.zeros(len(ends), bool))


def _within(tail: Tail, error: float) -> Mask:
    return tail.variances < (error * tail.probabilities) ** 2


def _supported_stretch(tail: Tail, anchor: float) -> tuple[int, int]:
    """The first step and the one past the last; they are equal if no step is supported."""
    supported = _within(tail, LARGEST_ERROR)
    starts, stops = np.flatnonzero(np.diff(supported, prepend=False, append=False)).reshape(-1, 2).T
    if len(starts) == 0:
        return 0, 0
    holds_anchor = (tail.levels[starts] <= anchor) & (anchor <= tail.levels[stops])
    best = np.argmax(holds_anchor if holds_anchor.any() else stops - starts)
    return int(starts[best]), int(stops[best])


def _interpolated(tail: Tail, start: int, stop: int) -> Tail | None:
    """The tail with a smooth curve over the hole below the step `start`, if one is known well enough."""
    firm = np.flatnonzero(_within(tail, END_ERROR))
    below, above = firm[firm < start], firm[(start <= firm) & (firm < stop)]
    if len(below) == 0 or len(above) == 0:
        return None
    low, high = below[-1], above[0]
    lower, upper = (_knots(tail, end, ratio) for end, ratio in ((low, 2), (high, 0.5)))
    knots = np.r_[lower[::-1], upper]
    found = interpolate(
        tail.levels[knots + 1], tail.probabilities[knots], tail.variances[knots], len(lower) - 1
    )
    if found is None or found[2].max() >= LARGEST_ERROR:
        return None
    levels, probabilities, errors = found
    return Tail(
        np.r_[tail.levels[: low + 2], levels, tail.levels[high + 1 :]],
        np.r_[tail.probabilities[: low + 1], probabilities, tail.probabilities[high:]],
        np.r_[tail.variances[: low + 1], (errors * probabilities) ** 2, tail.variances[high:]],
        np.r_[tail.interpolated[: low + 1], np.ones(len(levels), bool), tail.interpolated[high:]],
    )


def _knots(tail: Tail, end: int, ratio: float) -> Indices:
    """Supported steps from `end` away from the hole, each about `ratio` times as probable as the last."""
    targets = tail.probabilities[end] * ratio ** np.arange(1, KNOTS)
    steps = np.searchsorted(-tail.probabilities, -targets[targets < 1])
    steps = np.r_[end, steps[steps < len(tail.probabilities)]]
    return np.array(list(dict.fromkeys(steps[_within(tail, LARGEST_ERROR)[steps]])))


def _running_sums(weights: Array, groups: Indices) -> Array:
    """Each weight plus the earlier ones of its group.

    By doubling: differences of one cumulative sum would lose weights twenty orders of magnitude apart.
    """
    order = np.argsort(groups, kind="stable")
    sums, groups = weights[order], groups[order]
    shift = 1
    while (same := groups[shift:] == groups[:-shift]).any():
        sums[shift:] += np.where(same, sums[:-shift], 0)
        shift *= 2
    return sums[np.argsort(order)]
