"""Candidates for a series system of additive margins, by exponential tilting: inputs stay independent."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ..arrays import Array, Indices, Rng
from ..weighted import Weighted
from ..weights import log_sum, normalised

CENTRES = np.linspace(-9.9, 9.9, 100)  # of the cells on which the curves are taken as constant
_BOUNDS = np.concatenate([[-np.inf], (CENTRES[1:] + CENTRES[:-1]) / 2, [np.inf]])
# The normal law's mass beyond each cell and in it, counted from the nearer tail so as to stay accurate.
_BEYOND = special.ndtr(-np.maximum(np.abs(_BOUNDS[1:]), np.abs(_BOUNDS[:-1])))
_MASSES = special.ndtr(-np.minimum(np.abs(_BOUNDS[1:]), np.abs(_BOUNDS[:-1]))) - _BEYOND
# Each tilt moves a margin's mean this fraction of the way to the limit state, and has this share of draws.
_FRACTIONS, _SHARES = np.array([1.0, 0.88, 0.7, 0.45]), np.array([0.5, 0.25, 0.13, 0.08])
_HALVINGS = 8  # of the range of a tilt's logarithm, to within 2%
_LOG_TILTS = (-5.0, 5.0)  # the curves add up to scaled margins, whose tilt is about the reliability index
_NEGLIGIBLE = 1e-5  # a share of the draws
_COORDINATES = 15_000_000  # 120 MB of candidates


@dataclass(frozen=True, eq=False)
class Tilted:
    """A mixture of the input law, and of it times ``exp(tilt * sum)`` for each component and fraction."""

    log_ratios: Array  # (c, d, cells), of each input's law in each component, to its own
    shares: Array  # (c,)

    @classmethod
    def of(cls, curves: Array) -> "Tilted":
        """A component fails where the sum of its `curves`, shape (p, d, cells), is at least 0."""
        means = curves @ _MASSES
        gaps = np.maximum(-means.sum(axis=1), 1e-9)[:, None, None]
        tilts = [_tilted(curves - means[:, :, None], fraction * gaps) for fraction in _FRACTIONS]
        shares = (_SHARES[:, None] * [normalised(bounds) for _, bounds in tilts]).ravel()
        log_ratios = np.concatenate([tables for tables, _ in tilts])[shares > _NEGLIGIBLE]
        shares = shares[shares > _NEGLIGIBLE]
        return cls(np.append(log_ratios, 0 * curves[:1], axis=0), np.append(shares, 1 - shares.sum()))

    @property
    def sizes(self) -> tuple[int, int]:
        count, dimension, _ = self.log_ratios.shape
        return 5000, max(_COORDINATES // (dimension * (1 + count // 30)), 20_000)

    def draw(self, size: int, rng: Rng) -> Weighted:
        count, dimension, width = self.log_ratios.shape
        components = np.sort(rng.choice(count, size, p=self.shares))
        points, log_parts = np.empty((dimension, size)), np.tile(np.log(self.shares), (size, 1))
        for row, tables in zip(points, self.log_ratios.swapaxes(0, 1), strict=True):
            # The components' distribution functions, laid end to end, serve them all in one search.
            cumulative = np.cumsum(np.exp(tables) * _MASSES)
            cells = np.searchsorted(cumulative, components + rng.random(size)) - width * components
            row[:] = _within(cells := cells.clip(0, width - 1), rng)
            log_parts += tables.T[cells]
        return Weighted.independent(points.T.copy(), -log_sum(log_parts, axis=1) - np.log(size))

    def log_ratio(self, coordinates: Array) -> None:
        return None


def _tilted(curves: Array, gaps: Array) -> tuple[Array, Array]:
    """The log ratios that raise each centred sum's mean to its gap, and Chernoff's log bound on its tail."""
    # An input that closes the gap alone gains nothing by going further. Heavy tails need this cap.
    curves = np.minimum(curves, 1.05 * gaps)
    low, high = (np.full(gaps.shape, end) for end in _LOG_TILTS)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        exponents = np.exp(middle) * curves
        log_ratios = exponents - (log_means := log_sum(exponents + np.log(_MASSES), axis=2))[:, :, None]
        short = ((np.exp(log_ratios) * curves) @ _MASSES).sum(axis=1)[:, None, None] < gaps
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return log_ratios, log_means.sum(axis=1) - (np.exp(middle) * gaps).ravel()


def _within(cells: Indices, rng: Rng) -> Array:
    """Draws of the normal law inside each of these cells."""
    tails = _BEYOND[cells] + _MASSES[cells] * (1 - rng.random(len(cells)))
    return np.copysign(special.ndtri(tails), CENTRES[cells])
