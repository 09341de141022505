"""A fragility curve: estimates at some intensities, and what is known between them.

The normal score of the probability is interpolated, since it is linear for a lognormal curve. Each interval
has a parabola, with the milder of the two curvatures that its neighbours give (an ENO scheme).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from ..arrays import Array, Indices, Mask

LEAST_LEVELS = 5  # with fewer, the interpolation cannot be judged
_NOISE = 2.0  # standard errors, within which a change of slope is no jump
_SATURATION = (0.8, 0.98)  # a probability above the second has no known score to interpolate to the first
_BEND = 0.06  # of a scan's rise, by which its own scale may bend it


@dataclass(frozen=True)
class Axis:
    """Places the intensities between 0 and 1."""

    low: float
    high: float
    is_log: bool

    @classmethod
    def of(cls, intensities: Array) -> "Axis":
        """Logarithmic, unless the rising `intensities` are then spread less evenly."""
        linear, log = (cls(float(intensities[0]), float(intensities[-1]), flag) for flag in (False, True))
        if linear.low <= 0:
            return linear
        widest = [np.diff(axis.positions(intensities)).max() for axis in (linear, log)]
        return linear if widest[0] < widest[1] - 1e-9 else log

    def positions(self, intensities: Array | float) -> Array:
        if self.is_log:
            return np.log(np.divide(intensities, self.low)) / np.log(self.high / self.low)
        return np.subtract(intensities, self.low) / (self.high - self.low)

    def intensities(self, positions: Array | float) -> Array:
        if self.is_log:
            found = self.low * np.power(self.high / self.low, positions)
        else:
            found = self.low + np.multiply(self.high - self.low, positions)
        return np.clip(found, self.low, self.high)


@dataclass(frozen=True, eq=False)
class Curve:
    axis: Axis
    intensities: Array  # (m,), rising
    probabilities: Array  # (m,)
    deviations: Array  # (m,), their standard errors
    correlations: Array  # (m, m), of those errors, at most: neighbours may lack the same region
    trusted: Mask  # (m,)
    scans: list[
        Array
    ]  # for each interval: scaled margins at evenly spaced places, its ends included, or none

    @cached_property
    def positions(self) -> Array:
        return self.axis.positions(self.intensities)

    def locate(self, intensities: Array) -> tuple[Indices, Array]:
        """The interval of each, and the share of it that lies below."""
        positions = self.axis.positions(intensities)
        cells = np.clip(np.searchsorted(self.positions, positions) - 1, 0, len(self.positions) - 2)
        return cells, np.clip((positions - self.positions[cells]) / np.diff(self.positions)[cells], 0, 1)

    def at(self, intensities: Array) -> tuple[Array, Array, Array]:
        """Probabilities; the parts (n, 2) of their errors that come from each end; and from interpolation."""
        cells, shares = self.locate(intensities)
        ends, weights = np.column_stack([cells, cells + 1]), np.column_stack([1 - shares, shares])
        bends, doubts = (each[cells] * 4 * shares * (1 - shares) for each in self._bends)
        scores = (weights * self._scores[ends]).sum(axis=1) + bends
        is_level = np.isin(shares, (0, 1))
        probabilities = np.where(
            is_level, (weights * self.probabilities[ends]).sum(axis=1), special.ndtr(scores)
        )
        with np.errstate(invalid="ignore"):
            own = np.where(
                weights > 0, weights * self._errors[ends] * np.maximum(probabilities, 1e-300)[:, None], 0
            )
        doubts = np.hypot(doubts, self._departures[cells] * ~is_level)
        sides = special.ndtr(scores + 2 * np.outer([-1, 1], doubts)) - special.ndtr(scores)
        steps = self._jumps[cells] * np.abs(np.diff(self.probabilities))[cells] * ~is_level
        return probabilities, own, np.maximum(np.abs(sides).max(axis=0), steps) / 2

    def deviations_at(self, intensities: Array) -> Array:
        _, own, interpolation = self.at(intensities)
        return np.hypot(own.sum(axis=1), interpolation)

    def is_trusted_at(self, intensities: Array) -> Mask:
        cells, shares = self.locate(intensities)
        return (self.trusted[cells] | (shares == 1)) & (self.trusted[cells + 1] | (shares == 0))

    def excesses(self) -> Array:
        """For each interval, its relative error of interpolation over that of its ends; 0 if untrusted."""
        probabilities, _, errors = self.at(
            self.axis.intensities(self.positions[:-1] + np.diff(self.positions) / 2)
        )
        allowed = np.maximum(self._errors[:-1], self._errors[1:]) * probabilities + 1e-300
        ratios = errors / allowed if len(self.positions) >= LEAST_LEVELS else np.full(len(errors), 1e9)
        return np.where(self.trusted[:-1] & self.trusted[1:], ratios, 0.0)

    @cached_property
    def _errors(self) -> Array:
        """Relative."""
        return np.where(
            self.probabilities > 0, self.deviations / np.maximum(self.probabilities, 1e-300), np.inf
        )

    @cached_property
    def _scores(self) -> Array:
        """An estimate of 1 stands for one that is below by a small part of its error."""
        ceilings = 1 - np.clip(self.deviations / 100, 1e-12, 0.01)
        return special.ndtri(np.clip(self.probabilities, 1e-300, ceilings))

    @cached_property
    def _slopes(self) -> Array:
        """NaN beside an untrusted level."""
        return np.diff(np.where(self.trusted, self._scores, np.nan)) / np.diff(self.positions)

    @cached_property
    def _jumps(self) -> Array:
        """For each interval, the share of its rise that the slopes on both sides do not account for."""
        slopes, widths = self._slopes, np.diff(self.positions)
        if len(slopes) < LEAST_LEVELS - 1:
            return np.ones(len(slopes))
        padded = np.r_[3 * slopes[1] - 2 * slopes[2], slopes, 3 * slopes[-2] - 2 * slopes[-3]]
        expected = np.clip(slopes, np.fmin(padded[:-2], padded[2:]), np.fmax(padded[:-2], padded[2:]))
        with np.errstate(all="ignore"):
            errors = self.deviations * np.sqrt(2 * np.pi) * np.exp(self._scores**2 / 2)
            excess = np.abs(slopes - expected) * widths - _NOISE * np.hypot(errors[:-1], errors[1:])
            return np.clip(np.nan_to_num(excess / np.abs(slopes * widths), nan=0.0), 0, 1)

    @cached_property
    def _bends(self) -> tuple[Array, Array]:
        """For each interval, the height of its parabola over the chord, and the error of that height."""
        widths, slopes = np.diff(self.positions), np.where(self._jumps > 0.5, np.nan, self._slopes)
        curvatures = np.r_[np.nan, np.diff(slopes) / (widths[:-1] + widths[1:]), np.nan]
        left, right = -np.array([curvatures[:-1], curvatures[1:]]) * widths**2 / 4
        milder = np.where(np.isnan(left) | (np.abs(right) < np.abs(left)), right, left)
        errors = np.where(np.isnan(left - right), np.abs(milder), np.abs(left - right)) / 2
        return np.nan_to_num(milder), np.nan_to_num(errors)

    @cached_property
    def _departures(self) -> Array:
        """For each interval, how far its scan or its unknown end may stray from the parabola, in scores."""
        ends = np.sort([self.probabilities[:-1], self.probabilities[1:]], axis=0)
        found = ((ends[0] < _SATURATION[0]) & (ends[1] > _SATURATION[1])) / 2
        for cell, margins in enumerate(self.scans):
            if len(margins) and np.isfinite(margins[[0, -1]]).all():
                shares, rise = np.linspace(0, 1, len(margins)), margins[-1] - margins[0]
                curve = margins[0] + rise * shares + self._bends[0][cell] * 4 * shares * (1 - shares)
                found[cell] = max(np.nanmax(np.abs(margins - curve)) - _BEND * abs(rise), found[cell])
        return found
