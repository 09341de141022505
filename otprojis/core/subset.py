"""Subset simulation with levels chosen on the way, to reach failure points rather than to estimate."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .arrays import Array, Rng
from .chains import FIRST_STEP, Evaluate, walk
from .weights import resample


@dataclass(frozen=True, eq=False)
class Population:
    """Dependent draws from the standard normal law, given a margin of at least `level`."""

    points: Array  # (size, d)
    margins: Array  # (size,)
    level: float
    log_probability: float  # of reaching the level


def climb(
    evaluate: Evaluate, dimension: int, size: int, length: int, rng: Rng, crossing: bool = False
) -> Iterator[Population]:
    """Yield populations at rising levels, each about `length` times rarer than the last.

    It ends after level 0, or on a plateau that no point rises above. Where the margin creeps up for ever,
    the caller decides when to stop.
    """
    points = rng.standard_normal((size, dimension))
    population = Population(points, evaluate(points).margins, -np.inf, 0.0)
    chains, step = max(size // length, 1), FIRST_STEP
    yield population
    while population.level < 0:
        margins = population.margins
        higher = np.sort(margins[margins > margins.min()])
        if len(higher) == 0 and margins[0] < 0:
            return
        level = min(0.0, float(higher[-min(chains, len(higher))])) if len(higher) else 0.0
        above = margins >= level
        seeds = resample(above.astype(float), chains, rng)
        moved = walk(evaluate, population.points[seeds], level, length, step, rng, crossing)
        states, step = moved.states.ravel(), moved.step
        population = Population(
            np.concatenate([population.points[seeds], moved.moves.draw.points])[states],
            np.concatenate([margins[seeds], moved.moves.margins])[states],
            level,
            population.log_probability + float(np.log(above.mean())),
        )
        yield population
