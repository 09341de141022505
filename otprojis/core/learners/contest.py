"""The learners compete on their held-out error near the event, whose square sets an estimate's calls."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..arrays import Rng
from .additive import learn_additive
from .kriging import learn_kriging, learn_turned_kriging
from .lessons import Learner, Lessons
from .linear import learn_linear
from .subspace.learner import learn_subspace
from .surrogate import Surrogate, calibrate

# The quick ones first: an exact fit ends the contest.
LEARNERS: tuple[Learner, ...] = (
    learn_linear,
    learn_subspace,
    learn_additive,
    learn_kriging,
    learn_turned_kriging,
)
_GROWTH = 1.4  # of the history, before a learner tries again: to the power of the contests that it has lost
_CLOSE = 1.25  # a learner within this factor of the best noise tries each time, while that is quick
_QUICK_SIZE = 500  # of the history
_MOST_LOSSES = 3  # that count


@dataclass(frozen=True)
class _Attempt:
    size: int = 0  # of the history, without the given points
    noise: float = np.inf
    memory: Any = None
    losses: int = 0  # in a row


@dataclass(frozen=True, eq=False)
class Contest:
    learners: tuple[Learner, ...] = LEARNERS
    attempts: Mapping[Learner, _Attempt] = field(default_factory=dict)
    surrogate: Surrogate | None = None  # the winner; None if all values are alike
    size: int = 0  # of the history that it was fitted to

    def held(self, lessons: Lessons, rng: Rng) -> "Contest":
        """The last winner fits again, then those that are due."""
        attempts, size, best = dict(self.attempts), len(lessons.history) - lessons.history.given, None
        for learner in sorted(self.learners, key=lambda learner: attempts.get(learner, _Attempt()).noise):
            last = attempts.get(learner, _Attempt())
            if best is not None and (best.exact or not _is_due(last, size, best.noise)):
                continue
            if (fit := learner(lessons, last.memory, rng)) is None:
                attempts[learner] = _Attempt(memory=last.memory)
                continue
            surrogate = calibrate(fit, lessons)
            won = best is None or surrogate.noise < best.noise
            attempts[learner] = _Attempt(size, surrogate.noise, fit.memory, 0 if won else last.losses + 1)
            best = surrogate if won else best
        return Contest(self.learners, attempts, best, len(lessons.history))


def _is_due(last: _Attempt, size: int, noise: float) -> bool:
    close = last.noise < _CLOSE * noise and size < _QUICK_SIZE
    return close or size >= _GROWTH ** min(last.losses, _MOST_LOSSES) * last.size
