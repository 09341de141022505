"""How new values change the surrogate."""

from dataclasses import replace

import numpy as np

from ..arrays import Indices, Rng
from ..batch import Model
from ..history import History
from ..surrogates.training import FEW_INPUTS, TrainingSet
from .state import EngineState

_REFIT_GROWTH = 1.3  # of the history, before a surrogate that explained little is worth another try
_NEGLIGIBLE = -12.0  # the log ratio to the outputs that make the mean, below which an output adds nothing
_GRADIENTS = 25  # for each step
_MAX_GRADIENTS = 250  # by then they have shown all the directions that a law can use


def learn(state: EngineState, model: Model, rng: Rng) -> EngineState:
    """Hold the selection again, unless there is too little news."""
    idle = state.levels and not (state.accurate or state.reached or state.forecasts)
    if state.selection.surrogate and len(state.history) <= state.selection.size * (
        _REFIT_GROWTH if idle else 1
    ):
        return state
    return refit(_with_gradients(state, model, rng), model, rng)


def refit(state: EngineState, model: Model, rng: Rng) -> EngineState:
    history, rows = _material(state)
    logic = model.logic if state.is_event else None
    design = np.append(np.arange(history.given), state.search.probes)
    design = design[: 0 if state.levels or (state.dimension > FEW_INPUTS and not history.given) else None]
    training = TrainingSet(
        history, rows, design, logic, state.index, np.array(state.gradients or ()), state.reached
    )
    return replace(state, selection=state.selection.held(training, rng))


def _material(state: EngineState) -> tuple[History, Indices]:
    """What to fit, and on which points. An expectation's outputs span too many orders of magnitude."""
    history, everything = state.history, np.arange(len(state.history))
    if state.is_event or state.log_observed == -np.inf:
        return history, everything
    heights = state.integrand(history.margins) - state.log_height
    relevant = np.flatnonzero(heights > _NEGLIGIBLE)
    enough = len(relevant) >= np.clip(1.5 * state.dimension, 50, 300)
    return replace(history, margins=heights), relevant if enough else everything


def _with_gradients(state: EngineState, model: Model, rng: Rng) -> EngineState:
    """Ask for gradients at some of the newest points that are nearest to failing."""
    if state.gradients is None or len(state.gradients) >= _MAX_GRADIENTS:
        return state
    if (state.dimension <= FEW_INPUTS and not state.levels) or (state.guide and state.guide.exact):
        return state  # they would show no direction that the values do not
    history, first = state.history, max(state.selection.size, state.history.given)
    nearest = first + np.argsort(np.abs(history.margins[first:]))[: 4 * _GRADIENTS]
    if len(nearest) == 0:
        return state
    found = model.gradients(history.points[rng.permutation(nearest)[:_GRADIENTS]])
    useful = [] if found is None else [row for row in found if np.isfinite(row).all() and row.any()]
    if not useful:
        return replace(state, gradients=state.gradients or None)
    scaled = [row / np.abs(row).max() for row in useful]  # so that squares neither overflow nor vanish
    return replace(state, gradients=(*state.gradients, *(row / np.linalg.norm(row) for row in scaled)))
