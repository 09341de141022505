"""The first points: draws of the input law and, with few inputs, a design in a wide cube."""

from dataclasses import replace

import numpy as np

from ..arrays import Rng
from ..batch import Draw, Model
from ..laws.gaussian import ProjectedGaussian, is_standard
from ..laws.law import Law
from ..laws.reduction import scatter
from ..surrogates.training import FEW_INPUTS
from .exploration import throw
from .state import USUAL_INDEX, EngineState

_SPARE_POINTS = 8  # beyond one for each input: enough to find a linear model exact
_JUDGING_POINTS = 16  # of the run's own, to judge a fit to given points
_FULL_SIZES = (150, 400)  # between these, two points for each input and 100 more
_MAX_SOLVED = 4000  # inputs, up to which one point for each is worth trying before any chain
_DESIGN_SIZE = 40  # and one for each input. They are most of the probes too
_DESIGN_SHARE = 0.3  # of a budget, at most


def draw(state: EngineState, law: Law, size: int, model: Model, rng: Rng) -> EngineState:
    """Add independent points of `law`."""
    size = max(1, min(state.settings.step_size or size, model.remaining_calls))
    batch = model.evaluate(Draw("level", law.sample(size, rng), law))
    return replace(state, history=state.history.extend(batch))


def draw_inputs(state: EngineState, size: int, model: Model, rng: Rng) -> EngineState:
    return draw(state, ProjectedGaussian.standard(state.dimension), size, model, rng)


def draws_made(state: EngineState) -> int:
    """Of the input law."""
    return sum(size for size, law in state.history.laws if is_standard(law))


def full_size(dimension: int) -> int:
    """Of a first level."""
    return int(np.clip(100 + 2 * dimension, *_FULL_SIZES))


def is_designed(state: EngineState) -> bool:
    """Whether the run starts from a design, and lets the surrogate lead from there."""
    history = state.history
    usual = history.margins[history.counts > 0]
    ordinary = np.isfinite(usual).all() and (usual < 0).any()  # neither crashing nor all but certain
    return state.dimension <= FEW_INPUTS and state.is_event and not state.settings and bool(ordinary)


def wanted_draws(state: EngineState) -> int:
    """How many draws of the input law there should be by now."""
    dimension, made, surrogate = state.dimension, draws_made(state), state.guide
    solved, full = int(1.05 * dimension) + _SPARE_POINTS, full_size(dimension)
    if state.settings.step_size:
        return made or state.settings.step_size
    if not made:
        solved = max(solved - state.history.given, min(solved, _JUDGING_POINTS))
        return min(solved, full) if state.is_event and not state.settings else full
    if state.is_foreknown or (is_designed(state) and not state.misled):
        return made
    if made >= full and dimension <= _MAX_SOLVED and surrogate and not surrogate.informative:
        return solved
    return full


def survey(state: EngineState, model: Model, rng: Rng) -> EngineState:
    first = not state.history.laws
    state = draw_inputs(state, wanted_draws(state) - draws_made(state), model, rng)
    size = min(_DESIGN_SIZE + state.dimension, int(_DESIGN_SHARE * state.goal.budget), model.remaining_calls)
    if first and size and is_designed(state):
        return throw(state, scatter(size, state.dimension, USUAL_INDEX, rng), model)
    return state
