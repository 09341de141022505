"""Increasing maps that may straighten the margins of parts, each of which chooses its own."""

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
_TRIAL_PARTS = 12  # of many, show whether bends are worth their time
_WORTH = 0.7  # of the misfit, that bends must then leave at most
_GAIN = 3.0  # in log likelihood, that a bend must bring


@dataclass(frozen=True, eq=False)
class Bends:
    """``log(m - low) - log(high - m)``, or ``asinh(m / width)`` where the width is finite; 0 at m = 0.

    One pole makes a logarithm, which suits products and ratios. Two undo a saturation. A width tames values
    that grow wild on both sides of the threshold. All fields have shape (p,).
    """

    below: Array  # the distance from the threshold down to one pole
    above: Array  # and up to the other
    widths: Array

    def __call__(self, margins: Array) -> Array:
        if self._is_straight:
            return margins / self.below
        values, wild = (
            np.log1p(margins / self.below) - np.log1p(-margins / self.above),
            np.isfinite(self.widths),
        )
        values[:, wild] = np.arcsinh(margins[:, wild] / self.widths[wild])
        return values

    def invert(self, values: Array) -> Array:
        if self._is_straight:
            return values * self.below
        values = np.clip(values, -300, 300)
        with np.errstate(over="ignore", invalid="ignore"):
            margins = np.expm1(values) / (1 / self.below + np.exp(values) / self.above)
            return np.where(np.isfinite(self.widths), self.widths * np.sinh(values), margins)

    def log_slopes(self, margins: Array) -> Array:
        slopes, wild = 1 / (self.below + margins) + 1 / (self.above - margins), np.isfinite(self.widths)
        slopes[:, wild] = 1 / np.hypot(margins[:, wild], self.widths[wild])
        return np.log(slopes)

    @classmethod
    def none(cls, margins: Array) -> "Bends":
        """Only a change of unit, so that squares neither overflow nor vanish."""
        infinite = np.full(margins.shape[1], np.inf)
        return cls(np.abs(margins).max(axis=0) + 1e-300, -infinite, infinite)

    @cached_property
    def _is_straight(self) -> bool:
        return bool((self.above < 0).all())


def best_bends(margins: Array, misfit: Callable[[Array], Array]) -> Bends:
    """The likeliest bend of each column of `margins` (n, p), given the squared `misfit` of bent columns."""
    if (parts := margins.shape[1]) > 2 * _TRIAL_PARTS:
        some = margins[
            :,
            np.argsort(-margins.max(axis=0) / (margins.std(axis=0) + 1e-300))[
                : parts // 4 : parts // (4 * _TRIAL_PARTS) + 1
            ],
        ]
        straight, bent = (bends(some) for bends in (Bends.none(some), best_bends(some, misfit)))
        shares = [np.mean(misfit(values) / (values.var(axis=0) + 1e-300)) for values in (straight, bent)]
        if shares[1] > _WORTH * shares[0]:
            return Bends.none(margins)
    lows, highs = np.minimum(margins.min(axis=0), 0), np.maximum(margins.max(axis=0), 0)
    middles, ones = np.median(margins, axis=0), np.ones(margins.shape[1])
    spans = np.maximum(highs - lows, 1e-290)
    down, up = (np.maximum(gap, 1e-12 * spans) for gap in (middles - lows, highs - middles))
    # Equal values count once, or a pole next to a plateau would be infinitely likely.
    ordered = np.sort(margins, axis=0)
    distinct = np.diff(ordered, axis=0, prepend=-np.inf) > 0

    def bends_of(settings: Array) -> Bends:
        low, high, width = settings
        below = np.where(low < _NO_POLE, down, spans) * np.exp(low) - lows * (1 + 1e-12)
        above = np.where(high < _NO_POLE, up, spans) * np.exp(high) + highs * (1 + 1e-12)
        return Bends(below, above, spans * np.exp(width))

    def cost(settings: Array) -> Array:
        bends = bends_of(settings)
        log_slope = (bends.log_slopes(ordered) * distinct).sum(axis=0) / distinct.sum(axis=0)
        bent = (settings < _NO_POLE).sum(axis=0)
        return len(margins) * (np.log(misfit(bends(margins)) + 1e-300) / 2 - log_slope) + _GAIN * bent

    best = np.outer([_NO_POLE, _NO_POLE, np.inf], ones)
    least = cost(best)

    def consider(settings: Array) -> Array:
        nonlocal best, least
        costs = cost(settings)
        best, least = np.where(costs < least, settings, best), np.minimum(costs, least)
        return costs

    for pole in _POLES:
        for low, high in ((pole, _NO_POLE), (_NO_POLE, pole), (pole, pole)):
            consider(np.outer([low, high, np.inf], ones))
    for width in _WIDTHS:
        consider(np.outer([_NO_POLE, _NO_POLE, width], ones))
    for step in _STEPS if (best < _NO_POLE).any() else ():
        centre, middle, free = best, least, best < _NO_POLE
        # Near an exact bend the misfit is a parabola, and its logarithm a cusp.
        left, right = (
            np.exp(np.minimum(2 * (consider(centre + s * free) - middle) / len(margins), 50))
            for s in (-step, step)
        )
        consider(
            centre + free * step * np.clip((left - right) / np.maximum(2 * (left + right - 2), 1e-9), -2, 2)
        )
    return bends_of(best)
