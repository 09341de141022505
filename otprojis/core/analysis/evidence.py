"""The real points that an outcome keeps, by which reweighting is judged."""

import numpy as np

from ..arrays import squared_norms
from ..estimation.estimator import Estimator
from ..history import History
from ..outcome import Evidence

_POINTS = 400  # more than the probes of any run
_COORDINATES = 1_000_000  # of each kind, 8 MB in a saved result


def gather(history: History, estimator: Estimator, simulated: bool) -> Evidence:
    """`simulated` if the outcome's failure points are a surrogate's. Given points are no evidence."""
    size = min(_POINTS, _COORDINATES // history.points.shape[1])
    own = slice(history.given, None)
    sets = [(history.points[own], history.margins[own])]
    sets += [(batch.draw.points, batch.margins) for batch in estimator.batches]
    least = np.sort(np.concatenate([[0.0], *(squared_norms(points) for points, _ in sets)]))[-size:][0]
    far = [
        (points[kept], margins[kept]) for points, margins in sets for kept in [squared_norms(points) >= least]
    ]
    points, margins = map(np.concatenate, zip(*far, strict=True))
    if not simulated:
        return Evidence(points, margins >= 0, points[:0], np.empty(0))
    checks, real = estimator.checked()
    chances = np.concatenate([batch.draw.checks.chances for batch in estimator.batches if batch.draw.checks])
    residuals = np.exp(checks.log_weights) * ((real >= 0) - chances)
    largest = np.argsort(-np.abs(residuals))[
        : min(np.count_nonzero(residuals), _COORDINATES // points.shape[1])
    ]
    return Evidence(points, margins >= 0, checks.values[largest], residuals[largest])
