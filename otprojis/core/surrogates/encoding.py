"""Any surrogate, on the states of the discrete inputs in the place of their normal scores."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import linalg

from ..arrays import Array, Rng
from ..discrete import Discrete
from ..laws.reduction import reduce
from .surrogate import Fitter, Surrogate
from .training import TrainingSet

_LARGEST_STEP = (
    4.0  # of a feature between two states: a rare one lies about that far out in the standard space
)
_MOST_INDICATORS = 150  # beyond one for each input


@dataclass(frozen=True)
class Encoded:
    """A `Fitter`. A discrete input is its value, which suits counts, or an indicator for each state."""

    fitter: Fitter
    discrete: tuple[Discrete, ...]
    one_hot: bool

    def __call__(self, training: TrainingSet, memory: Any, rng: Rng) -> Surrogate | None:
        kept = np.ones(training.dimension, dtype=bool)
        kept[[each.input for each in self.discrete if not each.is_mixed]] = False
        # States that no likely point has, or has only together, cannot be told apart.
        states = self._features(training.points[training.likely_rows])
        triangle, order = linalg.qr(states - states.mean(axis=0), mode="r", pivoting=True)
        known = np.sort(order[: np.count_nonzero(np.abs(np.diag(triangle)) > 1e-6)])

        def encode(points: Array) -> Array:
            return np.hstack([points[:, kept], self._features(points)[:, known]])

        if not (kept.any() or len(known)):
            return None
        last = memory[1] if memory and np.array_equal(memory[0], known) else None
        encoded = replace(training, points=encode(training.points), gradients=np.empty(0))
        if (inner := self.fitter(encoded, last, rng)) is None:
            return None

        def predict(points: Array) -> tuple[Array, Array]:
            return inner.predict(
                encode(points) if inner.directions is None else reduce(encode(points), inner.directions)
            )

        return replace(
            inner, directions=None, predict=predict, memory=(known, inner.memory), planes=None, curves=None
        )

    def _features(self, points: Array) -> Array:
        columns = []
        for each in self.discrete:
            states, chances = each.states(points), each.probabilities
            if self.one_hot or each.is_mixed:
                others = np.flatnonzero((np.arange(len(chances)) != each.likeliest) | each.is_mixed)
                heights = np.minimum((chances * (1 - chances))[others] ** -0.5, _LARGEST_STEP)
                columns.append((states[:, None] == others) * heights)
            else:
                centred = each.values - chances @ each.values
                unit = max(np.sqrt(chances @ centred**2), np.diff(each.values).min() / _LARGEST_STEP)
                columns.append(centred[states, None] / unit)
        return np.hstack(columns)


def encoded(fitters: tuple[Fitter, ...], discrete: tuple[Discrete, ...]) -> tuple[Fitter, ...]:
    """Each of the fitters, with each encoding that differs."""
    if not discrete:
        return fitters
    extra = sum(len(each.values) - 2 for each in discrete if not each.is_mixed)
    encodings = (False, True) if 0 < extra <= _MOST_INDICATORS else (False,)
    return tuple(Encoded(fitter, discrete, one_hot) for fitter in fitters for one_hot in encodings)
