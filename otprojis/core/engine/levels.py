"""The way up from the input law to the event, level by level: by jumps where the surrogate is good."""

from dataclasses import replace

import numpy as np

from ..arrays import Rng
from ..batch import Model
from ..chains import searching, walk
from ..estimation.splitting import SubsetSampler
from ..laws.mixture import SubspaceMixture
from ..laws.mixture_fit import fit_mixture, widen
from ..proposals.simulation import populations
from ..surrogates.surrogate import Surrogate
from ..weights import normalised, resample
from .planning import LOG_SMALLEST
from .sampling import draw, draw_inputs, draws_made
from .state import EngineState

_LADDER_SIZE = 250  # some 20 points on each of its levels, and 100 on the last
_LONGEST_JUMP = np.log(1e-5)  # in probability, before the surrogate must be checked against the model
_RUNGS_WEIGHT = 1.2  # of a ladder's lower levels together, against 1 for its top
_REACHED_SIZE = 25  # effective failure points, from which a law can be fitted to the event
_SURVEY_PER_INPUT = 15  # draws that show even a direction along which the model only curves
_MAX_SURVEY = 3000  # with more inputs, it would cost more than it is likely to save
_LADDER_LEVEL_SIZE = 12  # effective points that confirm a level which the surrogate led to
_CHAINS_SIZE = 400  # 80 chains seldom lose a mode that holds a tenth of the probability
_QUANTILE_LEVEL = 0.2  # the cost of subset simulation is flat around it
_PLATEAU_SIZE = 4  # effective points above a plateau, from which chains may go on
_STALLED_STEPS = 3  # on one level
_SATURATION = 1e3  # the gap to the event, in rises of the last step, that shrinking rises will not close


def climb(state: EngineState, model: Model, rng: Rng) -> EngineState:
    """Evaluate the points of one more level. The survey's make the first."""
    if state.levels and (surrogate := _jumper(state)):
        law = _ladder(surrogate, state.history.log_probability(state.levels[-1]), rng)
        state = draw(replace(state, law=law), law, _LADDER_SIZE, model, rng)
    elif state.levels:
        state = resurvey(spread(state, state.levels[-1], _chains_size(state), model, rng), model, rng)
    return with_next_level(state)


def with_next_level(state: EngineState) -> EngineState:
    state = replace(state, levels=(*state.levels, _next_level(state)), forecasts=(), sampler=None)
    if state.reached and state.is_event and not state.search.anchors:
        return replace(state, splitting=SubsetSampler.along(state.history))
    return state


def spread(state: EngineState, level: float, size: int, model: Model, rng: Rng) -> EngineState:
    """Add about `size` points of chains above `level`."""
    history = state.history
    if level <= history.survival[0][0]:  # no constraint at all
        return draw_inputs(state, max(size, len(history) // 2), model, rng)
    chains = max(
        1, min(round(size * (state.settings.quantile_level or _QUANTILE_LEVEL)), model.remaining_calls)
    )
    weights = normalised(np.where(history.margins >= level, history.log_weights, -np.inf))
    seeds = resample(weights, chains, rng)
    length = max(1, min(size, model.remaining_calls) // chains)
    moved = walk(searching(model), history.points[seeds], level, length, state.chain_step, rng)
    positions = np.append(seeds, len(history) + np.arange(moved.states.size))
    visits = np.bincount(positions[moved.states.ravel()], minlength=len(history) + moved.states.size)
    history = history.extend_by_chains(moved.moves, visits.astype(float), level)
    return replace(state, history=history, chain_step=moved.step)


def resurvey(state: EngineState, model: Model, rng: Rng) -> EngineState:
    """While the surrogate explains little, add draws of the input law: they show directions best."""
    surrogate, wanted = state.selection.surrogate, min(_SURVEY_PER_INPUT * model.dimension, _MAX_SURVEY)
    if (
        surrogate is None
        or not surrogate.uninformative
        or draws_made(state) >= wanted
        or state.settings.step_size
    ):
        return state
    return draw_inputs(state, _LADDER_SIZE, model, rng)


def is_stalled(state: EngineState) -> bool:
    """Whether the levels have stopped rising."""
    return len(state.levels) >= _STALLED_STEPS and state.levels[-1] == state.levels[-_STALLED_STEPS]


def is_exhausted(state: EngineState) -> bool:
    """Whether the levels are closing in on a summit below the event, or have become too rare to matter."""
    if not state.levels:
        return False
    levels = np.unique(state.levels)
    rises = np.diff(levels[np.isfinite(levels)])[-4:]
    saturated = (
        len(rises) == 4 and (rises[1:] < 0.7 * rises[:-1]).all() and -levels[-1] > _SATURATION * rises[-1]
    )
    return bool(saturated) or state.history.log_probability(levels[-1]) < LOG_SMALLEST


def _ladder(surrogate: Surrogate, log_reached: float, rng: Rng) -> SubspaceMixture:
    """A law over the surrogate's levels that are rarer than `log_reached`, nearly half on the last."""
    assert surrogate.directions is not None
    dimension = min(len(surrogate.directions) + 1, surrogate.directions.shape[1])
    levels = populations(surrogate, dimension, log_reached + _LONGEST_JUMP, rng)
    rungs = [level.points[::4, :-1] for level in levels[:-1] if level.log_probability < log_reached]
    top, below = levels[-1].points[:, :-1], sum(map(len, rungs))
    weights = np.append(np.full(below, _RUNGS_WEIGHT / max(below, 1)), np.full(len(top), 1 / len(top)))
    mixture = fit_mixture(np.vstack([*rungs, top]), weights, rng)
    return SubspaceMixture.on(surrogate.directions, widen(mixture))


def _chains_size(state: EngineState) -> int:
    """Fewer where the surrogate explains most of the margin: it then remembers the modes too."""
    return state.settings.step_size or (
        _LADDER_SIZE if state.guide and state.guide.informative else _CHAINS_SIZE
    )


def _jumper(state: EngineState) -> Surrogate | None:
    """The surrogate, if it may lead the next level."""
    if (surrogate := state.guide) is None or surrogate.directions is None or state.settings.quantile_level:
        return None
    rising = len(state.levels) < 2 or state.levels[-1] > state.levels[-2]
    # A rough fit may be missing modes, and has a level of chains to find them first.
    led = surrogate.accurate or (surrogate.informative and len(state.levels) > 1)
    return surrogate if led and rising else None


def _next_level(state: EngineState) -> float:
    history, last = state.history, state.levels[-1] if state.levels else -np.inf
    share = state.settings.quantile_level
    size = _chains_size(state) * (share or _QUANTILE_LEVEL)
    if share is None:
        drawn = np.count_nonzero(history.counts)
        size = min(
            size, drawn * _QUANTILE_LEVEL, _LADDER_LEVEL_SIZE if state.levels and _jumper(state) else np.inf
        )
    if history.highest_level(size if share else min(size, _REACHED_SIZE)) >= 0:
        return 0.0
    margins, _, sizes = history.survival
    level, floor = history.highest_level(size), max(last, margins[0])
    if level > floor:
        return level
    above = margins[(margins > floor) & (sizes >= _PLATEAU_SIZE)]
    return min(0.0, float(above[0])) if len(above) else float(floor)
