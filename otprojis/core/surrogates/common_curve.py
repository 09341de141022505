"""A weighted sum of one curve of every input, as in a sum of many similar loads or strengths.

It has about as many parameters as a linear fit, where an additive one has several for each input. The few
inputs that weigh most have curves of their own.
"""

from typing import Any

import numpy as np

from ..arrays import Array, Rng, squared_norms
from .surrogate import Surrogate
from .training import FEW_INPUTS, TrainingSet, slopes
from .transforms import OutputTransform, best_transform

_POWERS = np.arange(2, 6)  # of the curve's terms beyond the linear one
_RADIUS = 3.0  # keeps them of one size
_OWN_CURVES = 4
_MOST_INPUTS, _POINTS_PER_INPUT = 600, 8  # more would cost seconds
_STEPS = 8  # of Gauss-Newton
_EXACT = 1e-3  # a relative error that no transform could improve on


def fit_common_curve(training: TrainingSet, memory: Any, rng: Rng) -> Surrogate | None:
    dimension, rows = training.dimension, training.likely_rows[-_POINTS_PER_INPUT * training.dimension :]
    too_few = len(rows) < 1.2 * (dimension + (1 + _OWN_CURVES) * len(_POWERS))
    if too_few or training.logic is not None or not FEW_INPUTS < dimension <= _MOST_INPUTS:
        return None
    points, outputs = training.points[rows], training.outputs(rows)
    transform, terms, curve = OutputTransform.none(outputs), _terms(points), np.zeros(len(_POWERS))
    weights = np.linalg.lstsq(points - points.mean(axis=0), transform(outputs)[:, 0], rcond=None)[0]
    own = np.argsort(-np.abs(weights))[:_OWN_CURVES]
    for step in range(_STEPS):
        columns = [points + terms @ curve, weights @ terms, *terms[:, own].swapaxes(0, 1), np.ones(len(rows))]
        basis, triangle = np.linalg.qr(np.column_stack(columns))

        def misfit(values: Array, basis: Array = basis) -> Array:
            return ((values - basis @ (basis.T @ values)) ** 2).sum(axis=0)

        if (
            step >= _STEPS // 2
            and misfit(transform(outputs)) > _EXACT**2 * len(rows) * transform(outputs).var()
        ):
            transform = best_transform(outputs, misfit)
        values = transform(outputs)
        solution = np.linalg.solve(triangle, basis.T @ values[:, 0])
        new_weights, change, rest = np.split(solution, [dimension, dimension + len(_POWERS)])
        coefficients = np.outer(new_weights, curve) + np.outer(weights, change)
        curve, weights = curve + change * (weights @ new_weights) / (new_weights @ new_weights), new_weights
    coefficients[own] += rest[:-1].reshape(len(own), -1)

    def sums(x: Array) -> Array:
        return (x @ weights + _terms(x).reshape(len(x), -1) @ coefficients.ravel() + rest[-1])[:, None]

    unit = slopes(sums, points, values[:, 0], rng)
    errors = (values - sums(points)) / np.maximum(1 - squared_norms(basis), 1e-6)[:, None]
    return Surrogate(
        "common curve",
        None,
        lambda x: (sums(x) / unit, np.ones(len(x))),
        np.array([_EXACT]),
        lambda y: transform(y) / unit,
        lambda scaled: transform.invert(scaled * unit),
        rows,
        values / unit,
        ((values - errors) / unit, np.ones(len(rows))),
    )


def _terms(points: Array) -> Array:
    """Shape (n, d, powers)."""
    ratios = np.repeat(points[:, :, None] / _RADIUS, _POWERS[-1], axis=2)
    return np.cumprod(ratios, axis=2, dtype=float)[:, :, 1:]
