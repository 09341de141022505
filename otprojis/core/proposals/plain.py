"""Candidates drawn from an auxiliary law, and a few from the input law."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Rng
from ..laws.law import Law
from ..weighted import Weighted

_INPUT_SHARE = 0.1
_LEAST_SIZE = 1000
_COORDINATES = 15_000_000  # 120 MB of candidates


@dataclass(frozen=True, eq=False)
class Plain:
    law: Law
    dimension: int

    @property
    def sizes(self) -> tuple[int, int]:
        return _LEAST_SIZE, max(_COORDINATES // self.dimension, _LEAST_SIZE)

    def draw(self, size: int, rng: Rng) -> Weighted:
        usual = int(_INPUT_SHARE * size)
        points = np.vstack([self.law.sample(size - usual, rng), rng.standard_normal((usual, self.dimension))])
        log_counts = np.logaddexp(np.log(size - usual) + self.law.log_ratio(points), np.log(usual))
        return Weighted.independent(points, -log_counts)

    def log_ratio(self, coordinates: Array) -> Array:
        return self.law.log_ratio(coordinates)
