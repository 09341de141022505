"""The steps that probe far out for other failure modes, and that follow the probes which find one."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import special

from ..acquisition.probes import descend, further_probes, is_usual, log_misses
from ..acquisition.screening import with_even_states
from ..arrays import Array, Rng
from ..batch import Batch, Calls, Draw
from ..chains import FIRST_STEP, walk
from ..weights import resample
from .state import State
from .suspects import is_missed, is_new, probing_index, suspects

_SLACK = 1.1  # an index this much larger than was probed for doubles the chance of a miss
_BUDGET_SHARE = 0.4  # of the calls left, at most, for the last probes
_TOLERATED_MISS = 0.03  # the chance that the probes miss a hidden mode, when a budget cuts them short
_STARTS = 4  # of one descent
_MAX_DESCENTS = 12  # each finds a mode or a few; past this, the verdict says that some are missing
_MODE_SIZES = (20, 1500)  # two points for each input, within these bounds, show a new mode's direction
_MODE_CHAINS = 20  # enough to keep the rounds few
_SETTLING_CHAINS, _SETTLING_MOVES = 6, 15  # they forget about half of where they started

_UNRESOLVED = (
    "Far from the inputs that the levels led to, the model also fails, in a way that no auxiliary "
    "distribution could be fitted to: the estimate may lack its probability. Estimate each failure mode as "
    "its own event, or give the model an output that grows steadily toward each."
)
_UNPROBED = "Too few calls were left to look for other failure modes. Allow more."


def probe(state: State, rng: Rng) -> Calls[State]:
    """Complete the probes, now that it is known how far they must reach."""
    index = probing_index(state)
    if len(points := next_probes(state, rng)):
        state = yield from with_probes(state, points, rng)
    return (yield from end_probing(state, index))


def next_probes(state: State, rng: Rng) -> Array:
    points = further_probes(
        _probes(state), probing_index(state), state.classifier if state.plan else None, rng
    )
    return points[: int(_BUDGET_SHARE * state.problem.remaining())]


def end_probing(state: State, index: float) -> Calls[State]:
    if len(crashes := np.reshape(state.search.crashes, (-1, state.dimension))):
        # A crash as likely as the event is for the user's policy to judge. Far ones point toward it.
        heading = crashes.mean(axis=0, keepdims=True)
        near = np.vstack([crashes[is_usual(crashes, index)], index * heading / np.linalg.norm(heading)])
        yield Draw("search", near[:1])
    return state.searched(reach=index)


def with_probes(state: State, points: Array, rng: Rng) -> Calls[State]:
    return with_probed(state, (yield probe_draw(state, points, rng)), points)


def probe_draw(state: State, points: Array, rng: Rng) -> Draw:
    probability = special.ndtr(-max(state.index, 3.0))
    return Draw("design", with_even_states(points, state.problem.discrete, probability, rng))


def with_probed(state: State, batch: Batch, points: Array) -> State:
    """With evaluated probes. `points` are theirs, before their discrete inputs were given states."""
    grown, search = state.extended(batch.informative()), state.search
    return grown.searched(
        probes=np.append(search.probes, np.arange(len(state.history), len(grown.history))),
        points=(*search.points, *points),
        crashes=(*search.crashes, *batch.draw.points[batch.crashed]),
    )


def follow(state: State, rng: Rng) -> Calls[State]:
    """Bring suspect probes back to likely inputs, and sample around those that the plan would miss."""
    state = state.searched(descents=state.search.descents + 1)
    missed = is_missed(state, state.mode_points)
    known, found = state.mode_points[~missed], state.mode_points[missed]
    if len(found) == 0:
        state, found = yield from _descended(state, rng)
    if len(found) == 0:
        return state
    length = int(np.clip(2 * state.dimension, *_MODE_SIZES)) // _MODE_CHAINS
    seeds, level = found[resample(np.ones(len(found)), _MODE_CHAINS, rng)], state.target.failure_margin(state)
    moved = yield from walk(seeds, level, length, FIRST_STEP / 2, rng)
    search = replace(state.search, mode_points=(*known, *moved.ends[:: _MODE_CHAINS // _STARTS]))
    # If the surrogate was accurate, the levels did not show this mode, and subset simulation would miss it.
    levels = replace(state.levels, fallback=None) if state.is_accurate else state.levels
    return replace(state.extended(moved.moves), search=search, levels=levels, plan=None)


def is_probed(state: State) -> bool:
    """Whether the probes reach far enough: the event may have proved rarer than it seemed."""
    return state.search.reach is not None and probing_index(state) <= _SLACK * max(state.search.reach, 1.0)


def is_unresolved(state: State) -> bool:
    """Whether failures are known that the planned estimate might miss."""
    return bool(len(suspects(state)) or is_missed(state, state.mode_points).any())


def can_follow(state: State) -> bool:
    return state.search.descents < _MAX_DESCENTS and not state.history.is_full() and is_unresolved(state)


def warnings(state: State) -> tuple[str, ...]:
    """What the search leaves in doubt."""
    cut_short = log_misses(_probes(state), state.index).sum() > np.log(_TOLERATED_MISS)
    return (_UNRESOLVED,) * is_unresolved(state) + (_UNPROBED,) * bool(cut_short)


def _probes(state: State) -> Array:
    return np.reshape(state.search.points, (-1, state.dimension))


def _descended(state: State, rng: Rng) -> Calls[tuple[State, Array]]:
    """Descend from the suspects that are least expected, and from the nearest. Returns those that arrive."""
    rows, points, level = suspects(state), state.history.points, state.target.failure_margin(state)
    nearest = rows[np.argsort(np.linalg.norm(points[rows], axis=1))]
    starts = points[list(dict.fromkeys(np.column_stack([rows, nearest]).ravel()))[:_STARTS]]
    found, tried = yield from descend(starts, level, probing_index(state), partial(is_new, state), rng)
    if len(found) and not state.is_accurate:
        # A descent seeks out the rare corners of a known mode too. Markov chains soon leave those.
        seeds = found[resample(np.ones(len(found)), _SETTLING_CHAINS, rng)]
        ends = (yield from walk(seeds, level, _SETTLING_MOVES, FIRST_STEP / 2, rng)).ends
        missed = is_missed(state, ends)
        found = ends[missed] if missed.mean() > 0.5 else ends[:0]
    if len(found) or not state.reached:
        state = state.extended(tried)
    if len(found) == 0:  # these led to nothing new, so neither would the others
        state = state.searched(dismissed=np.append(state.search.dismissed, rows))
    return state, found
