"""Inputs with states: flags, classes, counts and atoms. Each state owns an interval of a normal score."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .arrays import Array, Indices, Rng
from .box import Box, normal_mass, truncated


@dataclass(frozen=True, eq=False)
class Discrete:
    support: Indices  # the coordinates that make its score, its own last
    weights: Array  # of unit length; a single 1 if the input is independent
    lows: Array  # (s,), rising: where each state's interval begins
    highs: Array
    values: Array  # (s,), in the user's unit

    @property
    def input(self) -> int:
        return int(self.support[-1])

    @cached_property
    def probabilities(self) -> Array:
        return normal_mass(self.lows, self.highs)

    @property
    def is_mixed(self) -> bool:
        """Whether it also takes a continuum of values."""
        return bool(self.probabilities.sum() < 1 - 1e-6)

    @property
    def likeliest(self) -> int:
        """-1 for the continuum."""
        return (
            int(self.probabilities.argmax())
            if self.probabilities.max() > 1 - self.probabilities.sum()
            else -1
        )

    def states(self, points: Array) -> Indices:
        """-1 between the states."""
        scores = points[:, self.support] @ self.weights
        states = np.searchsorted(self.highs, scores).clip(max=len(self.highs) - 1)
        outside = (scores < self.lows[states]) | (scores > self.highs[states])
        return np.where(outside & self.is_mixed, -1, states)

    def box(self, state: int, dimension: int) -> Box:
        direction = np.zeros((1, dimension))
        direction[0, self.support] = self.weights
        return Box(direction, self.lows[[state]], self.highs[[state]])

    def put(self, points: Array, rows: Indices, states: Indices, rng: Rng) -> None:
        """Give some points these states, in place, by a change of its own coordinate."""
        scores = truncated(rng.uniform(-1, 1, len(rows)), self.lows[states], self.highs[states])
        points[rows, self.input] += (scores - points[rows][:, self.support] @ self.weights) / self.weights[-1]
