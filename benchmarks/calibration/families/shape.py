"""What a family gives: a function of a few inputs, and its exact tail."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import openturns as ot
from scipy import special, stats

Array = np.ndarray
Rng = np.random.Generator

# The trapezoid rule for the standard normal law, fine enough for kinks and ripples.
GRID = np.linspace(-12, 12, 24_001)
GRID_STEP = GRID[1] - GRID[0]
MASSES = stats.norm.pdf(GRID) * GRID_STEP


@dataclass(frozen=True)
class Shape:
    rank: int
    value: Callable[[Array], Array]  # of coordinates (n, rank); it gives (n,), or (n, parts)
    tail: Callable[[float], float]  # the probability that `at_least` values reach this level
    at_least: int = 1
    inputs: ot.Distribution | None = None  # the law of the coordinates, if it is not standard normal
    label: str = ""  # the variant that was drawn
    smooth_tail: Callable[[float], float] | None = None  # the tail without the special mechanism, if any
    failed_run_policy: str = "raise"  # what a NaN means


# From the most coordinates allowed, and the reliability index that the problem will have.
Family = Callable[[int, float, Rng], Shape]


def upper(x: Array | float) -> Array:
    return special.ndtr(-np.asarray(x))


def normal_rule(edges: Sequence[float] = ()) -> tuple[Array, Array]:
    """Gauss-Legendre nodes and masses for the standard normal law. The integrand may jump at the edges."""
    bounds, (roots, weights) = np.union1d(np.linspace(-8, 8, 33), edges), special.roots_legendre(4)
    halves = np.diff(bounds)[:, None] / 2
    nodes = bounds[:-1, None] + halves * (1 + roots)
    return nodes.ravel(), (halves * weights * stats.norm.pdf(nodes)).ravel()


def count(rng: Rng, low: int, high: int) -> int:
    """Log-uniform between the bounds, both included."""
    return int(log_uniform(rng, low, high + 1))


def log_uniform(rng: Rng, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))
