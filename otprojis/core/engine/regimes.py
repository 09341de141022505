"""Adding a traced regime to the state, with the points that show how the model behaves in it."""

from dataclasses import replace

import numpy as np
from scipy import special

from ..acquisition.screening import hidden_probability
from ..arrays import Array, Rng
from ..batch import Batch, Calls, Draw, join
from ..box import Box
from ..regimes.fitting import OWN_POINTS, Regime
from ..regimes.gates import HalfSpace
from ..regimes.piecewise import Piecewise, usual_of
from ..regimes.residuals import TOLERANCE
from ..regimes.tracing.causes import Boxed, Edge, Oblique
from ..surrogates.selection import Selection
from .state import State

_DRAWS = 6  # ordinary ones in a new regime
_SURE = 3  # points that are surely inside: the traced one, and two beside it
_JITTER = 0.01  # of the way from the traced point to a draw
_DEPTH = 0.3  # of the draws behind an oblique boundary
_PILOTS, _PILOT_SIZE = 2, 12  # more draws, for a regime that these do not suffice to predict
_TRIES, _COSTLY = 4, 1500  # plans with a smooth regime, after which so many calls are too many
_SAME_NORMAL = 0.8  # the cosine from which an oblique boundary is a known one


def with_regime(state: State, cause: Boxed | Oblique, owner: int, rng: Rng) -> Calls[State | None]:
    """None if it is known already, or too rare to matter. `owner` is the piece that it was found in."""
    points: Array = rng.standard_normal((_DRAWS, state.dimension))
    if (
        regime := _boxed(state, cause, owner) if isinstance(cause, Boxed) else _oblique(state, cause)
    ) is None:
        return None
    if isinstance(gate := regime.gate, Box):
        points = gate.box(state.dimension).map(points)
    else:
        assert isinstance(cause, Oblique)
        normal = gate.normal(state.dimension)
        depth = _DEPTH if cause.across is None else min(_DEPTH, float(cause.across @ normal) / 3)
        points += np.outer((cause.point - points) @ normal + depth, normal)
    beside, first = cause.point + _JITTER * (points[: _SURE - 1] - cause.point), len(state.history)
    state = with_explained(state, [], [(yield Draw("probe", np.vstack([cause.point, beside, points])))])
    rows = np.arange(first, len(state.history))
    found = rows[gate.holds(state.history.points[rows])] if isinstance(gate, Box) else rows[:_SURE]
    if len(found) < _SURE or 2 * len(rows) < _SURE + _DRAWS:  # the model does not run there
        return None
    state = state.searched(smooth_regimes=state.search.smooth_regimes - regime.is_smooth)
    regimes = [*state.regimes, replace(regime, found=found)]
    regimes.sort(key=lambda each: -each.gate.box(state.dimension).log_mass)  # so that the rarer one holds
    state = replace(
        state, regimes=tuple(regimes), levels=replace(state.levels, required=False, fallback=None)
    )
    if isinstance(cause, Oblique) and cause.across is not None:  # what lies beyond a band is a regime too
        beyond = replace(cause.moved(cause.across), sign=-cause.sign, across=None)
        return (yield from with_regime(state, beyond, owner, rng)) or state
    return state


def unlearned(state: State) -> list[int]:
    """The regimes whose surrogate is rough, and has too few points to show where refinement should go."""
    if not isinstance(state.classifier, Piecewise) or state.problem.remaining() < 4 * _PILOT_SIZE:
        return []
    pieces = [piece for _, piece in state.classifier.pieces]
    return [
        index
        for index, (regime, piece) in enumerate(zip(state.regimes, pieces, strict=False))
        if piece.noise > TOLERANCE and len(piece.surrogate.rows) < OWN_POINTS and regime.pilots < _PILOTS
    ]


def sample_regime(state: State, rng: Rng) -> Calls[State]:
    """Draws of the input law that are surely in the first such regime, and in no later one."""
    regimes, regime = list(state.regimes), state.regimes[index := unlearned(state)[0]]
    points = regime.gate.box(state.dimension).map(rng.standard_normal((20 * _PILOT_SIZE, state.dimension)))
    chances = regime.gate.probabilities(points)
    for later in regimes[index + 1 :]:
        chances = chances * (1 - later.gate.probabilities(points))
    surest = np.argsort(-chances.round(2), kind="stable")[:_PILOT_SIZE]
    regimes[index] = replace(regime, pilots=regime.pilots + 1)
    state = replace(state, regimes=tuple(regimes), plan=None)
    return state.extended((yield Draw("probe", points[surest])).informative())


def edges(state: State) -> list[Edge]:
    oblique = [(each.gate, each.sign) for each in state.regimes if isinstance(each.gate, HalfSpace)]
    return [(gate.normal(state.dimension), sign) for gate, sign in oblique]


def should_merge(state: State) -> bool:
    """Whether smooth regimes have had their chance to make the plan cheap, and have not."""
    costly = len(state.forecasts) > _TRIES and state.cost.calls() > _COSTLY
    return any(each.is_smooth for each in state.regimes) and (costly or state.levels.required)


def merge_smooth(state: State, rng: Rng) -> State:
    """Leave them to the usual surrogate, and make no more."""
    kept = tuple(each for each in state.regimes if not each.is_smooth)
    selection = Selection(
        state.selection.fitters, best=usual_of(state.selection.best), gradients=state.selection.gradients
    )
    return replace(state, regimes=kept, selection=selection, plan=None).searched(smooth_regimes=0)


def with_explained(state: State, rows: list[int], batches: list[Batch]) -> State:
    """With these rows explained, and with new points, which need no explanation of their own."""
    first = len(state.history)
    if batches:
        batch = join(batches)
        state = state.extended(batch if np.isinf(state.history.margins).any() else batch.informative())
    explained = np.concatenate([state.search.explained, rows, np.arange(first, len(state.history))])
    return state.searched(explained=explained.astype(int))


def _boxed(state: State, cause: Boxed, owner: int) -> Regime | None:
    box = cause.box
    if owner and isinstance(outer := state.regimes[owner - 1].gate, Box):
        box &= outer
    known = any(isinstance(each.gate, Box) and box.is_near(each.gate) for each in state.regimes)
    if known or (box.highs <= box.lows).any():
        return None
    rare = np.exp(box.box(state.dimension).log_mass) < hidden_probability(state.estimate)
    return None if rare else Regime(box, Selection(state.selection.fitters), cause.is_smooth)


def _oblique(state: State, cause: Oblique) -> Regime | None:
    """Draws that the surrogate predicts well are outside, unless they may lie beyond a band."""
    history, traced = state.history, HalfSpace.fit(cause.points, cause.inside, cause.inputs)
    usual = history.independent & (np.abs(state.residuals).max(axis=1) < TOLERANCE / 2)
    rows = np.flatnonzero(usual & (traced.distances(history.points) < _DEPTH))
    outside = np.zeros(len(rows), dtype=bool)
    points = np.vstack([cause.points, history.points[rows]])
    gate = HalfSpace.fit(points, np.append(cause.inside, outside), cause.inputs)
    normal = gate.normal(state.dimension)
    known = any(sign == cause.sign and other @ normal > _SAME_NORMAL for other, sign in edges(state))
    if known or special.ndtr(-cause.point @ normal) < hidden_probability(state.estimate):
        return None
    selection = Selection(state.selection.fitters)
    return Regime(
        gate, selection, traced=(cause.points, cause.inside), sign=cause.sign, labelled=(rows, outside)
    )
