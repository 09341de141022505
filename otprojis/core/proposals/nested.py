"""Candidates from a subset simulation on the surrogate. It needs no law and no directions."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Rng
from ..chains import Evaluate
from ..estimation.splitting import SubsetSampler
from ..outcome import Weighted
from ..subset import climb
from ..surrogates.surrogate import Surrogate
from .simulation import imagined_batch

_POPULATION = 1000  # of the climb that places the levels
_CHAIN_LENGTH = 5
_WORK = (3_000_000, 150_000_000)  # coordinates of all points tried: a tenth of a second, and five seconds
_LEAST_SIZE = 30_000  # points tried, for an error of about 10%
_KEPT_COORDINATES = 15_000_000  # 120 MB of candidates
_RUN_COORDINATES = 1_000_000  # of one population


@dataclass(frozen=True, eq=False)
class Nested:
    """Every level keeps its points that stop short of the next, so that no region goes without."""

    surrogate: Surrogate
    splitting: SubsetSampler
    dimension: int

    @classmethod
    def toward(cls, surrogate: Surrogate, dimension: int, log_floor: float, rng: Rng) -> "Nested | None":
        """None if the surrogate's event is rarer than ``exp(log_floor)``."""
        levels = []
        for population in climb(_depths(surrogate), dimension, _POPULATION, _CHAIN_LENGTH, rng):
            levels.append(population.level)
            if population.log_probability < log_floor:
                return None
        return cls(surrogate, SubsetSampler.on(np.array(levels[1:])), dimension) if levels[-1] >= 0 else None

    @property
    def sizes(self) -> tuple[int, int]:
        least, most = (max(work // self.dimension, _LEAST_SIZE) for work in _WORK)
        return min(least, 2 * _LEAST_SIZE), most

    def draw(self, size: int, rng: Rng) -> Weighted:
        levels = np.append(self.splitting.levels, np.inf)
        runs = size * self.dimension // len(levels) // _RUN_COORDINATES + 1
        count = self.splitting.first_size(size // runs)
        # Half of the room is the last level's, and each lower one has half as much, down to a floor.
        shares = 0.02 + 0.5 ** np.arange(len(levels), 0, -1)
        rooms = np.minimum(count * shares / shares[-1], shares * _KEPT_COORDINATES / self.dimension / runs)
        points, log_weights, groups = [], [], []
        for run in range(runs):
            rises = self.splitting.rises(_depths(self.surrogate), self.dimension, count, rng)
            for level, room, rise in zip(levels, rooms, rises, strict=True):
                chance = min(1.0, room / max(len(rise.trial), 1))
                kept = (rise.batch.margins < level) & (rng.random(len(rise.trial)) < chance)
                points.append(rise.batch.draw.points[kept])
                log_weights.append(rise.log_weights[kept] - np.log(chance * count * runs))
                groups.append(rise.trial[kept] + run * count)
        return Weighted(np.vstack(points), np.concatenate(log_weights), np.concatenate(groups), runs * count)

    def log_ratio(self, coordinates: Array) -> None:
        return None


def _depths(surrogate: Surrogate) -> Evaluate:
    return lambda points: imagined_batch(points, surrogate.predict(points)[0])
