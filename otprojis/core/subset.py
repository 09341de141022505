"""Subset simulation with adaptive levels (Au and Beck, 2001), to reach rare points, not to estimate."""

from dataclasses import dataclass

import numpy as np

from .arrays import Array, Rng
from .batch import Calls, Draw
from .chains import FIRST_STEP, walk
from .weights import resample

CHAIN_LENGTH = 5  # and so the ratio between the probabilities of two levels
LOG_SMALLEST = np.log(1e-40)  # 13 standard deviations: no input law is known that far


@dataclass(frozen=True, eq=False)
class Population:
    """Dependent draws from the standard normal law, given a margin of at least `level`."""

    points: Array  # (size, d)
    margins: Array  # (size,)
    level: float
    log_probability: float  # of reaching the level


def subset_simulation(
    dimension: int,
    size: int,
    rng: Rng,
    log_floor: float = LOG_SMALLEST,
    goal: float = 0.0,
    differential: bool = False,
) -> Calls[list[Population]]:
    """Populations at rising levels, from the input law on.

    It ends at the level `goal`, below a probability of ``exp(log_floor)``, or on a plateau.
    """
    points = rng.standard_normal((size, dimension))
    batch = yield Draw("search", points)
    populations = [last := Population(points, batch.margins, -np.inf, 0.0)]
    chains, step = max(size // CHAIN_LENGTH, 1), FIRST_STEP
    while last.level < goal and last.log_probability >= log_floor:
        higher = np.sort(last.margins[last.margins > last.margins.min()])
        if len(higher) == 0 and last.margins[0] < goal:
            break
        level = min(goal, float(higher[-min(chains, len(higher))])) if len(higher) else goal
        above = last.margins >= level
        seeds = resample(above.astype(float), chains, rng)
        moved = yield from walk(last.points[seeds], level, CHAIN_LENGTH, step, rng, differential)
        states, step = moved.states.ravel(), moved.step
        last = Population(
            np.concatenate([last.points[seeds], moved.moves.draw.points])[states],
            np.concatenate([last.margins[seeds], moved.moves.margins])[states],
            level,
            last.log_probability + float(np.log(above.mean())),
        )
        populations.append(last)
    return populations
