"""Subset simulation on fixed levels, arranged so that its variance can be measured."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, Rng
from ..batch import Calls, Draw, join
from ..chains import FIRST_STEP, walk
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
    dimension: int
    method: str = "subset simulation"

    @classmethod
    def on(cls, levels: Array, dimension: int) -> "SubsetSampler":
        return cls(levels, FIRST_STEP / np.sqrt(1 + np.arange(len(levels)) / 2), dimension)

    @classmethod
    def along(cls, history: History) -> "SubsetSampler":
        """On levels evenly spaced in the log probabilities that `history` estimates."""
        margins, log_probabilities, _ = history.survival
        log_event = history.log_probability(0.0)
        aims = np.linspace(0, log_event, max(1, round(-log_event / np.log(_RATIO))) + 1)[1:-1]
        levels = np.unique(margins[np.searchsorted(-log_probabilities, -aims).clip(max=len(margins) - 1)])
        return cls.on(levels[(margins[0] < levels) & (levels < 0)], history.points.shape[1])

    def trials(self, calls: int, rng: Rng) -> Calls[Trials]:
        trials = yield from self.start(self.first_size(calls), rng)
        for index in range(len(self.levels)):
            trials = yield from self.rise(trials, index, rng)
        return trials

    def first_size(self, calls: int) -> int:
        return max(1, int(calls / (1 + len(self.levels) * (1 - 1 / _RATIO))))

    def start(self, count: int, rng: Rng) -> Calls[Trials]:
        """Draws of the input law."""
        batch = yield Draw("search", rng.standard_normal((count, self.dimension)))
        return Trials(batch, np.zeros(count), np.arange(count), count, count)

    def rise(self, trials: Trials, index: int, rng: Rng) -> Calls[Trials]:
        """The descendants of these points above the level of that index."""
        above = np.flatnonzero(trials.batch.margins >= self.levels[index])
        length = min(round((trials.count + _PRIOR * _RATIO) / (len(above) + _PRIOR)), _MAX_LENGTH)
        seeds, log_weights, trial = trials.batch.select(above), trials.log_weights[above], trials.trial[above]
        if length <= 1 or len(above) == 0:
            return replace(trials, batch=seeds, log_weights=log_weights, trial=trial)
        moved = yield from walk(seeds.draw.points, self.levels[index], length - 1, self.steps[index], rng)
        self.steps[index] = moved.step
        batch = join([seeds, moved.moves]).select(np.append(np.arange(len(above)), moved.states))
        log_weights, calls = np.tile(log_weights - np.log(length), length), trials.calls + moved.states.size
        return Trials(batch, log_weights, np.tile(trial, length), trials.count, calls)
