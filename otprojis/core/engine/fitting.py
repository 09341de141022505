"""Fitting the surrogates to the history."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Rng
from ..batch import Calls, Gradients
from ..regimes.fitting import fit_piecewise
from ..surrogates.cheap import fit_cheap
from ..surrogates.training import FEW_INPUTS, TrainingSet
from .outliers import outliers
from .sampling import has_no_rival
from .state import State

_REFIT_GROWTH = 1.3  # of the history, before a surrogate that explained little is worth another try
_GRADIENTS = 25  # for each step
_MAX_GRADIENTS = 250  # by then they have shown all the directions that a law can use


def fit(state: State, rng: Rng) -> Calls[State]:
    """Select a surrogate again, unless there are too few new points."""
    idle = state.levels.margins and not (state.is_accurate or state.reached or state.plan or state.regimes)
    if state.selection.best and len(state.history) <= state.selection.size * (_REFIT_GROWTH if idle else 1):
        return state
    # A fit to an outlier of the screening could absorb it, and be wrong all around. It waits to be traced.
    screened = np.concatenate([[], *state.search.screened])
    waiting = [outlier.row for outlier in outliers(state) if outlier.row in screened] if len(screened) else []
    return refit((yield from _with_gradients(state, rng)), rng, waiting)


def refit(state: State, rng: Rng, without: Sequence[int] = ()) -> State:
    """On the history, less some of its rows."""
    history = state.history
    design = np.append(np.arange(history.given), state.search.probes)
    if state.levels.margins or (state.dimension > FEW_INPUTS and not history.given):
        design = design[:0]
    training = replace(TrainingSet.of(history, state.problem.logic, state.index, design), rough=state.reached)
    if not (state.regimes or state.search.mode_points):  # else the cheap model lacks a mechanism
        variance = state.rehearsal.pool.unit_variance if state.rehearsal else 0.0
        training = replace(training, cheap=state.problem.cheap, candidate_variance=variance)
    training = state.target.training_set(state, training.on(np.setdiff1d(training.rows, without)))
    if state.regimes:
        selection, regimes = fit_piecewise(state.selection, state.regimes, training, rng)
        return replace(state, selection=selection, regimes=regimes)
    if not (training.cheap and has_no_rival(state)):
        best = (selection := state.selection.refitted(training, rng)).best
        if not (training.cheap and has_no_rival(state, seems_exact=best is not None and best.exact)):
            return replace(state, selection=selection)
    return replace(state, selection=state.selection.refitted(training, rng, only=fit_cheap))


def _with_gradients(state: State, rng: Rng) -> Calls[State]:
    """Ask for gradients at some of the newest points that are nearest to the limit state."""
    history, known = state.history, state.selection.gradients
    if known is None or len(known) >= _MAX_GRADIENTS:
        return state
    exact = state.classifier is not None and state.classifier.exact
    if exact or (state.dimension <= FEW_INPUTS and not state.levels.margins):
        return state  # they would show no direction that the values do not
    first = max(state.selection.size, history.given)
    nearest = first + np.argsort(np.abs(history.margins[first:]))[: 4 * _GRADIENTS]
    if len(nearest) == 0:
        return state
    found = yield Gradients(history.points[rng.permutation(nearest)[:_GRADIENTS]])
    useful = [] if found is None else [row for row in found if np.isfinite(row).all() and row.any()]
    scaled = [row / np.abs(row).max() for row in useful]  # so that squares neither overflow nor vanish
    gradients = (*known, *(row / np.linalg.norm(row) for row in scaled))
    return replace(state, selection=replace(state.selection, gradients=gradients or None))
