"""A common unit for the parts of an event: roughly, standard deviations of a normal variable.

The margin of a union is the largest of its parts'. In their own units, a part in pascals, or one with a
heavy tail, would stay hidden behind the others until it had all but failed, and its mode would be lost.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ...core.arrays import Array, Mask
from .comparisons import Comparisons
from .conditions import JUST_SAFE, signed

_LEAST_DISTINCT = 16  # values, to tell the shape of a tail
# The misfit of n normal values to a straight normal plot passes this over n under once in 300 times.
_STRAIGHT_MISFIT = 5.0
# Times the number of parts to this power, so does the worst of them. A part bent by chance hides all others.
_MANY_PARTS_POWER = 0.11
_WIDTHS = 2.0 ** np.arange(-8, 3)  # of the straight part of a bend, over the interquartile range
_FARTHEST = 40.0  # no probability that a float can hold lies farther
_RIVAL = 1.0  # deviations from the deciding part, within which another one matters too
_HIDING = 2.0  # with a margin this many times the deciding one, it would be 20 times too rare on some level
# With many parts, only the first points are looked at: 34 bends of so many outputs take about a second.
_MOST_OUTPUTS, _LEAST_POINTS = 1_000_000, 60


@dataclass(frozen=True, eq=False)
class _Bends:
    """``asinh((y - centre) / width)`` for each part: straight near the centre, a logarithm on both sides."""

    centres: Array
    widths: Array  # infinite for no bend

    def __call__(self, outputs: Array) -> Array:
        if not (bent := self.widths < np.inf).any():
            return outputs
        return np.where(bent, np.arcsinh((outputs - self.centres) / self.widths), outputs)


@dataclass(frozen=True, eq=False)
class Gauges:
    """For each part, a margin that rises with its own, and keeps its sign."""

    parts: Comparisons
    bends: _Bends
    units: Array
    ties: Array  # the margin of an output that equals a strict threshold

    def margins(self, outputs: Array) -> Array:
        """Shape (n, p), as the outputs."""
        parts = self.parts
        with np.errstate(all="ignore"):
            margins = (self.bends(outputs) - self.bends(parts.thresholds)) * parts.signs / self.units
        margins = np.where((outputs == parts.thresholds) & parts.strict, self.ties, margins)
        return signed(parts.holds(outputs), margins)


def calibration_size(parts: Comparisons) -> int:
    """How many points `calibrate` can use."""
    return max(_LEAST_POINTS, _MOST_OUTPUTS // len(parts))


def calibrate(parts: Comparisons, outputs: Array, points: Array) -> Gauges:
    """Straighten the normal plot of each part's outputs, shape (n, p), at the first points of a run.

    These need not follow the input law: outputs spread as widely as their points do in the standard space.
    """
    with np.errstate(all="ignore"):
        plot = _NormalPlot.of(outputs)
        bends = _straightest(plot, parts.thresholds)
        units = plot.slopes(bends) / np.sqrt(points.var(axis=0).mean())
        moves = (units > 0) & (units < np.inf)
        gauges = Gauges(parts, bends, np.where(moves, units, 1.0), np.zeros(len(parts)))
        margins = gauges.margins(outputs)
        # Counts: the threshold is a value of its own, half a step short of failing.
        tied = outputs == parts.thresholds
        steps = np.abs(margins).min(axis=0, where=~tied, initial=np.inf)
        gauges = replace(gauges, ties=np.where(tied.any(axis=0) & (steps < np.inf), -steps / 2, 0.0))
        # A part that has not moved yet is put behind the others, or its plateau would hide their slopes.
        distances = np.abs(np.median(gauges.margins(outputs), axis=0))
        behind = 2 + distances.max(where=moves & (distances < _FARTHEST), initial=0.0)
        gaps = np.abs(outputs - parts.thresholds)
        gaps = gaps.max(axis=0, where=np.isfinite(gaps), initial=0.0)
    return Gauges(
        parts,
        _Bends(bends.centres, np.where(moves, bends.widths, np.inf)),
        np.where(moves | (gaps == 0), gauges.units, gaps / behind),
        np.where(moves | (gaps > 0), gauges.ties, -behind),
    )


def against_hiding(gauges: Gauges, outputs: Array) -> Gauges | None:
    """For parts that share a threshold: None where their own margins serve, as in most fields.

    They do not if the deciding one is only small in its unit. The gauges then take that unit, about.
    """
    parts = gauges.parts
    with np.errstate(all="ignore"):
        own, gauged = (np.median(scale.margins(outputs), axis=0)[None] for scale in (parts, gauges))
        usual, distance = parts.logic.combine(own)[0], parts.logic.combine(gauged)[0]
        hidden = (np.abs(gauged - distance) < _RIVAL) & (own < _HIDING * usual)
        if not (hidden.any() and -np.inf < distance < -_RIVAL and usual < JUST_SAFE):
            return None
        return replace(gauges, units=gauges.units * distance / usual, ties=gauges.ties * usual / distance)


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

    def slopes(self, bends: _Bends) -> Array:
        bent = bends(self.outputs)
        return ((bent - bent[0]) * self.scores).sum(axis=0) / (self.scores**2).sum(axis=0)

    def misfits(self, bent: Array) -> Array:
        """The share of the bent outputs' variance that their normal scores leave unexplained."""
        bent = _centred((bent - bent[0]) / (bent[-1] - bent[0]), self.counted)
        explained = (bent * self.scores).sum(axis=0) ** 2 / (self.scores**2).sum(axis=0)
        return np.nan_to_num(1 - explained / (bent**2).sum(axis=0), nan=1.0)


def _centred(values: Array, counted: Mask) -> Array:
    return np.where(counted, values - values.sum(axis=0, where=counted) / counted.sum(axis=0), 0.0)


def _straightest(plot: _NormalPlot, thresholds: Array) -> _Bends:
    """No bend where the plot is straight but for chance, and elsewhere the one that fits best."""
    best = _Bends(np.zeros(len(thresholds)), np.full(len(thresholds), np.inf))
    distinct, misfits = plot.counted.sum(axis=0), plot.misfits(plot.outputs)
    by_chance = _STRAIGHT_MISFIT * len(thresholds) ** _MANY_PARTS_POWER / distinct
    if not (curved := (distinct >= _LEAST_DISTINCT) & (misfits > by_chance)).any():
        return best
    plot = plot.of_parts(curved)
    candidates = _candidates(plot, thresholds[curved])
    chosen = np.argmin([plot.misfits(bends(plot.outputs)) for bends in candidates], axis=0)
    table = np.array([(bends.centres, bends.widths) for bends in candidates])
    best.centres[curved], best.widths[curved] = table[chosen, :, np.arange(len(chosen))].T
    return best


def _candidates(plot: _NormalPlot, thresholds: Array) -> list[_Bends]:
    """None, heavy tails on either side or both, and a plain logarithm where all has one sign."""
    least, most = plot.outputs[0], plot.outputs[-1]
    shares = np.cumsum(plot.counted, axis=0) / plot.counted.sum(axis=0)
    low, middle, high = (
        plot.outputs[np.argmax(shares >= share, axis=0), np.arange(len(least))] for share in (0.25, 0.5, 0.75)
    )
    zeros = np.zeros_like(least)
    one_sign = (np.sign(least) == np.sign(most)) & (np.sign(most) == np.sign(thresholds))
    smallest = np.abs([least, most, thresholds]).min(axis=0)
    return [
        _Bends(zeros, zeros + np.inf),
        *(_Bends(centres, (high - low) * width) for centres in (least, middle, most) for width in _WIDTHS),
        _Bends(zeros, np.where(one_sign, 1e-3 * smallest, np.inf)),
    ]
