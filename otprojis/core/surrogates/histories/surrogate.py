"""The recurrence as a rough model of the components, which a regression then corrects."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...arrays import Array, Rng
from ..correction import corrected
from ..surrogate import Surrogate
from ..training import TrainingSet
from .layout import LEAST_INSTANTS, find_layout
from .regression import Inputs, fits

_SPARE_POINTS = (12, 800)  # beyond one for each input: at least, and at most
_MOST_VALUES = 1_500_000  # of all signals at all points: their features then take some 300 MB
_LAYOUT_POINTS = 40
_FARTHEST = 5.0  # of one input: the history of a point beyond would spoil the fit to all others
_DEPTH, _WIDTH = 2.0, 0.1  # the scaled margin from which a logarithm of this width takes over


def fit_histories(training: TrainingSet, memory: Any, rng: Rng) -> Surrogate | None:
    logic, rows, dimension = training.logic, training.likely_rows, training.dimension
    if logic is None or training.width < LEAST_INSTANTS:
        return None
    spare = int(np.clip(_MOST_VALUES / training.width - dimension, _SPARE_POINTS[1] / 4, _SPARE_POINTS[1]))
    usual = np.abs(training.points[rows]).max(axis=1) < _FARTHEST
    rows = rows[usual & np.isfinite(training.parts[rows]).all(axis=1)][-dimension - spare :]
    if (
        len(rows) < dimension + _SPARE_POINTS[0]
        or not (inputs := Inputs(training.points[rows])).has_full_rank
    ):
        return None
    parts = training.parts[rows]
    layout = find_layout(parts, inputs.residuals(parts.T).T[:_LAYOUT_POINTS])
    if layout is None or layout.columns.size * len(rows) > _MOST_VALUES:
        return None
    signals = layout.signals(parts)
    centres, units = signals.mean(axis=(0, 2))[:, None], signals.std(axis=(0, 2))[:, None] + 1e-300
    found = fits((signals - centres) / units, inputs)
    # Whole held-out histories choose the lags: a good fit from one instant to the next can be unstable.
    runs = (fit.recurrence.free_run(inputs.held_out(fit.forcing), inputs.points) for fit in found)
    held_out = [layout.parts(centres + units * run) for run in runs]
    best = int(np.argmin([np.abs(logic.combine(each) - logic.combine(parts)).mean() for each in held_out]))
    recurrence, linear = found[best].recurrence, inputs.coefficients(found[best].forcing).astype(np.float32)

    def model(points: Array) -> Array:
        forcing = linear[:, :-1] @ points.T.astype(np.float32) + linear[:, -1:]
        run = recurrence.free_run(forcing.reshape(*layout.columns.shape, -1), points)
        return layout.parts(centres + units * run)

    fit = corrected("recurrence", model, held_out[best], rows, training, rng)
    return fit and _saturated(fit)


def _saturated(fit: Surrogate) -> Surrogate:
    """Deep in the failure domain a recurrence is far from its data, and its error there means nothing."""

    def squeeze(values: Array) -> Array:
        return np.minimum(values, _DEPTH) + _WIDTH * np.log1p(np.maximum(values - _DEPTH, 0) / _WIDTH)

    def release(values: Array) -> Array:
        return np.minimum(values, _DEPTH) + _WIDTH * np.expm1(np.clip((values - _DEPTH) / _WIDTH, 0, 20))

    return replace(
        fit,
        predict=lambda points: (squeeze(fit.predict(points)[0]), np.ones(len(points))),
        scale=lambda outputs: squeeze(fit.scale(outputs)),
        unscale=lambda values: fit.unscale(release(values)),
        values=squeeze(fit.values),
        held_out=(squeeze(fit.held_out[0]), fit.held_out[1]),
    )
