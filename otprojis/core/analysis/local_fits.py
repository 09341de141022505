"""A surrogate fitted for a design point: its error near that point, and the error of the point itself."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array, Indices, Rng, squared_norms
from ..laws.reduction import reduce
from ..logic import combined
from ..surrogates.surrogate import Fitter, Surrogate
from ..surrogates.training import TrainingSet
from .form import Form

JUDGES = 25  # the nearest evaluations, at most, whose held-out errors judge a fit
_FOLDS, _REPLICATES = 10, 4  # so many fits, each without a tenth of the points


@dataclass(frozen=True, eq=False)
class Fit:
    fitter: Fitter
    training: TrainingSet
    surrogate: Surrogate

    @property
    def form(self) -> Form:
        return Form(self.surrogate, self.training.dimension)

    def noise(self, rows: Indices) -> float:
        """The held-out error at the first of these rows."""
        training, surrogate, logic = self.training, self.surrogate, self.surrogate.logic
        rows = rows[: min(JUDGES, 2 * training.dimension + 6)]
        points, directions = training.points[rows], surrogate.directions
        predicted = surrogate.predict(points if directions is None else reduce(points, directions))[0]
        fitted, places = np.nonzero(rows[:, None] == surrogate.rows)
        predicted[fitted] = surrogate.held_out[0][places]
        outputs = training.parts[rows] if surrogate.by_part else training.response[rows, None]
        real = surrogate.scale(np.broadcast_to(outputs, predicted.shape).copy())
        misses = combined(logic, real) - combined(logic, predicted)
        return float(np.nan_to_num(np.sqrt(np.mean(misses**2)), nan=np.inf))


def jackknife(fit: Fit, point: Array, rows: Indices, rng: Rng) -> float:
    """The first of `rows` are the nearest to the point, and each of them is left out in turn."""
    rows, moves = rows[np.isin(rows, fit.training.rows)], []
    for first in range(_REPLICATES):
        training = fit.training.on(np.setdiff1d(rows, rows[first::_FOLDS]))
        if (other := fitted(fit.fitter, training, fit.surrogate.memory, rng)) is None:
            return np.inf
        start = other.form.coordinates(point[None])
        if (found := other.form.solve(start[0], other.form.cut_sets(start)[0])) is None:
            return np.inf
        moves.append(other.form.point(found) - point)
    return float(np.sqrt((_FOLDS - 1) * squared_norms(np.array(moves)).mean()))


def fitted(fitter: Fitter, training: TrainingSet, memory: Any, rng: Rng) -> Fit | None:
    with suppress(np.linalg.LinAlgError):
        if np.ptp(training.outputs(training.rows), axis=0).any() and (found := fitter(training, memory, rng)):
            return Fit(fitter, training, found)
    return None
