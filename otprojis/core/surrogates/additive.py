"""An additive model of each output: a sum of curves, one for each input, fitted by ridge regression."""

from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

import numpy as np

from ..arrays import Array, Indices, Rng
from ..logic import combined
from .surrogate import Surrogate
from .training import TrainingSet, slopes
from .transforms import OutputTransform, best_transform

_GRID = np.linspace(-10, 10, 2001)  # the curves are tables on it
_SIZES = (2, 4, 9)  # features for each input: a symmetric curve, a skewed one, and any smooth curve
_POINTS_PER_FEATURE = 0.6  # with fewer, the fit is a guess
_MAX_FEATURES = 1200  # the time of a fit grows with their cube
_MAX_POINTS = 6000
_MAX_WORK = 300_000  # features times outputs, for each candidate point
_MAX_CURVES = 12_000  # beyond, tilting them all takes longer than a subset simulation
_TUNED_OUTPUTS = 32  # enough to choose a penalty for all
_ERROR_RATIO = 0.93  # more features are kept if they multiply the error by at most this
_TOLERANCE = 1.3  # remote points are kept if they multiply it by at most this
_PENALTIES = 10.0 ** np.arange(-9, 1)  # relative to the features' largest variance
_LEAST_DEVIATION = 4e-3  # the tables are no finer


@dataclass(frozen=True, eq=False)
class _Smoother:
    """Ridge regression on the features of some points."""

    rows: Indices
    size: int
    means: Array  # of the features
    axes: Array  # (features, features), their principal axes
    variances: Array  # along those
    scores: Array  # (n, features), the points on those
    penalty: float = 1.0
    error: float = np.inf

    @classmethod
    def of(cls, training: TrainingSet, rows: Indices, size: int) -> "_Smoother":
        """With the penalty that predicts the likely points best."""
        features = _features(training.points[rows], size)
        features -= (means := features.mean(axis=0))
        variances, axes = np.linalg.eigh(features.T @ features)
        smoother = cls(rows, size, means, axes, np.maximum(variances, 0), features @ axes)
        outputs, likely = training.outputs(rows), np.isin(rows, training.likely_rows)
        values = OutputTransform.none(outputs)(outputs)[:, :: outputs.shape[1] // _TUNED_OUTPUTS + 1]
        values /= values[likely].std(axis=0) + 1e-12
        trials = [replace(smoother, penalty=penalty * variances[-1]) for penalty in _PENALTIES]
        errors = [np.sqrt(np.mean(trial.errors(values)[likely] ** 2)) for trial in trials]
        return replace(trials[np.argmin(errors)], error=min(errors))

    @cached_property
    def leverages(self) -> Array:
        shares = np.einsum("ij,ij,j->i", self.scores, self.scores, 1 / (self.variances + self.penalty))
        return np.minimum(shares + 1 / len(self.rows), 1 - 1e-9)

    def solve(self, values: Array) -> Array:
        """Coefficients on the principal axes."""
        return self.scores.T @ values / (self.variances + self.penalty)[:, None]

    def errors(self, values: Array) -> Array:
        """Leave-one-out residuals."""
        residuals = values - values.mean(axis=0) - self.scores @ self.solve(values)
        return residuals / (1 - self.leverages)[:, None]

    def variances_table(self) -> Array:
        """A table of what each curve adds to the variance of a prediction, where a residual's is 1."""
        roots = (self.axes / np.sqrt(self.variances + self.penalty)).reshape(-1, self.size, len(self.axes))
        offsets = _basis(self.size) - self.means.reshape(-1, 1, self.size)
        return np.einsum("dgk,dgk->dg", offsets @ (roots @ roots.swapaxes(1, 2)), offsets).ravel()


def fit_additive(training: TrainingSet, memory: Any, rng: Rng) -> Surrogate | None:
    rows, dimension = training.likely_rows[-_MAX_POINTS:], training.dimension
    most = min(len(rows) / _POINTS_PER_FEATURE, _MAX_FEATURES, _MAX_WORK / training.width)
    smoother = None
    for size in (size for size in _SIZES if size * dimension <= most):
        trial = _Smoother.of(training, rows, size)
        if smoother is not None and trial.error > _ERROR_RATIO * smoother.error:
            break
        smoother = trial
    if smoother is None:
        return None
    if len(remote := np.setdiff1d(training.rows, training.likely_rows)):
        # Remote points alone show the ends of the curves. They are used if the model is additive there.
        wider = _Smoother.of(training, np.append(rows, remote), smoother.size)
        smoother = wider if wider.error < _TOLERANCE * smoother.error else smoother
    return _fit(smoother, training, rng)


def _fit(smoother: _Smoother, training: TrainingSet, rng: Rng) -> Surrogate:
    points, outputs = training.points[smoother.rows], training.outputs(smoother.rows)
    transform = best_transform(outputs, lambda values: (smoother.errors(values) ** 2).sum(axis=0))
    values, size, variances_table = transform(outputs), smoother.size, smoother.variances_table()
    coefficients = smoother.axes @ smoother.solve(values)
    constants = values.mean(axis=0) - smoother.means @ coefficients
    starts = len(_GRID) * np.arange(training.dimension)
    table = (coefficients.reshape(-1, size) @ _basis(size).T).ravel() if len(constants) == 1 else None

    def curves(points: Array) -> tuple[Array, Array]:
        cells = _cells(points) + starts
        if table is None:
            sums = _features(points, size) @ coefficients
        else:
            sums = table.take(cells).sum(axis=1)[:, None]
        return sums + constants, np.sqrt(1 + variances_table.take(cells).sum(axis=1))

    # The tables are piecewise constant, so their slopes are taken over wider steps.
    units = slopes(lambda x: curves(100 * x)[0] / 100, points / 100, combined(training.logic, values), rng)

    def predict(points: Array) -> tuple[Array, Array]:
        sums, factors = curves(points)
        return sums / units, factors

    def tables(inputs: Array) -> Array:
        shapes = coefficients.T.reshape(len(units), -1, size) @ _basis(size)[_cells(inputs)].T
        return (shapes + constants[:, None, None] / training.dimension) / units[:, None, None]

    return Surrogate(
        "additive",
        None,
        predict,
        np.full(len(units), _LEAST_DEVIATION),
        lambda outputs: transform(outputs) / units,
        lambda values: transform.invert(values * units),
        smoother.rows,
        values / units,
        ((values - smoother.errors(values)) / units, (1 - smoother.leverages) ** -0.5),
        training.logic,
        by_part=training.logic is not None,
        curves=tables if len(units) * training.dimension <= _MAX_CURVES else None,
    )


def _cells(points: Array) -> Indices:
    positions = (points - _GRID[0]) / (_GRID[1] - _GRID[0]) + 0.5
    return np.clip(positions, 0, len(_GRID) - 1, out=positions).astype(np.intp)


def _features(points: Array, size: int) -> Array:
    return _basis(size).take(_cells(points), axis=0).reshape(len(points), -1)


@cache
def _basis(size: int) -> Array:
    """On the grid: the input, then the curves that a random smooth function most likely adds to it.

    They are the leading modes of a cubic spline's second derivative between -5 and 5, and straight beyond.
    """
    knots = np.linspace(-5, 5, 41)
    hinges = np.abs(_GRID[:, None] - knots)
    weights = np.exp(-(_GRID**2) / 16)  # a law three times as wide as the inputs'
    lines = np.column_stack([np.ones(len(_GRID)), _GRID])
    hinges -= lines @ np.linalg.lstsq(lines * weights[:, None], hinges * weights[:, None], rcond=None)[0]
    modes = hinges @ np.linalg.svd(hinges * weights[:, None], full_matrices=False)[2][: size - 1].T
    return np.column_stack([_GRID, modes / np.abs(modes[np.abs(_GRID) < 2, 0]).max() / 2])
