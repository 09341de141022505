"""Where the threshold should be: by the history's weights, or by the surrogate's own tail."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from ...arrays import Array, Rng, rounded
from ...classifier import Classifier
from ...history import History
from ...proposals.proposal import CandidatePool
from ...proposals.simulation import simulate
from ...subset import CHAIN_LENGTH
from ...surrogates.scale import scales
from ...survival import Survival
from ...weights import log_sum
from .atoms import atoms, is_stepped, just_above, sure_atom

_WIDEST = 30.0  # an event more than so many times too likely shows nothing of what lies beyond the quantile
_HYSTERESIS = 1.0  # in log probability: each side of a step of the output makes the other look nearer


@dataclass(frozen=True)
class Aim:
    threshold: float
    change: float  # of the log probability, from the present threshold to this one
    scale: float = 0.0  # the rise of the value that divides the probability by e there; 0 if unknown


@dataclass(frozen=True, eq=False)
class Aiming:
    history: History
    sign: float
    threshold: float
    probability: float

    @cached_property
    def values(self) -> Array:
        """The history's, rounded, since no choice may depend on the last bits."""
        return rounded(self.sign * self.history.outputs, self.threshold)

    def by_history(self) -> Aim:
        """Beyond its highest value, as if the output went on rising steadily with the normal score."""
        history, drawn = self.history, self.history.counts > 0
        aim, top = self._aim(self.values[drawn], history.log_weights[drawn]), self.values[drawn].max()
        short = log_sum(history.log_weights[self.values >= top]) > np.log(self.probability)
        if (
            not short
            or top in self._atoms
            or (maps := scales(*history.survival[:2], history.margins)) is None
        ):
            return aim
        threshold = self.threshold + float(maps[0].invert(-special.ndtri(np.array([self.probability])))[0])
        return Aim(threshold, -np.inf) if top < threshold < np.inf else aim

    def by_simulation(self, classifier: Classifier, rng: Rng) -> Aim:
        """Roughly, by subset simulation on the surrogate."""
        dimension = classifier.coordinates(self.history.points[:1]).shape[1]
        levels = simulate(classifier.predict, dimension, np.log(self.probability * CHAIN_LENGTH), rng, np.inf)
        # Each level stands for what stops short of the next.
        ends = [level.level for level in levels[1:]] + [np.inf]
        kept = [level.points[level.margins < end] for level, end in zip(levels, ends, strict=True)]
        log_weights = np.repeat([level.log_probability for level in levels], list(map(len, kept)))
        points = np.vstack(kept)
        margins = classifier.simulated(points[:, :-1], points[:, -1:])[:, 0]
        return self._by_surrogate(margins, log_weights - np.log(len(levels[0].points)))

    def by_candidates(self, pool: CandidatePool, rng: Rng) -> Aim:
        candidates = pool.candidates
        margins = pool.classifier.simulated(
            candidates.values, rng.standard_normal((len(candidates.values), 1))
        )
        return self._by_surrogate(margins[:, 0], candidates.log_weights)

    @cached_property
    def _atoms(self) -> Array:
        return atoms(self.values, self.history.points.sum(axis=1))

    def _by_surrogate(self, margins: Array, log_weights: Array) -> Aim:
        """A surrogate smooths the output's steps away, so the real values put them back."""
        values, real = self.threshold + margins, self.values
        aim = self._aim(values, log_weights)
        if is_stepped(real, self._atoms, aim.threshold):
            steps = np.unique(real[np.isfinite(real)])
            aim = self._aim(steps[np.searchsorted(steps[1:] / 2 + steps[:-1] / 2, values)], log_weights)
        if -np.inf < aim.threshold <= (plateau := sure_atom(self.history, real, _WIDEST * self.probability)):
            threshold = just_above(plateau, real)
            return Aim(threshold, 0.0 if plateau < self.threshold <= threshold else np.inf)
        return aim

    def _aim(self, values: Array, log_weights: Array) -> Aim:
        curve = Survival(values)
        levels, log_probabilities = curve.levels, curve.log_totals(log_weights)
        high, threshold, low = (
            cut(levels, log_probabilities, self.probability * np.exp(x)) for x in (-0.5, 0, 0.5)
        )
        new, old = np.append(log_probabilities, -np.inf)[np.searchsorted(levels, [threshold, self.threshold])]
        gaps = np.array([new, old]) - np.log(self.probability)
        across = (
            np.count_nonzero((levels >= threshold) != (levels >= self.threshold)) == 1 and gaps.prod() < 0
        )
        if new == old or (across and abs(gaps[1]) < min(abs(gaps[0]) + _HYSTERESIS, np.log(_WIDEST))):
            return Aim(self.threshold, 0.0, high - low)
        return Aim(threshold, float(new - old), high - low)


def cut(values: Array, log_probabilities: Array, probability: float) -> float:
    """A threshold between distinct, rising `values`, given the log probability of reaching each.

    Of the two events that a step of the output leaves, it takes the nearer to `probability`.
    """
    excesses = np.append(log_probabilities - np.log(probability), -np.inf)
    last = max(int(np.count_nonzero(excesses >= 0)) - 1, 0)
    below = last - int(last > 0 and excesses[last] < min(-excesses[last + 1], np.log(_WIDEST)))
    finite = values[np.isfinite(values)]
    return just_above(float(np.clip(values[below], finite[0], finite[-1])), finite) if len(finite) else 0.0
