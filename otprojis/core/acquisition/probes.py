"""Points thrown far out, to meet ways of failing that nothing leads to; and the way back from there."""

from collections.abc import Callable

import numpy as np
from scipy import special

from ..arrays import Array, Mask, Rng, squared_norms
from ..batch import Batch, Draw, Model
from ..chains import join, select
from ..laws.reduction import radius_score, remoteness, scatter
from ..surrogates.surrogate import Surrogate

MISS = 1e-3  # the chance, at most, that no probe lies in a given half-space as likely as the event
_SPARES = 3  # candidates for each probe, among which those that the surrogate thinks safe come first
_WITNESSES = 16  # more probes, at most, where the surrogate expects failure; a first design has its own
_TRIES = 8  # for each lead and round of a descent
_MOVING = 3  # leads at a time
_MAX_ROUNDS = 60  # enough to come down at a reliability index of 7
_FIRST_STEP = 0.6  # suits an index of 4
_EASY_STEP = 0.5  # while steps this long succeed, half the tries will do
_SUCCESS = 0.25  # the share of good tries that the step is tuned for
_STUCK_STEP = 0.8  # over the reliability index: a third of the step that suits a mode as likely as the event


def log_misses(points: Array, index: float) -> Array:
    """For each point, the log chance that a half-space at that distance, turned at random, leaves it out."""
    sines = np.maximum(1 - max(index, 1.0) ** 2 / squared_norms(points), 0)
    caps = special.betainc(max(points.shape[1] - 1, 1e-9) / 2, 0.5, sines) / 2
    return np.log1p(-caps)


def further_probes(made: Array, index: float, surrogate: Surrogate | None, rng: Rng) -> Array:
    """Those that are needed, beside the probes `made`, for an event of this reliability index."""
    lacking = np.log(MISS) - log_misses(made, index).sum()
    points = scatter(100 * _SPARES, made.shape[1], index, rng)
    failing = np.zeros(len(points), dtype=bool)
    if surrogate is not None:
        failing = surrogate.predict(surrogate.coordinates(points))[0] >= 0
    order = np.argsort(failing, kind="stable")
    count = np.searchsorted(-np.cumsum(log_misses(points[order], index)), -lacking) + (lacking < 0)
    passed_over = np.setdiff1d(np.arange(min(count, len(points))), order[:count])
    # A link may only be guessing at a mode, and its next fit would lose one that no real point shows.
    witnesses = passed_over[: _WITNESSES * (len(made) == 0 and _is_guessing(surrogate))]
    return points[np.append(order[:count], witnesses)]


def _is_guessing(surrogate: Surrogate | None) -> bool:
    """Even an exact link is so only where it has points. Exact planes hold beyond them."""
    if surrogate is None or surrogate.directions is None:
        return False
    return not surrogate.exact or surrogate.fit.planes is None


def descend(
    model: Model, leads: Array, bar: float, index: float, is_new: Callable[[Array], Mask], rng: Rng
) -> tuple[Array, Batch]:
    """Bring points toward the likely inputs, with margins of at least `bar`, until one arrives still new.

    Returns those that arrived, and every point tried on which the model ran.
    """
    points, steps = leads, np.full(len(leads), _FIRST_STEP)
    batches: list[Batch] = []
    arrived = np.zeros(len(leads), dtype=bool)
    while len(points) and len(batches) < _MAX_ROUNDS and not arrived.any():
        moving = np.argsort(squared_norms(points))[:_MOVING]
        step = steps[moving, None, None]
        tries = _TRIES if step.min() < _EASY_STEP else _TRIES // 2
        noise = rng.standard_normal((len(moving), tries, model.dimension))
        tried = np.sqrt(1 - step**2) * points[moving, None] + step * noise
        batches.append(model.evaluate(Draw("probe", tried.reshape(-1, model.dimension))))
        squares = np.where(batches[-1].margins.reshape(-1, tries) >= bar, squared_norms(tried), np.inf)
        closer = squares < squared_norms(points[moving])[:, None]
        moved = closer.any(axis=1)
        points = points.copy()
        points[moving[moved]] = tried[moved, squares[moved].argmin(axis=1)]
        steps[moving] = np.minimum(steps[moving] * np.exp(closer.mean(axis=1) - _SUCCESS), 0.9)
        stuck = steps < _STUCK_STEP / max(index, 3.0)
        arrived = is_usual(points, index) | (stuck & (remoteness(points, index) < 0))
        kept = is_new(points) & (arrived | ~stuck)
        points, steps, arrived = points[kept], steps[kept], arrived[kept]
    return points[arrived], informative(join(batches))


def is_usual(points: Array, index: float) -> Mask:
    """Whether points are as near as most failure points of an event of this reliability index."""
    return radius_score(squared_norms(points) - index**2, points.shape[1]) < 1


def informative(batch: Batch) -> Batch:
    """A crash tells nothing, unless the user counts it as a failure."""
    return select(batch, np.flatnonzero(~batch.crashed | (batch.margins >= 0)))
