"""Evaluations that the user brings. They teach the surrogate, and neither judge it nor enter an estimate."""

import logging
from dataclasses import replace

import numpy as np

from ..arrays import Rng
from ..batch import Draw, Model
from ..chains import select
from .state import EngineState

_TRIALS = 4  # given points that are evaluated again: half of them near the threshold
_TOLERANCE = 0.05  # of the spread of the values; a larger gap would mislead more than it teaches
_MOST_VALUES = 20_000_000  # 160 MB of points and parts
_MOST_POINTS = 10_000  # more would teach no more


def take_given(state: EngineState, model: Model, rng: Rng) -> EngineState:
    """Start the history with them, unless the model gives other values at some of their points."""
    if (batch := model.given()) is None or len(rows := np.flatnonzero(~batch.crashed)) == 0:
        return state
    width = model.dimension + (0 if batch.parts is None else batch.parts.shape[1])
    rows = rows[np.argsort(np.abs(batch.margins[rows]), kind="stable")]
    nearest = min(_MOST_POINTS, _MOST_VALUES // width) // 2
    rows = np.append(rows[:nearest], rng.permutation(rows[nearest:])[:nearest])
    tried = np.unique(np.append(rows[: _TRIALS // 2], rng.permutation(rows)[: _TRIALS // 2]))
    again = model.evaluate(Draw("probe", batch.draw.points[tried]))
    claimed, finite = batch.margins[tried], batch.margins[np.isfinite(batch.margins)]
    spread = np.median(np.abs(finite - np.median(finite))) if len(finite) else 0.0
    if not np.isclose(again.margins, claimed, _TOLERANCE, _TOLERANCE * spread).all():
        logging.getLogger("otprojis").warning(
            "The model does not give the values of the initial sample, which is left aside."
        )
        model.discard_given()
        return state
    history = state.history.extend(select(batch, rows))
    return replace(state, history=replace(history, given=len(history)))
