"""The steps that probe, and that follow up the probes which fail where nothing expects it."""

from dataclasses import replace

import numpy as np

from ..arrays import Array, Indices, Mask, Rng
from ..batch import Draw, Model
from ..chains import FIRST_STEP, searching, walk
from ..laws.mixture import SubspaceMixture
from ..laws.reduction import lift, reduce, remoteness
from ..weights import resample
from .knowledge import Knowledge
from .planning import log_surprises
from .probes import descend, further_probes, informative, is_usual

_BLIND_INDEX = 5.5  # how far to probe when nothing is known of the probability
_SLACK = 1.1  # an index this much larger than was probed for doubles the chance of a miss
_BUDGET_SHARE = 0.4  # of the calls left, at most, for the last probes
_LEADS = 4  # in one descent
MAX_DESCENTS = 12  # each finds a mode or a few; past this, the verdict says that some are missing
_SURVEY_SIZES = (20, 1500)  # two points for each input, within these bounds, show a new mode's direction
_SURVEY_CHAINS = 20  # enough to keep the rounds few
_SETTLING_CHAINS, _SETTLING_MOVES = 6, 15  # they forget about half of where they started
_UNEXPECTED = -3.0  # deviations of the surrogate short of the event
_FAR_SHORT = -1.0  # a depth that no fit puts a failing probe at, unless it lacks a mode
_MISSED = np.log(100)  # a term this far above the probability shows a region drawn too seldom


def throw(state: Knowledge, points: Array, model: Model) -> Knowledge:
    """Evaluate probes, and note them."""
    batch, search = model.evaluate(Draw("design", points)), state.search
    history = state.history.extend(informative(batch))
    probes = np.append(search.probes, np.arange(len(state.history), len(history)))
    crashes = (*search.crashes, *batch.draw.points[batch.crashed])
    return replace(state, history=history, search=replace(search, probes=probes, crashes=crashes))


def probe(state: Knowledge, model: Model, rng: Rng) -> Knowledge:
    """Complete the probes, now that it is known how far they must reach."""
    index = _index(state)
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


def is_probed(state: Knowledge) -> bool:
    """Whether the probes reach far enough: the event may have proved rarer than it seemed."""
    return state.search.reach is not None and _index(state) <= _SLACK * max(state.search.reach, 1.0)


def thrown(state: Knowledge) -> Array:
    return np.vstack([state.history.points[state.search.probes], *state.search.crashes])


def is_unresolved(state: Knowledge) -> bool:
    """Whether failures are known that the estimation stage might miss."""
    return bool(len(_leads(state)) or is_missed(state, state.anchors).any())


def follow(state: Knowledge, model: Model, rng: Rng) -> Knowledge:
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
    # If the surrogate was believed, the levels did not show this mode, and subset simulation would miss it.
    splitting = None if state.believed else state.splitting
    history = state.history.extend(moved.moves)
    return replace(state, history=history, search=search, splitting=splitting, forecasts=())


def _leads(state: Knowledge) -> Indices:
    """The failing probes that may belong to an unknown way of failing, the least expected first."""
    history, search = state.history, state.search
    rows = np.setdiff1d(search.probes[history.margins[search.probes] >= state.bar], search.dismissed)
    points = history.points[rows]
    if (surrogate := state.guide) is None or not state.forecasts or len(rows) == 0:
        return rows[is_missed(state, points)]
    # A fit that has seen a probe may pass through it, and know nothing of the region around.
    depths = np.full(len(history), np.inf)
    depths[surrogate.fit.rows] = surrogate.held_out
    depths[rows] = np.minimum(depths[rows], surrogate.predict(surrogate.coordinates(points))[0])
    rows = rows[(depths[rows] < _FAR_SHORT - 3 * surrogate.noise) | _is_new(state, points)]
    return rows[np.argsort(depths[rows])]


def _descended(state: Knowledge, model: Model, rng: Rng) -> tuple[Knowledge, Array]:
    """Descend from the leads that are least expected, and from the nearest. Returns those that arrive."""
    leads, history = _leads(state), state.history
    nearest = leads[np.argsort(np.linalg.norm(history.points[leads], axis=1))]
    chosen = list(dict.fromkeys(np.column_stack([leads, nearest]).ravel()))[:_LEADS]
    found, tried = descend(
        model, history.points[chosen], state.bar, _index(state), lambda points: _is_new(state, points), rng
    )
    if len(found) and not (state.guide and state.guide.believed):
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


def _is_new(state: Knowledge, points: Array) -> Mask:
    """Whether failing points, however far out, may belong to a way of failing that an estimate misses."""
    if state.guide is None or not state.forecasts:
        return is_missed(state, points)
    # Far out, the wide tails of known modes cover much that is not theirs.
    scores = np.divide(*state.guide.predict(state.guide.coordinates(_drawn_in(state, points))))
    return ((scores < _UNEXPECTED) & ~is_usual(points, _index(state))) | is_missed(state, points)


def is_missed(state: Knowledge, points: Array) -> Mask:
    """Whether the estimation stage would hardly ever come to these failing points."""
    if not state.forecasts or len(points) == 0:
        return np.ones(len(points), dtype=bool)
    return log_surprises(state.checker or state.law, _drawn_in(state, points)) > state.log_mass + _MISSED


def _drawn_in(state: Knowledge, points: Array) -> Array:
    """Nothing is known as far from the law's directions as probes lie, so that must explain nothing."""
    law = state.law
    own = state.checker is None or state.checker.surrogate.directions is not None
    if not (own and isinstance(law, SubspaceMixture) and len(law.directions) < law.dimension):
        return points
    coordinates, far = reduce(points, law.directions), remoteness(points, _index(state)) > 0
    coordinates[far, -1] = np.minimum(coordinates[far, -1], np.exp(law.log_masses) @ law.means[:, -1])
    return lift(coordinates, law.directions, np.random.default_rng(0))


def _index(state: Knowledge) -> float:
    """Rounded, so that a resumed run throws the same probes."""
    return round(state.index, 1) if state.log_mass > -np.inf else _BLIND_INDEX
