"""No evaluation is ignored: the step that traces an outlier to a regime, or to a failure mode."""

from dataclasses import replace
from functools import partial

import numpy as np

from ..acquisition.probes import is_usual
from ..arrays import Array, Rng, squared_norms
from ..batch import Batch, Calls
from ..regimes.piecewise import Piecewise
from ..regimes.residuals import compressed
from ..regimes.tracing.causes import Boxed, Cause, Failure
from ..regimes.tracing.outlier import trace
from ..regimes.tracing.rises import finds_nothing
from ..regimes.tracing.tracer import Tracer
from .fitting import refit
from .outliers import GLARING, SMOOTH_OUTLIERS, Outlier, has_glaring_outlier, outliers, owners_of, references
from .regimes import edges, with_explained, with_regime
from .sampling import without_cheap_model
from .state import State
from .suspects import is_missed

_MOST_REGIMES = 16
_SHARP = 0.02  # the noise of a surrogate against which a smooth rise is a regime, and not its own error
_SHARP_IF_CHEAP = 0.1  # of a cheap model, or its surrogate: a regime that is dismissed then stays lost
_CHECKS = 300  # from which an estimate's own spread covers what its checks meet
_CALLS = 30  # that must be left, to trace an outlier
_CALLS_PER_ALARM = 100  # spent for each outlier that was traced at once, and proved to be no regime


def explain(state: State, rng: Rng) -> Calls[State]:
    """A cheap model that can be spared is set aside for good, once it has served to trace its outliers."""
    if state.problem.cheap is None or not _can_spare_cheap_model(state):
        return (yield from _traced(state, rng))
    if not state.problem.cheap.fails_at(state.history.points[[outliers(state)[0].row]]):
        state = yield from _traced(state, rng)
    return refit((yield from without_cheap_model(state, rng)), rng)


def _traced(state: State, rng: Rng) -> Calls[State]:
    """Trace the largest outliers, until one has a cause. Before the screening, only the largest."""
    found, is_final = outliers(state), state.search.screened_index is not None
    rows = [outlier.row for outlier in found]
    blind = _without(state, rows, rng)
    sharp = _is_sharp(blind)
    for outlier in found[: SMOOTH_OUTLIERS if is_final else 1]:
        owner = int(owners_of(blind)[outlier.row])
        tracer = _tracer(blind, outlier, owner, rng)
        cause = yield from trace(tracer, state.history.points[outlier.row], smooth=owner == 0)
        if isinstance(cause, Boxed) and cause.is_smooth and not (sharp and state.search.smooth_regimes):
            cause = None
        state = with_explained(state, [outlier.row], tracer.batches)
        changed = cause and (yield from _with_cause(state, cause, owner, rng))
        if changed and not isinstance(cause, Failure):
            return replace(_reopened(changed, state, outlier.row), plan=None)
        search = state.search
        state = (changed or state).searched(
            smooth_outliers=search.smooth_outliers + 1, smooth_rises=search.smooth_rises + outlier.is_rise
        )
        if changed:
            return replace(state, plan=None)
    return with_explained(state, rows, []) if is_final else state


def dismissals(state: State, rng: Rng) -> list[Calls[bool]]:
    """For each outlier that `explain` would trace, one round that tells whether it is a false alarm."""
    found = outliers(state)
    blind = _without(state, [outlier.row for outlier in found], rng)
    return [
        finds_nothing(_tracer(blind, outlier, 0, rng), state.history.points[outlier.row], outlier.is_rise)
        for outlier in found[:SMOOTH_OUTLIERS]
    ]


def can_explain(state: State) -> bool:
    return _has_room(state) and bool(outliers(state))


def must_explain(state: State) -> bool:
    """Whether an outlier is so large that it spoils the surrogate."""
    return _may_hurry(state) and bool(outliers(state, GLARING))


def is_surprised(state: State) -> bool:
    """Whether the newest checks hold such an outlier. Near an uncertain boundary that is expected."""
    assert state.estimation is not None
    batches, uncertain = state.estimation.estimator.batches, any(each.traced for each in state.regimes)
    if not (batches and state.checks) or uncertain or state.estimation.estimator.count > _CHECKS:
        return False
    return _may_hurry(state) and has_glaring_outlier(state, batches[-1])


def warnings(state: State) -> tuple[str, ...]:
    if not (found := outliers(state)):
        return ()
    point = state.history.points[found[0].row]
    names = ", ".join(state.problem.names[column] for column in np.argsort(-np.abs(point))[:3])
    return (
        f"The model's output is far from the surrogate's at {len(found)} point(s), and was not traced to a "
        f"cause. At the worst one, the most unusual inputs are {names}. Allow more calls, or give each "
        "regime its own output.",
    )


def _reopened(state: State, before: State, row: int) -> State:
    """A regime that leaves its outlier outside has not explained it: it may lie beyond a band."""
    gates = [each.gate for each in state.regimes if each not in before.regimes]
    if any(gate.probabilities(state.history.points[[row]])[0] > 0.5 for gate in gates):
        return state
    return state.searched(explained=state.search.explained[state.search.explained != row])


def _is_sharp(state: State) -> bool:
    """Whether a smooth rise is a regime, and not the surrogate's own error."""
    if (classifier := state.classifier) is None:
        return False
    if classifier.surrogate.price:  # rough models err far out
        return _can_spare_cheap_model(state) and classifier.noise < _SHARP_IF_CHEAP
    return classifier.noise < (_SHARP_IF_CHEAP if state.problem.is_rehearsal else _SHARP)


def _can_spare_cheap_model(state: State) -> bool:
    """Whether it leads, though a surrogate could take its place for about the calls made so far."""
    is_learnable = state.rehearsal is not None and state.rehearsal.is_learnable
    return state.is_led_by_cheap_model and is_learnable and state.dimension < state.spent


def _has_room(state: State) -> bool:
    full = len(state.regimes) >= _MOST_REGIMES or state.history.is_full()
    return not full and state.problem.remaining() >= _CALLS


def _may_hurry(state: State) -> bool:
    return _has_room(state) and state.search.smooth_outliers <= state.spent / _CALLS_PER_ALARM


def _without(state: State, rows: list[int], rng: Rng) -> State:
    """With a surrogate that has not seen these rows, if it predicts the same outputs."""
    assert state.classifier is not None
    if not np.isin(rows, state.classifier.surrogate.rows).any():
        return state
    other = (blind := refit(state, rng, rows)).classifier
    return blind if other and other.misses.shape[1] == state.classifier.misses.shape[1] else state


def _tracer(state: State, outlier: Outlier, owner: int, rng: Rng) -> Tracer:
    points = state.history.points
    rows = references(state, (owners_of(state) == owner) & (np.arange(len(points)) != outlier.row))
    nearest = points[rows[np.argmin(squared_norms(points[rows] - points[outlier.row]))]]
    return Tracer(
        partial(_read, state, outlier.column, owner), state.problem.discrete, nearest, edges(state), rng
    )


def _read(state: State, column: int, owner: int, batch: Batch) -> Array:
    """A `Reading` by the outlier's piece. Failed runs tell nothing, unless the history has some too."""
    piece = state.classifier.all[owner] if isinstance(state.classifier, Piecewise) else state.classifier
    assert piece is not None
    scaled = piece.scaled(batch.draw.points, batch.margins, batch.columns)
    real, predicted = (compressed(each[:, column]) for each in scaled)
    real = np.where(batch.crashed & np.isfinite(state.history.margins).all(), predicted, real)
    own = batch.columns[:, column] if piece.surrogate.by_part else batch.margins
    return np.array([real, real - predicted, own])


def _with_cause(state: State, cause: Cause, owner: int, rng: Rng) -> Calls[State | None]:
    """None if it is known already, or too rare to matter."""
    if not isinstance(cause, Failure):
        return (yield from with_regime(state, cause, owner, rng))
    if is_usual(cause.point[None], state.index + 1)[0] and is_missed(state, cause.point[None])[0]:
        return state.searched(mode_points=(*state.search.mode_points, cause.point))
    return None
