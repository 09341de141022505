"""From the input law to the limit state by levels: of Markov chains, or far apart on a good surrogate."""

from dataclasses import replace

import numpy as np

from ..arrays import Rng
from ..batch import Calls, Draw
from ..chains import walk
from ..classifier import Classifier
from ..laws.mixture import SubspaceMixture
from ..laws.mixture_fit import fit_mixture, widen
from ..proposals.projected import populations
from ..subset import LOG_SMALLEST
from ..weights import normalised, resample
from .sampling import draw, draw_inputs, draws_made
from .state import State

PATIENCE = 8000  # calls before giving up on a law, or on a plateau
_JUMP_SIZE = 250  # some 20 points on each of the surrogate's levels, and 100 on its last
_LONGEST_JUMP = np.log(1e-5)  # in probability, before the surrogate must be checked against the model
_LOWER_WEIGHT = 1.2  # of a jump's lower levels together, against 1 for its last
_JUMP_LEVEL_SIZE = 12  # effective points that confirm a level which the surrogate led to
_REACHED_SIZE = 25  # effective failure points, from which a law can be fitted to them
_DRAWS_PER_INPUT = 15  # show even a direction along which the model only curves
_MAX_DRAWS = 3000  # with more inputs, they would cost more than they are likely to save
_CHAINS_SIZE = 400  # 80 chains seldom lose a mode that holds a tenth of the probability
_QUANTILE_LEVEL = 0.2  # the cost of subset simulation is flat around it
_PLATEAU_SIZE = 4  # effective points above a plateau, from which chains may go on
_STALLED_STEPS = 3  # on one level
_EXTREMES = np.array([[6.0], [8.0]])  # standard deviations, between which a bounded input hardly moves
_SATURATION = 1e3  # the gap to the limit state, in rises of the last step, that shrinking rises cannot close


def climb(state: State, rng: Rng) -> Calls[State]:
    """Evaluate the points of one more level. The draws of the input law make the first."""
    levels = state.levels.margins
    if levels and (classifier := _leading(state)):
        law = _jump_law(classifier, state.history.log_probability(levels[-1]), rng)
        state = yield from draw(state, law, _JUMP_SIZE, rng)
    elif levels:
        state = yield from run_chains(state, levels[-1], _chains_size(state), rng)
        state = yield from more_draws(state, rng)
    return state.target.with_next_level(state)


def with_next_level(state: State) -> State:
    return replace(state, levels=replace(state.levels, margins=(*state.levels.margins, _next_level(state))))


def may_be_bounded(state: State) -> bool:
    levels = state.levels
    return bool(levels.margins) and levels.is_bounded is None and state.history.margins.max() < 0


def try_extremes(state: State, rng: Rng) -> Calls[State]:
    """Send every input to its worse end. A margin that levels off there, below 0, is the largest."""
    history, bounded = state.history, False
    rows = np.flatnonzero(np.isfinite(history.margins))
    if len(np.unique(history.margins[rows])) > state.dimension + 1:
        design = np.column_stack([history.points[rows], np.ones(len(rows))])
        ranks = np.argsort(np.argsort(history.margins[rows]))
        batch = yield Draw("probe", _EXTREMES * np.sign(np.linalg.lstsq(design, ranks, rcond=None)[0][:-1]))
        near, far = batch.margins
        slack = abs(far) / _SATURATION
        if bounded := bool(-np.inf < far < 0 and far - near < slack and history.margins.max() < far + slack):
            state = state.extended(batch)
    return replace(state, levels=replace(state.levels, is_bounded=bounded))


def run_chains(state: State, level: float, size: int, rng: Rng) -> Calls[State]:
    """Add about `size` points of Markov chains above `level`."""
    history, remaining = state.history, state.problem.remaining()
    if level <= history.survival[0][0]:  # no constraint at all
        return (yield from draw_inputs(state, max(size, len(history) // 2), rng))
    chains = max(1, min(round(size * (state.problem.quantile_level or _QUANTILE_LEVEL)), remaining))
    seeds = resample(
        normalised(np.where(history.margins >= level, history.log_weights, -np.inf)), chains, rng
    )
    length = max(1, min(size, remaining) // chains)
    moved = yield from walk(history.points[seeds], level, length, state.levels.step, rng)
    positions = np.append(seeds, len(history) + np.arange(moved.states.size))
    visits = np.bincount(positions[moved.states.ravel()], minlength=len(history) + moved.states.size)
    history = history.extend_by_chains(moved.moves, visits.astype(float), level)
    return replace(state, history=history, levels=replace(state.levels, step=moved.step))


def more_draws(state: State, rng: Rng) -> Calls[State]:
    """While the surrogate explains little, add draws of the input law: they show directions best."""
    best, wanted = state.selection.best, min(_DRAWS_PER_INPUT * state.dimension, _MAX_DRAWS)
    if best is None or not best.uninformative or draws_made(state) >= wanted or state.problem.step_size:
        return state
    return (yield from draw_inputs(state, _JUMP_SIZE, rng))


def lead_nowhere(state: State) -> bool:
    """Whether more levels would not reach the limit state."""
    levels = state.levels.margins
    stalled = len(levels) >= _STALLED_STEPS and levels[-1] == levels[-_STALLED_STEPS]
    return stalled or _is_exhausted(state) or state.history.is_full()


def is_futile(state: State) -> bool:
    """Whether not even more points on a plateau are worth trying."""
    return _is_exhausted(state) or state.history.is_full() or state.spent > PATIENCE


def _is_exhausted(state: State) -> bool:
    """Whether the levels are closing in on a maximum below 0, or have become too rare to matter."""
    if not state.levels.margins:
        return False
    if state.levels.is_bounded and state.history.margins.max() < 0:
        return True
    levels = np.unique(state.levels.margins)
    rises = np.diff(levels[np.isfinite(levels)])[-4:]
    slowing = len(rises) == 4 and (rises[1:] < 0.7 * rises[:-1]).all()
    saturated = slowing and -levels[-1] > _SATURATION * rises[-1]
    return bool(saturated) or state.history.log_probability(levels[-1]) < LOG_SMALLEST


def _jump_law(classifier: Classifier, log_reached: float, rng: Rng) -> SubspaceMixture:
    """A law over the surrogate's levels that are rarer than `log_reached`, nearly half on the last."""
    assert classifier.directions is not None
    *levels, last = populations(classifier, log_reached + _LONGEST_JUMP, rng)
    lower = [level.points[::4, :-1] for level in levels if level.log_probability < log_reached]
    top, below = last.points[:, :-1], sum(map(len, lower))
    weights = np.append(np.full(below, _LOWER_WEIGHT / max(below, 1)), np.full(len(top), 1 / len(top)))
    return SubspaceMixture.on(
        classifier.directions, widen(fit_mixture(np.vstack([*lower, top]), weights, rng))
    )


def _chains_size(state: State) -> int:
    """Fewer where the surrogate explains most of the margin: it then remembers the modes too."""
    informative = state.classifier is not None and state.classifier.informative
    return state.problem.step_size or (_JUMP_SIZE if informative else _CHAINS_SIZE)


def _leading(state: State) -> Classifier | None:
    """The surrogate, if it may choose the points of the next level."""
    classifier, levels = state.classifier, state.levels.margins
    if classifier is None or classifier.directions is None or state.problem.quantile_level:
        return None
    rising = len(levels) < 2 or levels[-1] > levels[-2]
    # A rough fit may be missing modes, so a level of chains comes first.
    return (
        classifier
        if rising and (classifier.accurate or (classifier.informative and len(levels) > 1))
        else None
    )


def _next_level(state: State) -> float:
    history, levels, share = state.history, state.levels.margins, state.problem.quantile_level
    size = _chains_size(state) * (share or _QUANTILE_LEVEL)
    if share is None:
        jumped = _JUMP_LEVEL_SIZE if levels and _leading(state) else np.inf
        size = min(size, np.count_nonzero(history.counts) * _QUANTILE_LEVEL, jumped)
    if history.highest_level(size if share else min(size, _REACHED_SIZE)) >= 0:
        return 0.0
    margins, _, sizes = history.survival
    level, floor = history.highest_level(size), max(margins[0], *levels[-1:], -np.inf)
    if level > floor:
        return level
    above = margins[(margins > floor) & (sizes >= _PLATEAU_SIZE)]
    return min(0.0, float(above[0])) if len(above) else float(floor)
