"""Find the most likely failure point, and shift the standard normal law to it."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, special

from ..arrays import Array, Mask, Rng
from ..batch import Calls, Draw, Gradients
from ..engine.problem import Problem
from ..laws.gaussian import ProjectedGaussian
from .target import Adaptation

_DIFFERENCE_STEP = 1e-4  # large enough for outputs of nine digits, small enough for a sharp parabola
# Gradients are taken this far off the iterate, because the origin and corners are often kinks or ties.
_JITTER = 1e-3
_TOLERANCE = 0.01  # a shift that is wrong by this much changes the variance by a few percent at most
_MAX_MOVE = 5.0  # in standard deviations: a nearly flat margin would otherwise send the model far away
_MAX_ITERATIONS = 30  # to which each tangent plane still in use adds one, as a corner needs one for each face
_SECOND_MODE_SHARE = (
    0.05  # a mode this much less likely than the first would still shift the estimate visibly
)
_REACH = 3.0  # the standard deviations around the shift that a few thousand points explore
_BATCH_COORDINATES = 2_000_000  # 16 MB of finite differences at a time


@dataclass(frozen=True)
class Tilting:
    """Shift to the dominating point, searched for from the origin; then look once for a second mode."""

    def advance(self, state: Adaptation, problem: Problem, rng: Rng) -> Calls[Adaptation]:
        if state.levels:
            assert isinstance(state.law, ProjectedGaussian)
            if (yield from _has_second_mode(state.law.mean, rng)):
                state = state.warned("The event has another likely mode, which a single shift misses")
            return replace(state, finished=True)
        point, cause = yield from _dominating_point(problem.dimension, rng)
        state = replace(state, law=ProjectedGaussian.shifted(point), levels=(0.0,))
        if cause is None:
            return state
        return state.given_up(f"The search for the dominating point did not converge: {cause}")


def _dominating_point(dimension: int, rng: Rng) -> Calls[tuple[Array, str | None]]:
    """The design point, where the distance is stationary; or the last iterate and what went wrong.

    Each step goes to the nearest point beyond the margin's tangent planes. With the last plane alone, this
    is the iteration of Hasofer, Lind, Rackwitz and Fiessler. Earlier planes are kept as long as they lie
    above the margin, which stops it from cycling on a sharply curved or cornered domain.
    """
    point: Array = np.zeros(dimension)
    if (yield from _margin(point)) >= 0:
        return point, None
    slopes, offsets = np.empty((0, dimension)), np.empty(0)
    iteration = 0
    while (iteration := iteration + 1) <= _MAX_ITERATIONS + min(len(offsets), dimension):
        probe = point + _JITTER * rng.standard_normal(dimension)
        margin, slope = yield from _tangent(probe)
        length = np.linalg.norm(slope)
        if not 0 < length < np.inf:
            return point, "it met a point where the output is flat or infinite, and gives no direction"
        above = slopes @ probe + offsets >= margin - _JITTER * length
        slopes = np.vstack([slopes[above], slope])
        offsets = np.append(offsets[above], margin - slope @ probe)
        move = _nearest_beyond(slopes, offsets) - point
        distance = np.linalg.norm(move)
        if distance >= _TOLERANCE:
            point = yield from _onto_boundary(point + move * min(1, _MAX_MOVE / distance))
        elif (spurious := (yield from _spurious_planes(point + move, slopes, offsets))).any():
            slopes, offsets = slopes[~spurious], offsets[~spurious]
        else:
            return point + move, None
    return point, (
        f"it was still moving after {iteration - 1} steps, as when the event is out of reach, or its "
        "boundary is strongly curved or rough"
    )


def _has_second_mode(point: Array, rng: Rng) -> Calls[bool]:
    """Whether a second mode lies opposite the dominating point, or where the margin rises from there."""
    if not point.any():
        return False
    distance = np.linalg.norm(point)
    radius = -special.ndtri_exp(special.log_ndtr(-distance) + np.log(_SECOND_MODE_SHARE))
    opposite = -radius / distance * point + _JITTER * rng.standard_normal(len(point))
    margin, slope = yield from _tangent(opposite)
    if margin >= 0:
        return bool(radius + distance > _REACH)
    if not 0 < (length := np.linalg.norm(slope)) < np.inf:
        return False
    is_unexplored = bool(radius - point @ slope / length > _REACH)
    return is_unexplored and (yield from _margin(radius / length * slope)) >= 0


def _margins(points: Array) -> Calls[Array]:
    return (yield Draw("search", points)).margins


def _margin(point: Array) -> Calls[float]:
    return float((yield from _margins(point[None]))[0])


def _tangent(point: Array) -> Calls[tuple[float, Array]]:
    """The margin and its gradient: by finite differences, along the model's own gradient if it has one."""
    if not np.isfinite(margin := (yield from _margin(point))):
        return margin, np.zeros_like(point)
    given = yield Gradients(point[None])
    if given is not None and 0 < (length := np.linalg.norm(given)) < np.inf:
        direction = given[0] / length
        rise = (yield from _margin(point + _DIFFERENCE_STEP * direction)) - margin
        return margin, direction * rise / _DIFFERENCE_STEP
    dimension, rows, shifted = len(point), max(1, _BATCH_COORDINATES // len(point)), []
    for first in range(0, dimension, rows):
        steps = _DIFFERENCE_STEP * np.eye(min(rows, dimension - first), dimension, first)
        shifted.append((yield from _margins(point + steps)))
    return margin, (np.concatenate(shifted) - margin) / _DIFFERENCE_STEP


def _nearest_beyond(slopes: Array, offsets: Array) -> Array:
    """The least ``u`` with ``slopes u + offsets >= 0``, by Lawson and Hanson's reduction to least squares."""
    lengths = np.linalg.norm(slopes, axis=1)
    normals, distances = slopes / lengths[:, None], -offsets / lengths
    if len(distances) > 1:
        target = np.append(np.zeros(slopes.shape[1]), 1.0)
        multipliers = optimize.nnls(np.vstack([normals.T, distances]), target, maxiter=30 * len(distances))[0]
        # If this vanishes, the half-spaces meet nowhere or very far away: the last one is then used alone.
        if (slack := 1 - distances @ multipliers) > 1e-6:
            return multipliers @ normals / slack
    return distances[-1] * normals[-1]


def _spurious_planes(point: Array, slopes: Array, offsets: Array) -> Calls[Mask]:
    """The earlier planes that are active at the point, although the margin is not negative behind them."""
    lengths = np.linalg.norm(slopes, axis=1)
    suspect = slopes @ point + offsets < _TOLERANCE * lengths
    suspect[-1] = False
    if suspect.any():
        behind = point - 3 * _TOLERANCE * slopes[suspect] / lengths[suspect, None]
        suspect[np.flatnonzero(suspect)] = (yield from _margins(behind)) > -_TOLERANCE * lengths[suspect]
    return suspect


def _onto_boundary(point: Array) -> Calls[Array]:
    """Bring a failure point back towards the origin, which undoes the overshoot of a convex margin."""
    if (yield from _margin(point)) < 0:
        return point
    known: dict[float, float] = {}
    tolerance = _JITTER / np.linalg.norm(point)
    while True:  # Brent's method cannot wait for a value, so it starts again with each new one
        try:
            return point * optimize.brentq(known.__getitem__, 0, 1, xtol=tolerance, disp=False)
        except KeyError as missing:
            (share,) = missing.args
        # The arc sinh compresses a margin that grows exponentially, and the clip an infinite one.
        known[share] = np.clip(np.arcsinh((yield from _margin(share * point))), -1e3, 1e3)
