"""No evaluation is ignored: the steps that screen the inputs, and that trace an outlier to its regime."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import special

from ..acquisition.probes import is_usual
from ..acquisition.screening import hidden_probability, state_visits, tail_moves
from ..arrays import Array, Indices, Mask, Rng, squared_norms
from ..batch import Batch, Calls, Draw, join
from ..box import Box
from ..laws.reduction import remoteness
from ..regimes.fitting import Regime
from ..regimes.gates import HalfSpace
from ..regimes.piecewise import Piecewise
from ..regimes.residuals import TOLERANCE, compressed, robust_scales
from ..regimes.tracing import Boundary, Tracer
from ..surrogates.selection import Selection
from .fitting import refit
from .outliers import Outlier, is_glaring, outliers, residuals_of
from .state import State
from .suspects import is_missed

_GLARING = 7.0  # robust deviations, from which an outlier is traced at once
_MOST_REGIMES = 16
_SMOOTH_OUTLIERS = 3  # in a row, after which the smaller ones are taken for the surrogate's own error too
_SCREENING_SHARE, _LEAST_GROUPS = 0.04, 6  # of the calls of the whole run, for groups of inputs
_HELD_POINTS = 6  # ordinary draws in a new regime
_JITTER = 0.01
_SAME_NORMAL = 0.8  # the cosine from which an oblique boundary is a known one
_CALLS = 40  # about those that one explanation takes


def screen(state: State, rng: Rng) -> Calls[State]:
    """Visit every state, and both tails of every other input, from a point of the limit state."""
    assert state.classifier is not None
    discrete, probability, misses = state.problem.discrete, state.estimate, residuals_of(state)
    row = _references(state, misses, _owners(state) == 0)[0]
    reference = state.history.points[row]
    inputs = np.setdiff1d(np.arange(state.dimension), [each.input for each in discrete if not each.is_mixed])
    # A group is as large as the surrogate can predict, if the calls allow.
    remote = remoteness(state.history.points, state.index) > 0
    error = robust_scales(misses[remote], np.zeros(remote.sum(), dtype=int)).max(initial=0.0)
    most = max(_LEAST_GROUPS, _SCREENING_SHARE * (state.spent + state.cost.calls(state.planned_error)))
    groups = int(np.clip(3 * (3 * error / TOLERANCE) ** 1.5, 1, min(most, max(len(inputs), 1))))
    kinds = (
        tail_moves(reference, inputs, groups, probability, rng),
        state_visits(reference, discrete, probability, rng),
    )
    rows = []
    for points in kinds:
        first = len(state.history)
        if 0 < len(points) <= state.problem.remaining() / 2:
            state = state.extended((yield Draw("probe", points)).informative())
        elif len(points):
            state = replace(state, search=replace(state.search, is_cut_short=True))
        rows.append(np.arange(first, len(state.history)))
    return replace(state, search=replace(state.search, screened=tuple(rows), screened_index=state.index))


def is_screened(state: State) -> bool:
    index = state.search.screened_index
    return state.classifier is None or (index is not None and state.index < index + 0.5)


def can_explain(state: State, urgent: bool = False) -> bool:
    """With `urgent`, only an outlier that spoils the surrogate counts."""
    return _may_explain(state, urgent) and bool(outliers(state, _GLARING) if urgent else outliers(state))


def _may_explain(state: State, urgent: bool) -> bool:
    room = len(state.regimes) < _MOST_REGIMES and not state.history.is_full()
    paying = not urgent or state.search.smooth_outliers <= state.spent / 100
    return room and paying and state.problem.remaining() >= 2 * _CALLS


def is_surprised(state: State) -> bool:
    """Whether the newest checks hold an output that calls for an explanation."""
    assert state.estimation is not None
    batches, uncertain = state.estimation.estimator.batches, any(each.traced for each in state.regimes)
    if not (batches and state.checks) or uncertain or not _may_explain(state, urgent=True):
        return False
    return is_glaring(state, batches[-1], _GLARING)


def explain(state: State, rng: Rng) -> Calls[State]:
    """Trace the largest outliers, until one leads to a regime."""
    found, points, final = outliers(state), state.history.points, state.search.screened_index is not None
    trained = (
        state.classifier
        and np.isin([outlier.row for outlier in found], state.classifier.surrogate.rows).any()
    )
    before = refit(state, rng, [outlier.row for outlier in found]) if trained else state
    if before.classifier is None or before.classifier.misses.shape[1] != state.classifier.misses.shape[1]:
        before = state
    misses, owners = residuals_of(before), _owners(before)
    for outlier in found[: _SMOOTH_OUTLIERS if final else 1]:
        references = _references(
            before, misses, (owners == owners[outlier.row]) & (np.arange(len(points)) != outlier.row)
        )
        near = references[np.argmin(squared_norms(points[references] - points[outlier.row]))]
        known = [each.gate.normal(state.dimension) for each in state.regimes if isinstance(each.gate, HalfSpace)]
        read = partial(_read, before, outlier, owners[outlier.row])
        tracer = Tracer(read, state.problem.discrete, points[near], known, rng)
        boundary = yield from tracer.trace(points[outlier.row], smooth=not owners[outlier.row])
        state = _explained(state, [outlier.row], tracer.batches)
        if boundary and boundary.box is None and boundary.points is None:
            if (is_usual(boundary.point[None], state.index + 1) & is_missed(state, boundary.point[None]))[0]:
                search = replace(state.search, mode_points=(*state.search.mode_points, boundary.point))
                return replace(state, search=search, plan=None)
        elif boundary and (changed := (yield from _with_regime(state, boundary, owners[outlier.row], rng))):
            return replace(changed, levels=replace(state.levels, required=False, fallback=None), plan=None)
        state = replace(state, search=replace(state.search, smooth_outliers=state.search.smooth_outliers + 1))
    return _explained(state, [outlier.row for outlier in found], []) if final else state


def warnings(state: State) -> tuple[str, ...]:
    if state.search.is_cut_short:
        return ("Too few calls were left to try each state and the tails of each input. Allow more.",)
    if not (found := outliers(state)):
        return ()
    point = state.history.points[found[0].row]
    names = ", ".join(state.problem.names[column] for column in np.argsort(-np.abs(point))[:3])
    return (
        f"The model's output is far from the surrogate's at {len(found)} point(s), and could not be traced to "
        f"its cause. At the worst, the most unusual inputs are {names}. Allow more calls, or give each regime "
        "its own output.",
    )


def _references(state: State, misses: Array, allowed: Mask) -> Indices:
    """Likely points that the surrogate predicts well, near the limit state, the best first."""
    assert state.classifier is not None
    history, classifier = state.history, state.classifier
    margins = classifier.predict(classifier.coordinates(history.points))[0]
    sizes = np.abs(misses).max(axis=1)
    remote = np.maximum(remoteness(history.points, state.index) + 1, 0)
    scores = (
        np.abs(margins)
        + 3 * remote
        + 10 * sizes
        + 1e3 * (np.arange(len(history)) < history.given)
        + 1e6 * ~allowed
    )
    order = np.argsort(scores + 1e4 * np.isinf(history.margins))[:10]
    return order[scores[order] < scores[order[0]] + 2]


def _owners(state: State) -> Indices:
    """The piece of the surrogate that each point of the history belongs to."""
    classifier, points = state.classifier, state.history.points
    return (
        classifier.owners(points) if isinstance(classifier, Piecewise) else np.zeros(len(points), dtype=int)
    )


def _read(state: State, outlier: Outlier, owner: int, batch: Batch) -> Array:
    """On the scale of the outlier's piece. Unless it is a failed run itself, those tell nothing."""
    piece = state.classifier.all[owner] if isinstance(state.classifier, Piecewise) else state.classifier
    assert piece is not None
    parts = np.empty((len(batch.margins), 0)) if batch.parts is None else batch.parts
    real, predicted = (
        compressed(each[:, outlier.column]) for each in piece.scaled(batch.draw.points, batch.margins, parts)
    )
    real = np.where(batch.crashed & np.isfinite(state.history.margins).all(), predicted, real)
    own = parts[:, outlier.column] if piece.surrogate.by_part else batch.margins
    return np.array([real, real - predicted, own])


def _explained(state: State, rows: list[int], batches: list[Batch]) -> State:
    """With these rows explained, and with new points, which need no explanation of their own."""
    first = len(state.history)
    if batches:
        batch = join(batches)
        state = state.extended(batch if np.isinf(state.history.margins).any() else batch.informative())
    explained = np.concatenate([state.search.explained, rows, np.arange(first, len(state.history))]).astype(
        int
    )
    return replace(state, search=replace(state.search, explained=explained))


def _with_regime(state: State, boundary: Boundary, owner: int, rng: Rng) -> Calls[State | None]:
    """And with ordinary draws inside it, which show how the model behaves there. None if it is known."""
    regimes, points = list(state.regimes), rng.standard_normal((_HELD_POINTS, state.dimension))
    selection, first = Selection(state.selection.fitters), len(state.history)
    if (box := boundary.box) is not None:
        if owner and isinstance(outer := regimes[owner - 1].gate, Box):
            box &= outer
        if (box.highs <= box.lows).any() or any(
            isinstance(each.gate, Box) and box.is_near(each.gate) for each in regimes
        ):
            return None
        if np.exp(box.box(state.dimension).log_mass) < hidden_probability(state.estimate):
            return None
        points = box.box(state.dimension).map(points)
        regime = Regime(box, np.empty(0, dtype=int), selection)
    else:
        assert boundary.points is not None and boundary.inside is not None and boundary.inputs is not None
        ordinary = np.flatnonzero(
            state.history.independent & (np.abs(residuals_of(state)).max(axis=1) < TOLERANCE / 2)
        )
        traced = (
            np.vstack([boundary.points, state.history.points[ordinary]]),
            np.append(boundary.inside, np.zeros(len(ordinary), bool)),
        )
        gate = HalfSpace.fit(*traced, boundary.inputs)
        normal = gate.normal(state.dimension)
        if special.ndtr(-boundary.point @ normal) < hidden_probability(state.estimate):
            return None
        for known in regimes:
            if (
                isinstance(known.gate, HalfSpace)
                and known.gate.normal(state.dimension) @ normal > _SAME_NORMAL
            ):
                return None
        points += np.outer(boundary.point @ normal + 0.3 - points @ normal, normal)
        regime = Regime(
            gate,
            np.empty(0, dtype=int),
            selection,
            (boundary.points, boundary.inside),
            (ordinary, np.zeros(len(ordinary), bool)),
        )
    batch = yield Draw(
        "probe", np.vstack([boundary.point, boundary.point + _JITTER * (points[:2] - boundary.point), points])
    )
    state = _explained(state, [], [batch])
    if len(state.history) - first < len(batch.margins) / 2:
        return None
    found = np.arange(first, len(state.history))
    regime = replace(
        regime, found=found[:3] if box is None else found[box.holds(state.history.points[found])]
    )
    if len(regime.found) < 3:
        return None
    if box is not None and len(points := _moved_out(state, box, rng)):
        first, state = len(state.history), state.extended((yield Draw("probe", points)).informative())
        moved = np.append(state.search.moved, np.arange(first, len(state.history)))
        state = replace(state, search=replace(state.search, moved=moved))
    regimes.append(regime)
    regimes.sort(key=lambda each: -each.gate.box(state.dimension).log_mass)  # the rarer one holds
    return replace(state, regimes=tuple(regimes))


def _moved_out(state: State, box: Box, rng: Rng) -> Array:
    """Probes that lay in a new regime, with one of its inputs at the median. It may have masked others."""
    rows = np.concatenate([state.search.probes, *state.search.screened, state.search.moved]).astype(int)
    points = state.history.points[rows]
    points = rng.permutation(points[box.holds(points)])[:_HELD_POINTS]
    points[np.arange(len(points)), rng.choice(box.inputs, len(points))] = 0
    return points[~box.holds(points)]
