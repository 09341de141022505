"""The fitters compete on their held-out error near the event, whose square sets an estimate's calls."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..arrays import Rng
from .additive import fit_additive
from .kriging import fit_kriging, fit_rotated_kriging
from .linear import fit_linear
from .subspace.surrogate import fit_subspace
from .surrogate import Surrogate, calibrate
from .training import Fitter, TrainingSet

# The quick ones first: an exact fit ends the selection.
FITTERS: tuple[Fitter, ...] = (
    fit_linear,
    fit_subspace,
    fit_additive,
    fit_kriging,
    fit_rotated_kriging,
)
_GROWTH = 1.4  # of the history, before a fitter tries again: to the power of the contests that it has lost
_CLOSE = 1.25  # a fitter within this factor of the best noise tries each time, while that is quick
_QUICK_SIZE = 500  # of the history
_MOST_LOSSES = 3  # that count


@dataclass(frozen=True)
class _Attempt:
    size: int = 0  # of the history, without the given points
    noise: float = np.inf
    memory: Any = None
    losses: int = 0  # in a row


@dataclass(frozen=True, eq=False)
class Selection:
    fitters: tuple[Fitter, ...] = FITTERS
    attempts: Mapping[Fitter, _Attempt] = field(default_factory=dict)
    surrogate: Surrogate | None = None  # the winner; None if all values are alike
    size: int = 0  # of the history that it was fitted to

    def held(self, training: TrainingSet, rng: Rng) -> "Selection":
        """The last winner fits again, then those that are due."""
        attempts, size, best = dict(self.attempts), len(training.history) - training.history.given, None
        for fitter in sorted(self.fitters, key=lambda fitter: attempts.get(fitter, _Attempt()).noise):
            last = attempts.get(fitter, _Attempt())
            if best is not None and (best.exact or not _is_due(last, size, best.noise)):
                continue
            if (fit := fitter(training, last.memory, rng)) is None:
                attempts[fitter] = _Attempt(memory=last.memory)
                continue
            surrogate = calibrate(fit, training)
            won = best is None or surrogate.noise < best.noise
            attempts[fitter] = _Attempt(size, surrogate.noise, fit.memory, 0 if won else last.losses + 1)
            best = surrogate if won else best
        return Selection(self.fitters, attempts, best, len(training.history))


def _is_due(last: _Attempt, size: int, noise: float) -> bool:
    close = last.noise < _CLOSE * noise and size < _QUICK_SIZE
    return close or size >= _GROWTH ** min(last.losses, _MOST_LOSSES) * last.size
