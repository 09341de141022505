"""Kriging of each output, on few inputs or on the few directions that matter."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Indices, Rng
from ..logic import combined
from .gaussian_process import GaussianProcess
from .surrogate import Surrogate
from .training import FEW_INPUTS, TrainingSet, slopes
from .transforms import OutputTransform, best_transform

_MAX_POINTS = 400  # the time of a fit grows with their cube, and that of a prediction with their square
_MAX_TRAINING_SIZE = 2500  # beyond, a fit would leave out too many of the points
_MAX_COVARIANCES = 24_000_000  # between candidates and points, for one batch of checks
_MAX_OUTPUTS = 500
_TUNED_OUTPUTS = 12  # those that come nearest to 0 set the parameters of all
_FIRST_STEPS, _STEPS = 30, 12  # evaluations of the likelihood, from scratch and from the last fit
_ROTATIONS = 3  # of the axes, in a first fit
_LEAST_DEVIATION = 1e-6


@dataclass(frozen=True, eq=False)
class _Kriging:
    axes: Array  # (d, d), orthonormal rows
    process: GaussianProcess
    transform: OutputTransform
    values: Array  # (n, p), transformed

    @classmethod
    def of(cls, axes: Array, process: GaussianProcess, outputs: Array, steps: int) -> "_Kriging":
        """The transform and the parameters, each given the other."""
        transform = best_transform(outputs, process.squares)
        values = transform(outputs)
        nearest = np.argsort(np.abs(values).min(axis=0) / (values.std(axis=0) + 1e-300))[:_TUNED_OUTPUTS]
        return cls(axes, process.tuned(values[:, nearest], steps), transform, values)

    def means(self, coordinates: Array) -> Array:
        weights = self.process.weights(self.values)
        return self.values.mean(axis=0) + self.process.covariances(coordinates) @ weights


def fit_kriging(training: TrainingSet, memory: _Kriging | None, rng: Rng) -> Surrogate | None:
    """With a length for each input."""
    if (rows := _rows(training, rng)) is None:
        return None
    return _fit("kriging", _refitted(memory, training, rows), training, rows, rng)


def fit_rotated_kriging(training: TrainingSet, memory: _Kriging | None, rng: Rng) -> Surrogate | None:
    """With a length for each principal axis of its own gradients, which finds combinations of inputs."""
    if training.dimension == 1 or (rows := _rows(training, rng)) is None:
        return None
    kriging, points = memory or _refitted(None, training, rows), training.points[rows]
    for _ in range(1 if memory else _ROTATIONS):
        rotation = _principal_axes(kriging)
        lengths = -np.log(rotation**2 @ np.exp(-2 * kriging.process.parameters[: len(rotation)])) / 2
        axes, variances = rotation @ kriging.axes, kriging.process.parameters[len(rotation) :]
        process = GaussianProcess(points @ axes.T, np.append(lengths, variances))
        kriging = _Kriging.of(axes, process, training.outputs(rows), _STEPS)
    return _fit("rotated kriging", kriging, training, rows, rng)


def _rows(training: TrainingSet, rng: Rng) -> Indices | None:
    """If there are too many: half of them with the response nearest to 0, and others at random."""
    rows = training.rows
    too_wide = training.inputs > FEW_INPUTS or training.dimension > 3 * FEW_INPUTS
    if too_wide or len(rows) > _MAX_TRAINING_SIZE or training.width > _MAX_OUTPUTS:
        return None
    if len(rows) > _MAX_POINTS:
        nearest, others = np.split(rows[np.argsort(np.abs(training.response[rows]))], [_MAX_POINTS // 2])
        rows = np.append(nearest, rng.permutation(others)[: len(nearest)])
    return rows if np.ptp(training.outputs(rows), axis=0).any() else None


def _refitted(last: _Kriging | None, training: TrainingSet, rows: Indices) -> _Kriging:
    points, outputs, axes = training.points[rows], training.outputs(rows), np.eye(training.dimension)
    last = last or _Kriging.of(axes, GaussianProcess.start(points), outputs, _FIRST_STEPS)
    return _Kriging.of(axes, GaussianProcess(points, last.process.parameters), outputs, _STEPS)


def _principal_axes(kriging: _Kriging) -> Array:
    points, step = kriging.process.points, 1e-2
    means = kriging.means(points) / (spreads := kriging.values.std(axis=0) + 1e-300)
    gradients = np.array(
        [(kriging.means(points + step * axis) / spreads - means).ravel() for axis in np.eye(points.shape[1])]
    )
    return np.linalg.eigh(gradients @ gradients.T)[1].T[::-1]


def _fit(name: str, kriging: _Kriging, training: TrainingSet, rows: Indices, rng: Rng) -> Surrogate:
    process, values = kriging.process, kriging.values
    centres, weights = values.mean(axis=0), process.weights(values)
    units = slopes(kriging.means, process.points, combined(training.logic, values), rng)
    units = np.maximum(units, 1e-6 * np.abs(centres))  # a constant output has no slope
    held_out, factors = process.held_out(values)

    def predict(coordinates: Array) -> tuple[Array, Array]:
        covariances = process.covariances(coordinates)
        return (centres + covariances @ weights) / units, process.deviations(coordinates, covariances)

    return Surrogate(
        name,
        kriging.axes,
        predict,
        np.maximum(np.sqrt(process.squares(values) / len(rows)) / units, _LEAST_DEVIATION),
        lambda outputs: kriging.transform(outputs) / units,
        lambda values: kriging.transform.invert(values * units),
        rows,
        values / units,
        (held_out / units, factors),
        training.logic,
        by_part=training.logic is not None,
        memory=kriging,
        most_candidates=_MAX_COVARIANCES // max(len(rows), 60),
    )
