"""Each output, once transformed, as a linear function of all inputs. One solve fits them all."""

from typing import Any

import numpy as np
from scipy import linalg

from ..arrays import Array, Rng, squared_norms
from .subspace.fitting import span
from .subspace.smooth import MAX_RANK
from .surrogate import Surrogate
from .training import TrainingSet
from .transforms import OutputTransform, best_transform

_SPARE_POINTS = 6  # beyond one for each input, to measure the error
_POINTS_PER_INPUT = 25  # more would cost seconds and hardly sharpen the fit
_MAX_TRANSFORMED_VALUES = 1_500_000  # points times outputs: choosing a transform takes forty fits
_LINEAR_ERROR = 1e-6  # a relative error that no transform could improve on
_LEAST_DEVIATION = 1e-9  # outputs are rounded to about this


def fit_linear(training: TrainingSet, memory: Any, rng: Rng) -> Surrogate | None:
    dimension = training.dimension
    rows = training.likely_rows[-max(_POINTS_PER_INPUT * dimension, 3000) :]
    if len(rows) < dimension + _SPARE_POINTS:
        return None
    outputs = training.outputs(rows)
    basis, triangle = np.linalg.qr(np.column_stack([training.points[rows], np.ones(len(rows))]))
    if not np.abs(np.diag(triangle)).min() > 1e-9:
        return None

    def residuals(values: Array) -> Array:
        return values - basis @ (basis.T @ values)

    transform = OutputTransform.none(outputs)
    errors = residuals(values := transform(outputs))
    if np.abs(errors).max() > _LINEAR_ERROR and outputs.size <= _MAX_TRANSFORMED_VALUES:
        transform = best_transform(outputs, lambda values: (residuals(values) ** 2).sum(axis=0))
        errors = residuals(values := transform(outputs))
    coefficients = linalg.solve_triangular(triangle, basis.T @ values)
    # A constant output has no slope: its plane lies very far away, on one side or the other.
    lengths = np.maximum(np.linalg.norm(coefficients[:-1], axis=0), 1e-6 * np.abs(coefficients[-1]) + 1e-300)
    normals, distances = coefficients[:-1] / lengths, -coefficients[-1] / lengths
    errors /= lengths * np.maximum(1 - squared_norms(basis), 1e-6)[:, None]
    values /= lengths

    directions, along = None, normals
    is_union = training.logic is not None and training.logic.is_union
    if not is_union and min(normals.shape) <= 2 * MAX_RANK:
        directions = span(normals.T, _LEAST_DEVIATION)
        along = np.pad(directions @ normals, ((0, int(len(directions) < dimension)), (0, 0)))

    return Surrogate(
        "linear",
        directions,
        lambda coordinates: (coordinates @ along - distances, np.ones(len(coordinates))),
        np.full(len(distances), _LEAST_DEVIATION),
        lambda outputs: transform(outputs) / lengths,
        lambda values: transform.invert(values * lengths),
        rows,
        values,
        (values - errors, np.ones(len(rows))),
        training.logic,
        by_part=training.logic is not None,
        planes=(normals.T, -distances) if is_union else None,
    )
