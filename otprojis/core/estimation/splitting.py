"""The fallback: subset simulation on fixed levels, arranged so that its error bar is honest."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Rng
from ..batch import Model
from ..chains import FIRST_STEP, Evaluate, join, searching, select, walk
from ..history import History
from .sampler import Trials

_RATIO = 5  # between the probabilities of two levels; the cost for a given error is flat between 3 and 8
_PRIOR = 3  # survivors at the nominal ratio, which steady the chains' length in a small batch
_MAX_LENGTH = 30  # of a chain, whose moves cannot be evaluated together


@dataclass(frozen=True, eq=False)
class SubsetSampler:
    """Each point that reaches a level starts a chain there, long enough to restore the population.

    The descendants of one first-level point form a trial. Trials are uncorrelated, so their spread measures
    the error however badly the chains mix.
    """

    levels: Array  # (j,), below 0
    steps: Array  # (j,), tuned in place by each run
    method: str = "subset simulation"

    @classmethod
    def along(cls, history: History) -> "SubsetSampler":
        """Levels evenly spaced in the log probabilities that `history` estimates."""
        margins, log_probabilities, _ = history.survival
        log_event = history.log_probability(0.0)
        aims = np.linspace(0, log_event, max(1, round(-log_event / np.log(_RATIO))) + 1)[1:-1]
        levels = np.unique(margins[np.searchsorted(-log_probabilities, -aims).clip(max=len(margins) - 1)])
        levels = levels[(margins[0] < levels) & (levels < 0)]
        return cls.on(levels)

    @classmethod
    def on(cls, levels: Array) -> "SubsetSampler":
        return cls(levels, FIRST_STEP / np.sqrt(1 + np.arange(len(levels)) / 2))

    def run(self, model: Model, calls: int, rng: Rng) -> Trials:
        return deque(self.rises(searching(model), model.dimension, self.first_size(calls), rng), 1)[0]

    def first_size(self, calls: int) -> int:
        return max(1, int(calls / (1 + len(self.levels) * (1 - 1 / _RATIO))))

    def rises(self, evaluate: Evaluate, dimension: int, count: int, rng: Rng) -> Iterator[Trials]:
        """`count` draws of the input law, then their descendants above each level."""
        population = evaluate(rng.standard_normal((count, dimension)))
        trial, spent, log_weight = np.arange(count), count, 0.0
        yield Trials(population, np.zeros(count), trial, count, spent)
        for index, level in enumerate(self.levels):
            above = np.flatnonzero(population.margins >= level)
            length = min(round((count + _PRIOR * _RATIO) / (len(above) + _PRIOR)), _MAX_LENGTH)
            population, trial = select(population, above), trial[above]
            if length > 1 and len(above):
                moved = walk(evaluate, population.draw.points, level, length - 1, self.steps[index], rng)
                states = np.append(np.arange(len(above)), moved.states)
                population, trial = select(join([population, moved.moves]), states), np.tile(trial, length)
                self.steps[index] = moved.step
                spent += moved.states.size
                log_weight -= np.log(length)
            yield Trials(population, np.full(len(trial), log_weight), trial, count, spent)
