"""Candidates for a surrogate that is dear to call, chosen with the help of a free surrogate of it."""

from dataclasses import dataclass, replace

import numpy as np

from ..acquisition.acquisition import Acquisition
from ..arrays import Array, Rng
from ..weighted import Weighted

_STRATA = 0.1  # more of the candidates, for all levels alike: the free surrogate may be wrong
_LEAST_SIZE = 400
_COORDINATES = 15_000_000  # 120 MB of candidates
_CHOICE = (10, 100)  # free candidates for each one kept: twice their relative variance, within these bounds


@dataclass(frozen=True, eq=False)
class Thinned:
    free: Acquisition  # of the free surrogate's own checks

    @property
    def sizes(self) -> tuple[int, int]:
        return _LEAST_SIZE, max(
            min(_COORDINATES // self.free.dimension, self.free.pool.proposal.sizes[1] // 3), _LEAST_SIZE
        )

    def draw(self, size: int, rng: Rng) -> Weighted:
        pool = self.free.pool.redrawn(size * np.clip(2 * self.free.pool.unit_variance, *_CHOICE), rng)
        shares = self.free.shares._replace(strata=self.free.shares.strata + _STRATA)
        acquisition = replace(self.free, pool=pool, shares=shares)
        chosen, chances = acquisition.choose(size, rng)
        free = pool.candidates
        points = acquisition.points_at(free.values[chosen], rng)
        return Weighted(
            points, free.log_weights[chosen] - np.log(chances), free.groups[chosen], free.group_count
        )

    def log_ratio(self, coordinates: Array) -> None:
        return None
