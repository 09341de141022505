"""Model selection by held-out error near the limit state, whose square sets the calls of an estimate."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..arrays import Array, Rng
from ..classifier import EXACT_NOISE, Classifier, calibrate
from .additive import fit_additive
from .histories.surrogate import fit_histories
from .kriging import fit_kriging, fit_rotated_kriging
from .linear import fit_linear
from .subspace.surrogate import fit_subspace
from .surrogate import Fitter
from .training import TrainingSet

# The quick ones first: an exact fit ends the selection.
FITTERS: tuple[Fitter, ...] = (
    fit_linear,
    fit_histories,
    fit_subspace,
    fit_additive,
    fit_kriging,
    fit_rotated_kriging,
)
_GROWTH = 1.4  # of the training set before a surrogate is tried again, to the power of the times it has lost
_MOST_LOSSES = 3  # that count
_CLOSE = 1.25  # a surrogate within this factor of the best noise is tried each time, while that is quick
_QUICK_SIZE = 500  # of the training set


@dataclass(frozen=True)
class _Attempt:
    size: int = 0  # of the training set, without the user's points
    noise: float = np.inf
    memory: Any = None
    losses: int = 0  # in a row

    def is_due(self, size: int, best: float) -> bool:
        close = self.noise < _CLOSE * best and size < _QUICK_SIZE
        return close or size >= _GROWTH ** min(self.losses, _MOST_LOSSES) * self.size


@dataclass(frozen=True, eq=False)
class Selection:
    fitters: tuple[Fitter, ...] = FITTERS
    attempts: Mapping[Fitter, _Attempt] = field(default_factory=dict)
    best: Classifier | None = None  # None if all values are alike
    size: int = 0  # of the training set that it was fitted to
    gradients: tuple[Array, ...] | None = ()  # of unit length; None once the model has shown it has none

    def refitted(self, training: TrainingSet, rng: Rng, only: Fitter | None = None) -> "Selection":
        """Fit the last winner again, then the others that are due."""
        attempts, size, best = dict(self.attempts), len(training.points) - training.given, None
        if not np.ptp(training.outputs(training.rows), axis=0).any():
            return replace(self, best=None, size=len(training.points))
        training = replace(training, gradients=np.array(self.gradients or ()))
        for fitter in sorted(
            [only] if only else self.fitters, key=lambda fitter: attempts.get(fitter, _Attempt()).noise
        ):
            last = attempts.get(fitter, _Attempt())
            if best is not None and (_score(best) < EXACT_NOISE or not last.is_due(size, _score(best))):
                continue
            try:
                surrogate = fitter(training, last.memory, rng)
            except np.linalg.LinAlgError:  # a degenerate fit must not cost the run
                surrogate = None
            if surrogate is None:
                attempts[fitter] = _Attempt(memory=last.memory)
                continue
            rival = calibrate(surrogate, training)
            won = best is None or _score(rival) < _score(best)
            attempts[fitter] = _Attempt(size, _score(rival), surrogate.memory, 0 if won else last.losses + 1)
            best = rival if won else best
        return replace(self, attempts=attempts, best=best, size=len(training.points))


def _score(classifier: Classifier) -> float:
    """The noise of a free surrogate that would cost as much. The roots of two stages' costs add up."""
    return classifier.noise + classifier.surrogate.handicap
