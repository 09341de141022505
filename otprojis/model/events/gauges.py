"""A common unit for the parts of an event: roughly, standard deviations of a normal variable.

The margin of a union is the largest of its parts'. In their own units, a part in pascals, or one with a
heavy tail, would stay hidden behind the others until it had all but failed, and its mode would be lost.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ...core.arrays import Array
from .conditions import Threshold

_LEAST_DISTINCT = 20  # values, to tell the shape of a tail
# The misfit of n normal values to a straight normal plot passes this over n about once in 300 times.
_STRAIGHT_MISFIT = 5.0
_WIDTHS = 2.0 ** np.arange(-8, 3)  # of the straight part of a bend, over the interquartile range
_FARTHEST = 40.0  # no probability that a float can hold lies farther


@dataclass(frozen=True)
class _Bend:
    """``asinh((y - centre) / width)``: straight near the centre, a logarithm on both sides."""

    centre: float = 0.0
    width: float = np.inf  # for no bend

    def __call__(self, outputs: Array | float) -> Array:
        return (
            np.asarray(outputs) if self.width == np.inf else np.arcsinh((outputs - self.centre) / self.width)
        )


@dataclass(frozen=True)
class Gauge:
    """Rises with a part's margin, and keeps its sign."""

    threshold: Threshold
    bend: _Bend = _Bend()
    unit: float = 1.0
    tie: float = 0.0  # the margin of an output that equals a strict threshold

    def margins(self, outputs: Array) -> Array:
        threshold = self.threshold
        with np.errstate(all="ignore"):
            margins = threshold.sign * (self.bend(outputs) - self.bend(threshold.value)) / self.unit
        if self.tie and "=" not in threshold.operator:
            margins[outputs == threshold.value] = self.tie
        return threshold.signed(outputs, margins)


def calibrate(parts: list[tuple[Threshold, Array]]) -> list[Gauge]:
    """A gauge for each threshold, from its outputs at the first points."""
    with np.errstate(all="ignore"):
        fitted = [(_fit(threshold, outputs), threshold, outputs) for threshold, outputs in parts]
        distances = [abs(float(np.median(gauge.margins(outputs)))) for gauge, _, outputs in fitted if gauge]
        # A part that has not moved yet is put behind the others, or its plateau would hide their slopes.
        behind = 2 + max((distance for distance in distances if distance < _FARTHEST), default=0.0)
        return [gauge or _flat(threshold, outputs, behind) for gauge, threshold, outputs in fitted]


def _fit(threshold: Threshold, outputs: Array) -> Gauge | None:
    """Straighten the normal plot of the outputs. None if they are all alike."""
    distinct, counts = np.unique(outputs, return_counts=True)
    scores = special.ndtri((np.cumsum(counts) - counts / 2) / len(outputs))
    distinct, scores = distinct[np.isfinite(distinct)], scores[np.isfinite(distinct)]
    if len(distinct) < 2:
        return None
    bend = _Bend()
    if len(distinct) >= _LEAST_DISTINCT and _misfit(distinct, scores) > _STRAIGHT_MISFIT / len(distinct):
        bend = min(_bends(distinct, threshold.value), key=lambda bend: _misfit(bend(distinct), scores))
    unit = float(np.cov(bend(distinct) - bend(distinct[0]), scores)[0, 1] / scores.var(ddof=1))
    if not 0 < unit < np.inf:
        return None
    gauge = Gauge(threshold, bend, unit)
    if threshold.value not in distinct:
        return gauge
    # Counts: the threshold is a value of its own, half a step short of failing.
    return replace(gauge, tie=-np.abs(gauge.margins(distinct[distinct != threshold.value])).min() / 2)


def _flat(threshold: Threshold, outputs: Array, distance: float) -> Gauge:
    gaps = np.abs(outputs - threshold.value)
    gap = gaps[np.isfinite(gaps)].max(initial=0.0)
    return Gauge(threshold, unit=gap / distance) if gap else Gauge(threshold, tie=-distance)


def _bends(outputs: Array, threshold: float) -> list[_Bend]:
    """For sorted outputs: none, heavy tails on either side or both, and a plain logarithm."""
    low, middle, high = np.quantile(outputs, [0.25, 0.5, 0.75])
    bends = [
        _Bend(centre, (high - low) * width)
        for centre in (outputs[0], middle, outputs[-1])
        for width in _WIDTHS
    ]
    if np.sign(outputs[0]) == np.sign(outputs[-1]) == np.sign(threshold) != 0:
        bends.append(_Bend(0.0, 1e-3 * min(np.abs(outputs).min(), abs(threshold))))
    return [_Bend(), *bends]


def _misfit(outputs: Array, scores: Array) -> float:
    """The share of the outputs' variance that their normal scores leave unexplained."""
    correlation = np.corrcoef((outputs - outputs[0]) / (outputs[-1] - outputs[0]), scores)[0, 1]
    return float(1 - correlation**2) if np.isfinite(correlation) else 1.0
