"""Evaluations that the user brings, and whether the model still gives their values."""

import logging
from collections.abc import Callable

import numpy as np

from ..core.arrays import Rng
from ..core.batch import Batch, Draw

_TRIALS = 4  # points that are evaluated again: half of them near the threshold
_TOLERANCE = 0.05  # of the spread of the values; a larger gap would mislead more than it teaches
_MOST_VALUES = 20_000_000  # 160 MB of points and components
_MOST_POINTS = 10_000  # more would teach no more


def verified(batch: Batch, evaluate: Callable[[Draw], Batch], rng: Rng) -> Batch | None:
    """As many of the points as are worth keeping; None if the model gives other values at some."""
    width = batch.draw.points.shape[1] + (0 if batch.parts is None else batch.parts.shape[1])
    rows = np.argsort(np.abs(batch.margins), kind="stable")
    nearest = min(_MOST_POINTS, _MOST_VALUES // width) // 2
    rows = np.append(rows[:nearest], rng.permutation(rows[nearest:])[:nearest])
    tried = np.unique(np.append(rows[: _TRIALS // 2], rng.permutation(rows)[: _TRIALS // 2]))
    again = evaluate(Draw("probe", batch.draw.points[tried]))
    finite = batch.margins[np.isfinite(batch.margins)]
    spread = np.median(np.abs(finite - np.median(finite))) if len(finite) else 0.0
    if np.isclose(again.margins, batch.margins[tried], _TOLERANCE, _TOLERANCE * spread).all():
        return batch.select(rows)
    logging.getLogger("otprojis").warning(
        "The model does not give the values of the initial sample, which is left aside."
    )
    return None
