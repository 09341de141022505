"""Monotone transforms that make outputs easier to fit, chosen for each by maximum likelihood."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array

# How far beyond the extreme values a pole lies: the log of a multiple of their distance to the median.
_NO_POLE = 16.0
_POLES = np.array([2.0, 0.5, -1.0, -2.5, -4.5, -7.0, -11.0, -16.0])
_WIDTHS = np.array([0.0, -1.5, -3.0, -6.0, -12.0])  # likewise, of the linear range of an arc sinh
_STEPS = (0.7, 0.25, 0.05, 0.005)  # that refine the best of these
_TRIAL_OUTPUTS = 12  # of many, show whether transforms are worth their time
_MISFIT_RATIO = 0.7  # they are if they multiply the misfit by at most this
_LEAST_RATIO = 1e-15 - 1  # an output beyond a pole counts as just short of it
_GAIN = 3.0  # in log likelihood, that each parameter of a transform must bring


@dataclass(frozen=True, eq=False)
class OutputTransform:
    """``log(y - low) - log(high - y)``, or ``asinh(y / width)`` where the width is finite; 0 at y = 0.

    One pole makes a logarithm, which suits products and ratios. Two make a logit, which undoes a saturation.
    The arc sinh compresses outputs that grow fast on both sides of 0. All fields have shape (p,).
    """

    below: Array  # the distance from 0 down to one pole
    above: Array  # and up to the other
    widths: Array

    def __call__(self, outputs: Array) -> Array:
        if self._is_linear:
            return outputs / self.below
        values = np.log1p(np.maximum(outputs / self.below, _LEAST_RATIO))
        values -= np.log1p(np.maximum(-outputs / self.above, _LEAST_RATIO))
        has_width = np.isfinite(self.widths)
        values[:, has_width] = np.arcsinh(outputs[:, has_width] / self.widths[has_width])
        return values

    def invert(self, values: Array) -> Array:
        if self._is_linear:
            return values * self.below
        values = np.clip(values, -300, 300)
        with np.errstate(over="ignore", invalid="ignore"):
            outputs = np.expm1(values) / (1 / self.below + np.exp(values) / self.above)
            return np.where(np.isfinite(self.widths), self.widths * np.sinh(values), outputs)

    def log_slopes(self, outputs: Array) -> Array:
        slopes, has_width = 1 / (self.below + outputs) + 1 / (self.above - outputs), np.isfinite(self.widths)
        slopes[:, has_width] = 1 / np.hypot(outputs[:, has_width], self.widths[has_width])
        return np.log(slopes)

    @classmethod
    def none(cls, outputs: Array) -> "OutputTransform":
        """Only a change of unit, so that squares neither overflow nor vanish."""
        infinite = np.full(outputs.shape[1], np.inf)
        return cls(np.abs(outputs).max(axis=0) + 1e-300, -infinite, infinite)

    @cached_property
    def _is_linear(self) -> bool:
        return bool((self.above < 0).all())


Misfit = Callable[[Array], Array]  # the squared error of a fit to each column


def best_transform(outputs: Array, misfit: Misfit) -> OutputTransform:
    """The maximum-likelihood transform of each column of `outputs` (n, p)."""
    if outputs.shape[1] > 2 * _TRIAL_OUTPUTS and not _is_worth_transforming(outputs, misfit):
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


def _is_worth_transforming(outputs: Array, misfit: Misfit) -> bool:
    """Judged on a few outputs, from the quarter with the largest standardised maximum."""
    nearest = np.argsort(-outputs.max(axis=0) / (outputs.std(axis=0) + 1e-300))[: outputs.shape[1] // 4]
    some = outputs[:, nearest[:: len(nearest) // _TRIAL_OUTPUTS + 1]]
    plain, transformed = (
        np.mean(misfit(values) / (values.var(axis=0) + 1e-300))
        for values in (OutputTransform.none(some)(some), best_transform(some, misfit)(some))
    )
    return bool(transformed <= _MISFIT_RATIO * plain)


class _Search:
    """The best settings so far, shape (3, p): the logs for the low pole, the high one, and the width."""

    def __init__(self, outputs: Array, misfit: Misfit) -> None:
        self._outputs, self._misfit = outputs, misfit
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
        lows, highs = (1 + 1e-12) * self._lows, (1 + 1e-12) * self._highs  # strictly beyond the outputs
        return OutputTransform(below - lows, above + highs, self._spans * np.exp(settings[2]))

    def consider(self, settings: Array) -> Array:
        costs = self._costs(settings)
        self.best = np.where(costs < self._least, settings, self.best)
        self._least = np.minimum(costs, self._least)
        return costs

    def refine(self, rows: slice) -> None:
        """By parabolas through the misfit, whose logarithm has a cusp at an exact transform."""
        free = np.zeros(self.best.shape, dtype=bool)
        free[rows] = self.best[rows] < _NO_POLE
        for step in _STEPS if free.any() else ():
            centre, middle = self.best, self._least
            rises = np.array([self.consider(centre + move * free) - middle for move in (-step, step)])
            left, right = np.exp(np.minimum(2 * rises / len(self._outputs), 50))
            vertex = (left - right) / np.maximum(2 * (left + right - 2), 1e-9)
            self.consider(centre + free * step * np.clip(vertex, -2, 2))

    def _costs(self, settings: Array) -> Array:
        """Minus the log likelihood."""
        transform = self.transform(settings)
        with np.errstate(over="ignore", invalid="ignore"):  # an output may be 0 at every point
            log_slope = np.average(transform.log_slopes(self._ordered), axis=0, weights=self._distinct)
        log_misfit = np.log(self._misfit(transform(self._outputs)) + 1e-300)
        return len(self._outputs) * (log_misfit / 2 - log_slope) + _GAIN * (settings < _NO_POLE).sum(axis=0)
