"""Probes: points far out, which meet failure modes that nothing leads to; and the way back from there."""

from collections.abc import Callable

import numpy as np
from scipy import special

from ..arrays import Array, Mask, Rng, squared_norms
from ..batch import Batch, Calls, Draw, join
from ..classifier import Classifier
from ..laws.reduction import radius_score, remoteness, scatter

MISS = 1e-3  # the chance, at most, that no probe lies in a given half-space as likely as the event
_BLOCK, _BLOCKS = 70, 4  # Latin hypercubes of candidates, of which those predicted safe come first
_CONFIRMING = 16  # more probes, at most, where the surrogate expects failure; a first design has its own
_TRIES = 8  # for each point and round of a descent
_MOVING = 3  # points at a time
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


def further_probes(made: Array, index: float, classifier: Classifier | None, rng: Rng) -> Array:
    """Those that are needed, beside the probes `made`, for an event of this reliability index."""
    lacking = np.log(MISS) - log_misses(made, index).sum()
    points = np.vstack([scatter(_BLOCK, made.shape[1], index, rng) for _ in range(_BLOCKS)])
    failing = np.zeros(len(points), dtype=bool)
    if classifier is not None:
        failing = classifier.predict(classifier.coordinates(points))[0] >= 0
    order = np.argsort(failing, kind="stable")
    count = np.searchsorted(-np.cumsum(log_misses(points[order], index)), -lacking) + (lacking < 0)
    passed_over = np.setdiff1d(np.arange(min(count, len(points))), order[:count])
    # A link may only be guessing at a mode, and its next fit would lose one that no real point shows.
    confirming = passed_over[: _CONFIRMING * (len(made) == 0 and _is_guessing(classifier))]
    return points[np.append(order[:count], confirming)]


def _is_guessing(classifier: Classifier | None) -> bool:
    """Even an exact link is so only where it has points. Exact planes hold beyond them."""
    if classifier is None or classifier.directions is None:
        return False
    return not classifier.exact or classifier.half_spaces is None


def descend(
    starts: Array, level: float, index: float, is_new: Callable[[Array], Mask], rng: Rng
) -> Calls[tuple[Array, Batch]]:
    """Bring points toward the likely inputs, with margins of at least `level`, until one arrives still new.

    Returns those that arrived, and every point tried on which the model ran.
    """
    points, steps = starts, np.full(len(starts), _FIRST_STEP)
    batches: list[Batch] = []
    arrived = np.zeros(len(starts), dtype=bool)
    while len(points) and len(batches) < _MAX_ROUNDS and not arrived.any():
        moving = np.argsort(squared_norms(points))[:_MOVING]
        step = steps[moving, None, None]
        tries = _TRIES if step.min() < _EASY_STEP else _TRIES // 2
        noise = rng.standard_normal((len(moving), tries, starts.shape[1]))
        tried = np.sqrt(1 - step**2) * points[moving, None] + step * noise
        batches.append((yield Draw("probe", tried.reshape(-1, starts.shape[1]))))
        squares = np.where(batches[-1].margins.reshape(-1, tries) >= level, squared_norms(tried), np.inf)
        closer = squares < squared_norms(points[moving])[:, None]
        moved = closer.any(axis=1)
        points = points.copy()
        points[moving[moved]] = tried[moved, squares[moved].argmin(axis=1)]
        steps[moving] = np.minimum(steps[moving] * np.exp(closer.mean(axis=1) - _SUCCESS), 0.9)
        stuck = steps < _STUCK_STEP / max(index, 3.0)
        arrived = is_usual(points, index) | (stuck & (remoteness(points, index) < 0))
        kept = is_new(points) & (arrived | ~stuck)
        points, steps, arrived = points[kept], steps[kept], arrived[kept]
    return points[arrived], join(batches).informative()


def is_usual(points: Array, index: float) -> Mask:
    """Whether points are as near as most failure points of an event of this reliability index."""
    return radius_score(squared_norms(points) - index**2, points.shape[1]) < 1
