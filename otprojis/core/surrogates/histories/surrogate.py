"""The recurrence as a rough model of the components, which a regression then corrects."""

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


def fit_histories(training: TrainingSet, memory: Any, rng: Rng) -> Surrogate | None:
    logic, rows, dimension = training.logic, training.likely_rows, training.dimension
    if logic is None or training.width < LEAST_INSTANTS:
        return None
    spare = int(np.clip(_MOST_VALUES / training.width - dimension, _SPARE_POINTS[1] / 4, _SPARE_POINTS[1]))
    rows = rows[np.isfinite(training.parts[rows]).all(axis=1)][-dimension - spare :]
    if (
        len(rows) < dimension + _SPARE_POINTS[0]
        or not (inputs := Inputs(training.points[rows])).has_full_rank
    ):
        return None
    parts = training.parts[rows]
    layout = find_layout(parts, inputs.residuals(parts.T, _LAYOUT_POINTS).T)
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

    return corrected("recurrence", model, held_out[best], rows, training, rng)
