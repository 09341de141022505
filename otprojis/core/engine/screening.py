"""The step that visits every state, and both tails of every other input, from a point of the limit state."""

import numpy as np

from ..acquisition.screening import peak_moves, state_visits, tail_moves
from ..arrays import Rng
from ..batch import Batch, Calls, Draw
from ..laws.reduction import remoteness
from ..regimes.piecewise import usual_of
from ..regimes.residuals import TOLERANCE, robust_scales
from ..surrogates.training import FEW_INPUTS
from .outliers import owners_of, references
from .state import State

_SHARE, _LEAST_GROUPS = 0.04, 6  # of the calls of the whole run, for groups of inputs
_SLACK = 0.5  # of the reliability index, by which it may grow before the tails are visited again

_CUT_SHORT = "Too few calls were left to try each state and the tails of each input. Allow more."


def screen(state: State, rng: Rng) -> Calls[State]:
    (draws, is_cut_short), batches = screening_draws(state, state.problem.remaining(), rng), []
    for draw in draws:
        batches.append((yield draw))
    return with_screened(state, batches, is_cut_short)


def screening_draws(state: State, remaining: int, rng: Rng) -> tuple[list[Draw], bool]:
    """Of the tails and of the states; and whether the `remaining` calls left some out."""
    discrete, probability = state.problem.discrete, state.estimate
    reference = state.history.points[references(state, owners_of(state) == 0)[0]]
    inputs = np.setdiff1d(np.arange(state.dimension), [each.input for each in discrete if not each.is_mixed])
    tails = tail_moves(reference, inputs, min(_groups(state), max(len(inputs), 1)), probability, rng)
    if state.dimension <= FEW_INPUTS and (usual := usual_of(state.classifier)):
        tails = np.vstack([tails, peak_moves(reference, inputs, usual)])
    draws, is_cut_short = [], False
    for draw in (Draw("tails", tails), Draw("states", state_visits(reference, discrete, probability, rng))):
        if len(draw.points) > remaining / 2:
            is_cut_short = True
        elif len(draw.points):
            draws.append(draw)
            remaining -= len(draw.points)
    return draws, is_cut_short


def with_screened(state: State, batches: list[Batch], is_cut_short: bool) -> State:
    rows = []
    for batch in batches:
        first, state = len(state.history), state.extended(batch.informative())
        rows.append(np.arange(first, len(state.history)))
    return state.searched(screened=tuple(rows), screened_index=state.index, is_cut_short=is_cut_short)


def is_screened(state: State) -> bool:
    index = state.search.screened_index
    return state.classifier is None or (index is not None and state.index < index + _SLACK)


def warnings(state: State) -> tuple[str, ...]:
    return (_CUT_SHORT,) * state.search.is_cut_short


def _groups(state: State) -> int:
    """Of inputs that move together. Each is small enough for the surrogate to predict, if calls allow."""
    misses = state.residuals[remoteness(state.history.points, state.index) > 0]
    error = robust_scales(misses, np.zeros(len(misses), dtype=int)).max(initial=0.0)
    most = max(_LEAST_GROUPS, _SHARE * (state.spent + state.cost.calls(state.planned_error)))
    return int(np.clip(3 * (3 * error / TOLERANCE) ** 1.5, 1, most))
