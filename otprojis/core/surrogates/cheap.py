"""The user's cheap model as a surrogate."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import stats

from ..arrays import Array, Rng
from ..cheap import CheapModel
from ..logic import Logic, combined
from .correction import corrected
from .surrogate import Surrogate
from .training import TrainingSet

TRIAL_POINTS = 40  # the run's first, which show whether it is of any use
_MOST_POINTS = 600  # more would not sharpen a line
_LEAST_CORRELATION = 0.8  # of ranks. A model that lacks one of two like mechanisms has 0.6
_RIVAL = 2.0  # standard deviations: a component that much farther from its limit than the nearest may matter
_USUAL_VARIANCE = 4.0  # relative, of one candidate, where the cheap model has a good surrogate of its own
_RATE = 10.0  # the relative deviation of one check is about the surrogate's noise times this


def fit_cheap(training: TrainingSet, memory: Any, rng: Rng) -> Surrogate | None:
    cheap, rows = training.cheap, training.likely_rows
    if cheap is None or len(rows) < TRIAL_POINTS / 2:
        return None
    first = rows[:TRIAL_POINTS]
    if not agrees(
        cheap, training.logic, training.points[first], training.outputs(first), training.response[first]
    ):
        return None
    rows = np.union1d(first, rows[-_MOST_POINTS:])
    if (fit := corrected("cheap model", cheap, cheap(training.points[rows]), rows, training, rng)) is None:
        return None
    handicap = np.sqrt(cheap.price * (training.candidate_variance or _USUAL_VARIANCE)) / _RATE
    return replace(fit, price=fit.price + cheap.price, handicap=handicap, is_cheap_model=True)


def agrees(cheap: CheapModel, logic: Logic | None, points: Array, real: Array, response: Array) -> bool:
    """Whether it ranks points as the model does: by the system's response, or by each part that matters."""
    if cheap.price >= 1 or (ran := ~np.isnan(rough := cheap(points)).any(axis=1)).mean() < 0.5:
        return False
    rough, real, response = rough[ran], real[ran], response[ran]
    distances = -real.mean(axis=0) / (real.std(axis=0) + 1e-300)
    parts = _correlations(rough, real)[distances <= distances.min() + _RIVAL]
    system = _correlations(combined(logic, rough)[:, None], response[:, None])[0]
    return bool(parts.min() > _LEAST_CORRELATION / 2 and max(system, parts.min()) > _LEAST_CORRELATION)


def _correlations(first: Array, second: Array) -> Array:
    """Spearman's, of each pair of columns; 0 for a constant one."""
    x, y = (stats.rankdata(values, axis=0) - (len(values) + 1) / 2 for values in (first, second))
    return (x * y).sum(axis=0) / np.sqrt((x**2).sum(axis=0) * (y**2).sum(axis=0) + 1e-300)
