"""Candidates for a surrogate that is dear to call, chosen with the help of a free surrogate of it."""

from dataclasses import dataclass

import numpy as np

from ..acquisition.acquisition import Acquisition, Shares
from ..arrays import Array, Rng
from ..weighted import Weighted
from .proposal import CandidatePool

_SHARES = Shares(0.15, 0.6, 0.2, 0.05)
_LEAST_SIZE = 400
_COORDINATES = 15_000_000  # 120 MB of candidates
_CHOICE = (10, 100)  # free candidates for each one kept: twice their relative variance, within these bounds


@dataclass(frozen=True, eq=False)
class Thinned:
    free: CandidatePool
    dimension: int

    @property
    def sizes(self) -> tuple[int, int]:
        return _LEAST_SIZE, max(
            min(_COORDINATES // self.dimension, self.free.proposal.sizes[1] // 3), _LEAST_SIZE
        )

    def draw(self, size: int, rng: Rng) -> Weighted:
        pool = self.free.redrawn(size * np.clip(2 * self.free.unit_variance, *_CHOICE), rng)
        acquisition = Acquisition(pool, _SHARES, self.dimension)
        chosen, chances = acquisition.choose(size, rng)
        free = pool.candidates
        points = acquisition.points_at(free.values[chosen], rng)
        return Weighted(
            points, free.log_weights[chosen] - np.log(chances), free.groups[chosen], free.group_count
        )

    def log_ratio(self, coordinates: Array) -> None:
        return None
