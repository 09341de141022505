"""Root finding in many brackets at once."""

from collections.abc import Callable

import numpy as np

from ....core.arrays import Array, Indices, Mask

_MAX_STEPS = 200


def before(values: Array | float) -> Array:
    """The floats just below: ``X < x`` is ``X <= before(x)``."""
    return np.nextafter(values, -np.inf)


def halfway(lows: Array, highs: Array) -> Array:
    """The midpoint by rank among floats, with which a bisection ends in 64 steps at any scale."""
    low, high = _ranks(lows), _ranks(highs)
    middle = (low >> 1) + (high >> 1) + (low & high & 1)
    return np.copysign(np.abs(middle).view(float), middle)


def _ranks(values: Array) -> Indices:
    return np.abs(values).view(np.int64) * np.where(values < 0, -1, 1)


def bisect(is_short: Callable[[Array], Mask], lows: Array, highs: Array) -> tuple[Array, Array]:
    """For each bracket, the neighbouring floats between which `is_short` turns from true to false."""
    while ((middle := halfway(lows, highs)) > lows).any():
        short = is_short(middle)
        lows, highs = np.where(short, middle, lows), np.where(short | (middle <= lows), highs, middle)
    return lows, highs


def solve(excess: Callable[[Array, Indices], Array], lows: Array, highs: Array, tolerance: float) -> Array:
    """Where rising functions reach 0, by the Illinois method. `excess` takes points and their brackets."""
    rows = np.arange(len(lows))
    ends, values = np.array([lows, highs]), np.array([excess(lows, rows), excess(highs, rows)])
    roots, last = np.where(values[0] >= 0, lows, highs), np.full(len(rows), -1)
    rows = rows[(values[0] < 0) & (values[1] > 0)]
    for step in range(_MAX_STEPS):
        if len(rows) == 0:
            break
        (low, high), (short, over) = ends[:, rows], values[:, rows]
        share = 0.5 if step % 4 == 3 else short / (short - over)  # a jump would stall the secant
        points = low + share * (high - low)
        found = excess(points, rows)
        side = (found >= 0).astype(int)
        values[1 - side, rows] /= np.where(side == last[rows], 2, 1)
        ends[side, rows], values[side, rows], last[rows] = points, found, side
        met = np.abs(found) <= tolerance
        roots[rows] = np.where(met, points, ends[1, rows])
        rows = rows[~met & (ends[1, rows] - ends[0, rows] > tolerance)]
    return roots
