"""Candidates from the nested levels of a subset simulation on the surrogate. It suits any surrogate."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Rng
from ..batch import Batch, Draw, drive
from ..classifier import Classifier
from ..estimation.subset import SubsetSampler
from ..subset import LOG_SMALLEST
from ..weighted import Weighted
from .simulation import simulate

_WORK = (3_000_000, 150_000_000)  # coordinates of all points tried: a tenth of a second, and five seconds
_LEAST_SIZE = 30_000  # points tried, for an error of about 10%
_LEAST_PRICE, _MOST_PRICED = 50, 2_000_000  # of a draw on a surrogate with a price: in calls, and in points
_KEPT_COORDINATES = 15_000_000  # 120 MB of candidates
_RUN_COORDINATES = 1_000_000  # of one population


@dataclass(frozen=True, eq=False)
class Nested:
    """Every level keeps its points that stop short of the next, so that no region goes without."""

    classifier: Classifier
    sampler: SubsetSampler

    @classmethod
    def toward(cls, classifier: Classifier, dimension: int, rng: Rng) -> "Nested | None":
        """None if the predicted failure domain is out of reach."""
        populations = simulate(classifier.predict, dimension, LOG_SMALLEST, rng, spread=0.0)
        levels = np.array([population.level for population in populations[1:]])
        return cls(classifier, SubsetSampler.on(levels, dimension)) if populations[-1].level >= 0 else None

    @property
    def sizes(self) -> tuple[int, int]:
        least, most = (max(work // self.sampler.dimension, _LEAST_SIZE) for work in _WORK)
        least = min(least, 2 * _LEAST_SIZE)
        if price := self.classifier.surrogate.price:  # which then limits the draws
            return int(np.clip(_LEAST_PRICE / price, _LEAST_SIZE / 6, least)), _MOST_PRICED
        return least, most

    def draw(self, size: int, rng: Rng) -> Weighted:
        levels, dimension = np.append(self.sampler.levels, np.inf), self.sampler.dimension
        runs = size * dimension // len(levels) // _RUN_COORDINATES + 1
        count = self.sampler.first_size(size // runs)
        # Half of the room is the last level's, and each lower one has half as much, down to a floor.
        shares = 0.02 + 0.5 ** np.arange(len(levels), 0, -1)
        rooms = np.minimum(count * shares / shares[-1], shares * _KEPT_COORDINATES / dimension / runs)
        points, log_weights, groups = [], [], []
        for run in range(runs):
            trials = drive(self.sampler.start(count, rng), self._evaluate)
            for index, (level, room) in enumerate(zip(levels, rooms, strict=True)):
                if index:
                    trials = drive(self.sampler.rise(trials, index - 1, rng), self._evaluate)
                chance = min(1.0, room / max(len(trials.trial), 1))
                kept = (trials.batch.margins < level) & (rng.random(len(trials.trial)) < chance)
                points.append(trials.batch.draw.points[kept])
                log_weights.append(trials.log_weights[kept] - np.log(chance * count * runs))
                groups.append(trials.trial[kept] + run * count)
        return Weighted(np.vstack(points), np.concatenate(log_weights), np.concatenate(groups), runs * count)

    def log_ratio(self, coordinates: Array) -> None:
        return None

    def _evaluate(self, draw: Draw) -> Batch:
        return Batch.of(draw, self.classifier.predict(draw.points)[0])
