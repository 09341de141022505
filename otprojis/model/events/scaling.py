"""A common scale for the parts of a system event: roughly, standard deviations of a normal variable.

The margin of a union is the largest of its parts' margins. In their own units, a part in pascals, or one
with a heavy tail, would be masked by the others until it had nearly failed, and its failure mode be missed.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ...core.arrays import Array, Mask
from .comparisons import Comparisons
from .conditions import JUST_SAFE, signed

_LEAST_DISTINCT = 16  # values, to tell the shape of a tail
# The 1 - R^2 of the normal probability plot of n normal values exceeds this over n less than once in 300.
_NORMAL_MISFIT = 5.0
# With p parts, that limit is multiplied by p to this power: a part transformed by mistake masks the others.
_MANY_PARTS_POWER = 0.11
_WIDTHS = 2.0 ** np.arange(-8, 3)  # of the linear range of a transform, over the interquartile range
_FARTHEST = 40.0  # no probability that a float can hold lies farther
_CLOSE = 1.0  # standard deviations from the deciding part, within which another part matters too
_MASKING_RATIO = 2.0  # a close part with this many times the deciding margin is sampled 20 times too rarely
# With many parts, only the first points are looked at: 35 transforms of so many outputs take about a second.
_MOST_OUTPUTS, _LEAST_POINTS = 1_000_000, 60


@dataclass(frozen=True, eq=False)
class _Asinh:
    """``asinh((y - centre) / width)`` for each part: linear near the centre, logarithmic far from it."""

    centres: Array
    widths: Array  # infinite for the identity

    def __call__(self, outputs: Array) -> Array:
        if not (active := self.widths < np.inf).any():
            return outputs
        return np.where(active, np.arcsinh((outputs - self.centres) / self.widths), outputs)


@dataclass(frozen=True, eq=False)
class PartScales:
    """For each part, an increasing transform of its margin that keeps the sign."""

    parts: Comparisons
    transforms: _Asinh
    units: Array
    ties: Array  # the margin of an output that equals a strict threshold

    def margins(self, outputs: Array) -> Array:
        """Shape (n, p), as the outputs."""
        parts = self.parts
        with np.errstate(all="ignore"):
            margins = (
                (self.transforms(outputs) - self.transforms(parts.thresholds)) * parts.signs / self.units
            )
        margins = np.where((outputs == parts.thresholds) & parts.strict, self.ties, margins)
        return signed(parts.holds(outputs), margins)


def fitting_size(parts: Comparisons) -> int:
    """How many points `fit_scales` can use."""
    return max(_LEAST_POINTS, _MOST_OUTPUTS // len(parts))


def fit_scales(parts: Comparisons, outputs: Array, points: Array) -> PartScales:
    """Scales on which each part's outputs, shape (n, p), look standard normal at the first points of a run.

    The points need not follow the input distribution: the scales are divided by their standard deviation.
    """
    with np.errstate(all="ignore"):
        plot = _NormalPlot.of(outputs)
        transforms = _best_transforms(plot, parts.thresholds)
        units = plot.slopes(transforms) / np.sqrt(points.var(axis=0).mean())
        varies = (units > 0) & (units < np.inf)
        scales = PartScales(parts, transforms, np.where(varies, units, 1.0), np.zeros(len(parts)))
        margins = scales.margins(outputs)
        # Counts: the threshold is a value of its own, half a step short of failing.
        tied = outputs == parts.thresholds
        steps = np.abs(margins).min(axis=0, where=~tied, initial=np.inf)
        scales = replace(scales, ties=np.where(tied.any(axis=0) & (steps < np.inf), -steps / 2, 0.0))
        # A part that is constant so far is ranked safer than the others, or it would mask their variations.
        distances = np.abs(np.median(scales.margins(outputs), axis=0))
        behind = 2 + distances.max(where=varies & (distances < _FARTHEST), initial=0.0)
        gaps = np.abs(outputs - parts.thresholds)
        gaps = gaps.max(axis=0, where=np.isfinite(gaps), initial=0.0)
    return PartScales(
        parts,
        _Asinh(transforms.centres, np.where(varies, transforms.widths, np.inf)),
        np.where(varies | (gaps == 0), scales.units, gaps / behind),
        np.where(varies | (gaps > 0), scales.ties, -behind),
    )


def scales_if_masked(scales: PartScales, outputs: Array) -> PartScales | None:
    """For parts that share a threshold: None unless one masks another, which is rare in a field.

    A part masks others if it decides only because its unit is small. The scales are then returned, converted
    roughly to that unit.
    """
    parts = scales.parts
    with np.errstate(all="ignore"):
        own, scaled = (np.median(scale.margins(outputs), axis=0)[None] for scale in (parts, scales))
        usual, distance = parts.logic.combine(own)[0], parts.logic.combine(scaled)[0]
        masked = (np.abs(scaled - distance) < _CLOSE) & (own < _MASKING_RATIO * usual)
        if not (masked.any() and -np.inf < distance < -_CLOSE and usual < JUST_SAFE):
            return None
        return replace(scales, units=scales.units * distance / usual, ties=scales.ties * usual / distance)


@dataclass(frozen=True, eq=False)
class _NormalPlot:
    """Each part's sorted outputs against their normal scores. Arrays have shape (n, p)."""

    outputs: Array  # infinities are replaced by the nearest finite output
    counted: Mask  # each distinct finite output, once
    scores: Array  # centred; 0 where not counted

    @classmethod
    def of(cls, outputs: Array) -> "_NormalPlot":
        outputs, size = np.sort(outputs, axis=0), len(outputs)
        ranks, last = np.arange(1, size + 1)[:, None], np.ones(outputs.shape, dtype=bool)
        last[:-1] = outputs[:-1] != outputs[1:]
        below = np.zeros(outputs.shape)
        below[1:] = np.maximum.accumulate(ranks * last, axis=0)[:-1]
        counted = last & np.isfinite(outputs)
        scores = _centred(special.ndtri((below + ranks) / (2 * size)), counted)
        low = outputs.min(axis=0, where=counted, initial=np.inf)
        high = outputs.max(axis=0, where=counted, initial=-np.inf)
        return cls(np.clip(outputs, low, high), counted, scores)

    def of_parts(self, chosen: Mask) -> "_NormalPlot":
        return _NormalPlot(self.outputs[:, chosen], self.counted[:, chosen], self.scores[:, chosen])

    def slopes(self, transforms: _Asinh) -> Array:
        transformed = transforms(self.outputs)
        return ((transformed - transformed[0]) * self.scores).sum(axis=0) / (self.scores**2).sum(axis=0)

    def misfits(self, transformed: Array) -> Array:
        """1 - R^2 of the transformed outputs against their normal scores."""
        transformed = _centred(
            (transformed - transformed[0]) / (transformed[-1] - transformed[0]), self.counted
        )
        explained = (transformed * self.scores).sum(axis=0) ** 2 / (self.scores**2).sum(axis=0)
        return np.nan_to_num(1 - explained / (transformed**2).sum(axis=0), nan=1.0)


def _centred(values: Array, counted: Mask) -> Array:
    return np.where(counted, values - values.sum(axis=0, where=counted) / counted.sum(axis=0), 0.0)


def _best_transforms(plot: _NormalPlot, thresholds: Array) -> _Asinh:
    """The identity where normality is not rejected, and elsewhere the transform that fits best."""
    best = _Asinh(np.zeros(len(thresholds)), np.full(len(thresholds), np.inf))
    distinct, misfits = plot.counted.sum(axis=0), plot.misfits(plot.outputs)
    critical = _NORMAL_MISFIT * len(thresholds) ** _MANY_PARTS_POWER / distinct
    if not (curved := (distinct >= _LEAST_DISTINCT) & (misfits > critical)).any():
        return best
    plot = plot.of_parts(curved)
    candidates = _candidates(plot, thresholds[curved])
    chosen = np.argmin([plot.misfits(transforms(plot.outputs)) for transforms in candidates], axis=0)
    table = np.array([(transforms.centres, transforms.widths) for transforms in candidates])
    best.centres[curved], best.widths[curved] = table[chosen, :, np.arange(len(chosen))].T
    return best


def _candidates(plot: _NormalPlot, thresholds: Array) -> list[_Asinh]:
    """The identity; transforms for a heavy tail on either side or both; a logarithm if no sign changes."""
    least, most = plot.outputs[0], plot.outputs[-1]
    shares = np.cumsum(plot.counted, axis=0) / plot.counted.sum(axis=0)
    low, middle, high = (
        plot.outputs[np.argmax(shares >= share, axis=0), np.arange(len(least))] for share in (0.25, 0.5, 0.75)
    )
    zeros = np.zeros_like(least)
    one_sign = (np.sign(least) == np.sign(most)) & (np.sign(most) == np.sign(thresholds))
    smallest = np.abs([least, most, thresholds]).min(axis=0)
    return [
        _Asinh(zeros, zeros + np.inf),
        *(_Asinh(centres, (high - low) * width) for centres in (least, middle, most) for width in _WIDTHS),
        _Asinh(zeros, np.where(one_sign, 1e-3 * smallest, np.inf)),
    ]
