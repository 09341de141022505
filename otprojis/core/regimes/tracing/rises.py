"""An outlier with no jump: a peak or a rise along one input, or a way to failure along several."""

import numpy as np

from ...arrays import Array, Indices
from ...batch import Calls
from ...box import Box, normal_mass
from ...surrogates.training import FEW_INPUTS
from ..group_testing import FEW, active
from ..residuals import TOLERANCE
from .causes import Boxed, Cause, Failure
from .tracer import LEAST_JUMP, NUDGE, REACH, Tracer, mixed

_SCAN = 12  # points along an input that changes the output smoothly
_COMMON = 0.35  # the probability of an interval that is the input's ordinary effect
_HARMLESS = 0.75  # of the gap to failure, that such an interval may leave
_SHIFT = 0.6  # of the ends of such an interval, that the other inputs may cause
_SHARE = 0.7  # of a smooth residual, that some inputs must give alone to be its cause
_LARGE = 1.0  # a smooth residual, from which a cause of several inputs is followed to a failure
_RADII = np.arange(2.0, 8.0)[:, None]  # on that way, at which the model is called
_STEEP = 3.0  # a fall, from which it may be the far side of a peak
SEGMENT = 9  # points from a reference to an outlier, when they must all be in one round


def by_rise(tracer: Tracer, ends: Array, readings: Array, smooth: bool) -> Calls[Cause | None]:
    """`ends` are the reference and the outlier, with their `readings`."""
    start, point = ends
    rise = np.diff(readings[1])[0]
    if not (rise > _LARGE or (smooth and (rise > TOLERANCE or rise < -_STEEP))):
        return None

    def shows(moved: Array) -> Calls[bool]:
        return ((yield from tracer.evaluate(moved[None]))[1, 0] - readings[1, 0]) / rise >= _SHARE

    def is_needed(group: Indices) -> Calls[bool]:
        return not (yield from shows(mixed(point, start, group)))

    columns = yield from active(np.flatnonzero(start != point), is_needed)
    most = FEW if rise > _LARGE else 1
    if not (0 < len(columns) <= most and (yield from shows(mixed(start, point, columns)))):
        # Kriging would pass through such a failure, and learn nothing of the mode around it.
        if not (rise > _LARGE and readings[2, 1] >= 0 and tracer.dimension <= FEW_INPUTS):
            return None
        columns = np.flatnonzero(~tracer.stepped)
    elif smooth and len(columns) == 1 and (found := (yield from _scan(tracer, start, columns[0], point))):
        return found
    return (yield from _along_gradient(tracer, point, columns)) if rise > _LARGE else None


def finds_nothing(tracer: Tracer, point: Array, is_rise: bool) -> Calls[bool]:
    """In one round, whether the outlier has no jump, no large residual and no one input as its cause."""
    start, steps = tracer.reference, np.linspace(0, 1, SEGMENT)[:, None]
    moved = np.where(np.eye(tracer.dimension * is_rise, tracer.dimension), point, start)
    residuals = (yield from tracer.evaluate(np.vstack([start + steps * (point - start), moved])))[1]
    if not np.isfinite(residuals).all():
        return False
    along, alone = np.split(residuals - residuals[0], [SEGMENT])
    rises, rise = np.diff(along), along[-1]
    is_smooth = np.abs(rises - np.median(rises)).max() < LEAST_JUMP and -_STEEP < rise < _LARGE
    return bool(is_smooth and (rise < TOLERANCE or (is_rise and alone.max() < _SHARE * rise)))


def _along_gradient(tracer: Tracer, point: Array, columns: Indices) -> Calls[Cause | None]:
    """The first failure on the ray of the output's gradient, over these inputs and the usual way."""
    usual = mixed(tracer.reference * ~tracer.stepped, 0 * point, columns)
    directions = np.array([np.eye(1, tracer.dimension, column)[0] for column in columns])
    if usual.any():
        directions = np.vstack([directions, usual / np.linalg.norm(usual)])
    values = (yield from tracer.evaluate(point + NUDGE * np.vstack([0 * point, directions])))[2]
    gradient = np.nan_to_num(values[1:] - values[0], posinf=0, neginf=0) @ directions
    if not gradient.any():
        return None
    points = point * tracer.stepped + _RADII * gradient / np.linalg.norm(gradient)
    failing = (yield from tracer.evaluate(points, True))[2] >= 0
    return Failure(points[failing.argmax()]) if failing.any() else None


def _scan(tracer: Tracer, start: Array, column: int, point: Array) -> Calls[Cause | None]:
    """The interval of one input in which the output lies nearer to failure than predicted."""
    points, value = np.tile(start, (_SCAN, 1)), point[column]
    points[:, column] = grid = np.sort([*np.linspace(0, np.copysign(REACH, value), _SCAN - 1), value])
    _, residuals, margins = yield from tracer.evaluate(points, True)
    rises, own = residuals - residuals[np.abs(grid).argmin()], np.searchsorted(grid, value)
    if rises[own] < 0:
        value = grid[own := rises.argmax()]
    flat = grid[rises < max(TOLERANCE / 3, rises[own] / 10)]
    low, high = flat[flat < value].max(initial=-np.inf), flat[flat > value].min(initial=np.inf)
    ordinary = normal_mass(low, high) > _COMMON or low < start[column] < high
    harmless = margins.max() < _HARMLESS * min(margins[np.abs(grid).argmin()], 0)
    if ordinary or harmless or rises[own] < TOLERANCE or rises.max() < 2 * TOLERANCE:
        return None
    if np.isinf(high - low):  # if other inputs move its onset, it is a failure mode like any other
        others = tracer.rng.standard_normal((3, tracer.dimension))
        others = np.where(tracer.stepped, start, np.vstack([others, -others]))
        others[:, column] = low if value > 0 else high
        if (yield from tracer.evaluate(others, True))[1].max() > TOLERANCE:
            return None
    return Boxed(
        points[own], Box.along(column, low - _SHIFT, high + _SHIFT, len(start)), np.isinf(high - low)
    )
