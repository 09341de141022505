"""The steps that probe, and that follow up the probes which fail where nothing expects it."""

from dataclasses import replace
from functools import partial

import numpy as np

from ..acquisition.probes import descend, further_probes, informative, is_usual
from ..arrays import Array, Rng
from ..batch import Draw, Model
from ..chains import FIRST_STEP, searching, walk
from ..weights import resample
from .leads import is_missed, is_unexplained, leads_of, probing_index
from .state import EngineState

_SLACK = 1.1  # an index this much larger than was probed for doubles the chance of a miss
_BUDGET_SHARE = 0.4  # of the calls left, at most, for the last probes
_LEADS = 4  # in one descent
MAX_DESCENTS = 12  # each finds a mode or a few; past this, the verdict says that some are missing
_SURVEY_SIZES = (20, 1500)  # two points for each input, within these bounds, show a new mode's direction
_SURVEY_CHAINS = 20  # enough to keep the rounds few
_SETTLING_CHAINS, _SETTLING_MOVES = 6, 15  # they forget about half of where they started


def throw(state: EngineState, points: Array, model: Model) -> EngineState:
    """Evaluate probes, and note them."""
    batch, search = model.evaluate(Draw("design", points)), state.search
    history = state.history.extend(informative(batch))
    probes = np.append(search.probes, np.arange(len(state.history), len(history)))
    crashes = (*search.crashes, *batch.draw.points[batch.crashed])
    return replace(state, history=history, search=replace(search, probes=probes, crashes=crashes))


def probe(state: EngineState, model: Model, rng: Rng) -> EngineState:
    """Complete the probes, now that it is known how far they must reach."""
    index = probing_index(state)
    points = further_probes(thrown(state), index, state.guide if state.forecasts else None, rng)
    if len(points := points[: int(_BUDGET_SHARE * model.remaining_calls)]):
        state = throw(state, points, model)
    crashes = np.reshape(state.search.crashes, (-1, state.dimension))
    if len(crashes):
        # A crash as likely as the event is for the user's policy to judge. Far ones point toward it.
        heading = crashes.mean(axis=0, keepdims=True)
        near = np.vstack([crashes[is_usual(crashes, index)], index * heading / np.linalg.norm(heading)])
        model.evaluate(Draw("search", near[:1]))
    return replace(state, search=replace(state.search, reach=index))


def is_probed(state: EngineState) -> bool:
    """Whether the probes reach far enough: the event may have proved rarer than it seemed."""
    return state.search.reach is not None and probing_index(state) <= _SLACK * max(state.search.reach, 1.0)


def thrown(state: EngineState) -> Array:
    return np.vstack([state.history.points[state.search.probes], *state.search.crashes])


def is_unresolved(state: EngineState) -> bool:
    """Whether failures are known that the estimation stage might miss."""
    return bool(len(leads_of(state)) or is_missed(state, state.anchors).any())


def follow(state: EngineState, model: Model, rng: Rng) -> EngineState:
    """Bring leads down to the likely inputs, and survey around those that an estimate would miss."""
    state = replace(state, search=replace(state.search, descents=state.search.descents + 1))
    missed = is_missed(state, state.anchors)
    known, found = state.anchors[~missed], state.anchors[missed]
    if len(found) == 0:
        state, found = _descended(state, model, rng)
    if len(found) == 0:
        return state
    seeds = found[resample(np.ones(len(found)), _SURVEY_CHAINS, rng)]
    length = int(np.clip(2 * model.dimension, *_SURVEY_SIZES)) // _SURVEY_CHAINS
    moved = walk(searching(model), seeds, state.bar, length, FIRST_STEP / 2, rng)
    search = replace(state.search, anchors=(*known, *moved.ends[:: _SURVEY_CHAINS // _LEADS]))
    # If the surrogate was accurate, the levels did not show this mode, and subset simulation would miss it.
    splitting = None if state.accurate else state.splitting
    history = state.history.extend(moved.moves)
    return replace(state, history=history, search=search, splitting=splitting, forecasts=())


def _descended(state: EngineState, model: Model, rng: Rng) -> tuple[EngineState, Array]:
    """Descend from the leads that are least expected, and from the nearest. Returns those that arrive."""
    leads, history = leads_of(state), state.history
    nearest = leads[np.argsort(np.linalg.norm(history.points[leads], axis=1))]
    chosen = list(dict.fromkeys(np.column_stack([leads, nearest]).ravel()))[:_LEADS]
    is_new = partial(is_unexplained, state, leads)
    found, tried = descend(model, history.points[chosen], state.bar, probing_index(state), is_new, rng)
    if len(found) and not (state.guide and state.guide.accurate):
        # A descent seeks out the rare corners of a known mode too. Chains soon leave those.
        seeds = found[resample(np.ones(len(found)), _SETTLING_CHAINS, rng)]
        ends = walk(searching(model), seeds, state.bar, _SETTLING_MOVES, FIRST_STEP / 2, rng).ends
        missed = is_missed(state, ends)
        found = ends[missed] if missed.mean() > 0.5 else ends[:0]
    if len(found) or not state.reached:
        state = replace(state, history=history.extend(tried))
    if len(found) == 0:  # these led to nothing new, so neither would the others
        dismissed = np.append(state.search.dismissed, leads)
        state = replace(state, search=replace(state.search, dismissed=dismissed))
    return state, found
