"""Increasing maps that may straighten the outputs of parts, each of which chooses its own."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array

# How far beyond the extreme values a pole lies: the log of a multiple of their distance to the median.
_NO_POLE = 16.0
_POLES = np.array([2.0, 0.5, -1.0, -2.5, -4.5, -7.0, -11.0, -16.0])
_WIDTHS = np.array([0.0, -1.5, -3.0, -6.0, -12.0])  # likewise, of the straight part around the threshold
_STEPS = (0.7, 0.25, 0.05, 0.005)  # that refine the best of these
_TRIAL_PARTS = 12  # of many, show whether transform are worth their time
_WORTH = 0.7  # of the misfit, that transform must then leave at most
_LEAST_RATIO = 1e-15 - 1  # an output beyond a pole counts as just short of it
_GAIN = 3.0  # in log likelihood, that a bend must bring


@dataclass(frozen=True, eq=False)
class OutputTransform:
    """``log(m - low) - log(high - m)``, or ``asinh(m / width)`` where the width is finite; 0 at m = 0.

    One pole makes a logarithm, which suits products and ratios. Two undo a saturation. A width tames values
    that grow wild on both sides of the threshold. All fields have shape (p,).
    """

    below: Array  # the distance from the threshold down to one pole
    above: Array  # and up to the other
    widths: Array

    def __call__(self, outputs: Array) -> Array:
        if self._is_straight:
            return outputs / self.below
        low, high = (
            np.maximum(ratios, _LEAST_RATIO) for ratios in (outputs / self.below, -outputs / self.above)
        )
        values = np.log1p(low) - np.log1p(high)
        wild = np.isfinite(self.widths)
        values[:, wild] = np.arcsinh(outputs[:, wild] / self.widths[wild])
        return values

    def invert(self, values: Array) -> Array:
        if self._is_straight:
            return values * self.below
        values = np.clip(values, -300, 300)
        with np.errstate(over="ignore", invalid="ignore"):
            outputs = np.expm1(values) / (1 / self.below + np.exp(values) / self.above)
            return np.where(np.isfinite(self.widths), self.widths * np.sinh(values), outputs)

    def log_slopes(self, outputs: Array) -> Array:
        slopes, wild = 1 / (self.below + outputs) + 1 / (self.above - outputs), np.isfinite(self.widths)
        slopes[:, wild] = 1 / np.hypot(outputs[:, wild], self.widths[wild])
        return np.log(slopes)

    @classmethod
    def none(cls, outputs: Array) -> "OutputTransform":
        """Only a change of unit, so that squares neither overflow nor vanish."""
        infinite = np.full(outputs.shape[1], np.inf)
        return cls(np.abs(outputs).max(axis=0) + 1e-300, -infinite, infinite)

    @cached_property
    def _is_straight(self) -> bool:
        return bool((self.above < 0).all())


Misfit = Callable[[Array], Array]  # the squared error of a fit to each column


def best_transform(outputs: Array, misfit: Misfit) -> OutputTransform:
    """The likeliest bend of each column of `outputs` (n, p)."""
    if outputs.shape[1] > 2 * _TRIAL_PARTS and not _is_worth_bending(outputs, misfit):
        return OutputTransform.none(outputs)
    search = _Search(outputs, misfit)
    for pole in _POLES:
        for low, high in ((pole, _NO_POLE), (_NO_POLE, pole), (pole, pole)):
            search.consider(np.array([[low], [high], [np.inf]]))
    # A width can pass for a pole that is only roughly placed, so the poles are refined first.
    search.refine(slice(0, 2))
    for width in _WIDTHS:
        search.consider(np.array([[_NO_POLE], [_NO_POLE], [width]]))
    search.refine(slice(2, 3))
    return search.transform(search.best)


def _is_worth_bending(outputs: Array, misfit: Misfit) -> bool:
    """Judged on a few of the quarter of the parts that are nearest to failing."""
    nearest = np.argsort(-outputs.max(axis=0) / (outputs.std(axis=0) + 1e-300))[: outputs.shape[1] // 4]
    some = outputs[:, nearest[:: len(nearest) // _TRIAL_PARTS + 1]]
    straight, bent = (
        np.mean(misfit(values) / (values.var(axis=0) + 1e-300))
        for values in (OutputTransform.none(some)(some), best_transform(some, misfit)(some))
    )
    return bool(bent <= _WORTH * straight)


class _Search:
    """The best settings so far, shape (3, p): the logs for the low pole, the high one, and the width."""

    def __init__(self, outputs: Array, misfit: Misfit) -> None:
        self._margins, self._misfit = outputs, misfit
        self._lows, self._highs = np.minimum(outputs.min(axis=0), 0), np.maximum(outputs.max(axis=0), 0)
        self._spans, middles = np.maximum(self._highs - self._lows, 1e-290), np.median(outputs, axis=0)
        self._gaps = np.maximum([middles - self._lows, self._highs - middles], 1e-12 * self._spans)
        # Equal values count once, or a pole next to a plateau would be infinitely likely.
        self._ordered = np.sort(outputs, axis=0)
        self._distinct = np.diff(self._ordered, axis=0, prepend=-np.inf) > 0
        self.best = np.tile([[_NO_POLE], [_NO_POLE], [np.inf]], outputs.shape[1])
        self._least = self._costs(self.best)

    def transform(self, settings: Array) -> OutputTransform:
        below, above = np.where(settings[:2] < _NO_POLE, self._gaps, self._spans) * np.exp(settings[:2])
        room = 1 + 1e-12
        return OutputTransform(
            below - room * self._lows, above + room * self._highs, self._spans * np.exp(settings[2])
        )

    def consider(self, settings: Array) -> Array:
        costs = self._costs(settings)
        self.best = np.where(costs < self._least, settings, self.best)
        self._least = np.minimum(costs, self._least)
        return costs

    def refine(self, rows: slice) -> None:
        """By parabolas through the misfit, whose logarithm has a cusp at an exact bend."""
        free = np.zeros(self.best.shape, dtype=bool)
        free[rows] = self.best[rows] < _NO_POLE
        for step in _STEPS if free.any() else ():
            centre, middle = self.best, self._least
            rises = np.array([self.consider(centre + move * free) - middle for move in (-step, step)])
            left, right = np.exp(np.minimum(2 * rises / len(self._margins), 50))
            vertex = (left - right) / np.maximum(2 * (left + right - 2), 1e-9)
            self.consider(centre + free * step * np.clip(vertex, -2, 2))

    def _costs(self, settings: Array) -> Array:
        """Minus the log likelihood."""
        transform = self.transform(settings)
        with np.errstate(over="ignore", invalid="ignore"):  # a part may stay on its threshold
            log_slope = np.average(transform.log_slopes(self._ordered), axis=0, weights=self._distinct)
        log_misfit = np.log(self._misfit(transform(self._margins)) + 1e-300)
        return len(self._margins) * (log_misfit / 2 - log_slope) + _GAIN * (settings < _NO_POLE).sum(axis=0)
