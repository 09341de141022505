"""Normal scores, z = ndtri(P(X <= x)), which hold a probability to full precision in either tail."""

from collections.abc import Callable

import numpy as np
from scipy import special

from ....core.arrays import Array

Tails = tuple[Array, Array]  # P(X <= x) and P(X > x), each accurate where it is small

MAX_SCORE = 37.0  # the tail beyond is below the smallest float
REACH = 13.5  # of tables and quadratures: a tail of 1e-41, past what any run looks for
BEYOND_REACH = float(special.ndtr(-REACH))
HUGE = 1e300
TOLERATED = 0.01  # the relative error on a tail probability up to which a map is right


def score(below: Array, above: Array) -> Array:
    """The normal score of a point with these probabilities on its two sides, read from the smaller one."""
    size = np.minimum(-special.ndtri(np.clip(np.minimum(below, above), 0, 0.5)), MAX_SCORE)
    return np.where(below < above, -size, size)


def normal_tails(z: Array) -> Tails:
    return symmetric_tails(z, special.ndtr(-np.abs(z)))


def symmetric_tails(x: Array, small: Array) -> Tails:
    """Of a law that is symmetric about 0, from the smaller of the two."""
    return np.where(x < 0, small, 1 - small), np.where(x < 0, 1 - small, small)


def by_tail(z: Array, lower: Callable[[Array], Array], upper: Callable[[Array], Array]) -> Array:
    """Apply `lower` to ``P(Z < z)`` where z is negative, and `upper` to ``P(Z > z)`` elsewhere."""
    tails, low = special.ndtr(-np.abs(z)), z < 0
    values = np.empty_like(z)
    values[low], values[~low] = lower(tails[low]), upper(tails[~low])
    return values


def between(start: Tails, end: Tails) -> Array:
    """The probability between two points, as the difference of their smaller tails."""
    return np.maximum(np.where(start[1] < end[0], start[1] - end[1], end[0] - start[0]), 0)


def truncated_score(z: Array, low: Array | float, high: Array | float) -> Array:
    """The standard normal law conditioned on ``[low, high]``."""
    below, above = special.ndtr(low), special.ndtr(-high)
    mass = np.where(low > -high, special.ndtr(-low) - above, special.ndtr(high) - below)
    return score(below + mass * special.ndtr(z), above + mass * special.ndtr(-z))


def depth_of(error: Array | float) -> Array:
    """The score up to which tail probabilities are right, if they may be off by `error`."""
    return np.minimum(-special.ndtri(np.minimum(np.divide(error, TOLERATED), 0.5)), MAX_SCORE)


def error_at(depth: Array | float) -> Array:
    """The inverse of `depth_of`."""
    return TOLERATED * special.ndtr(np.negative(depth))


def disagreement(first: Array, second: Array) -> float:
    """The largest gap in probability between two computations of the same scores, where it is over 1%."""
    tails = special.ndtr(-np.minimum(np.abs(first), np.abs(second)))
    gaps = between(normal_tails(np.minimum(first, second)), normal_tails(np.maximum(first, second)))
    return float(np.max(gaps, where=gaps > TOLERATED * tails, initial=0.0))
