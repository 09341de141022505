"""The boundary through a jump: the faces of a box, unless several inputs move it."""

from collections.abc import Callable

import numpy as np

from ...arrays import Array, Indices
from ...batch import Calls
from ...box import Box
from ..group_testing import active, minimal
from ..residuals import TOLERANCE
from .causes import Boxed, Cause
from .oblique import has_normal, tangent_plane
from .tracer import NUDGE, REACH, SECTIONS, Tracer, mixed

_GAP = 0.02  # on either side of a face, where the output is compared across it


def by_jump(tracer: Tracer, pair: Array) -> Calls[Cause | None]:
    values = (yield from tracer.evaluate(pair))[0]
    if (size := abs(values[1] - values[0])) < TOLERANCE / 2:
        return None
    for normal, sign in tracer.known:
        if pair[0] @ normal > 0 and (yield from has_normal(tracer, pair.mean(axis=0), sign * normal, size)):
            return None
    column, centre = yield from _crossing(tracer, pair, values)
    width = _GAP + np.ptp(pair[:, column]) / 2
    gap = np.outer([-width, width], np.eye(1, tracer.dimension, column))

    def jump_at(point: Array) -> Calls[float]:
        """The output's jump across the face there, over that at the centre."""
        across = np.where(gap[0] != 0, centre, point) + gap
        return float(np.ptp((yield from tracer.evaluate(across))[0]) / size)

    def jumps(point: Array) -> Calls[bool]:
        return (yield from jump_at(point)) > 1 / 3

    def tilt(columns: Indices) -> Calls[bool]:
        """Whether these inputs move the boundary. Near the corner of a box, one way keeps the jump."""
        for _ in range(min(len(columns), 2)):  # the effects of several may cancel
            nudges = np.zeros(tracer.dimension)
            nudges[columns] = tracer.rng.choice([-NUDGE, NUDGE], len(columns))
            nudges *= tracer.rng.uniform(0.6, 1.4, tracer.dimension)
            if not ((yield from jumps(centre + nudges)) or (yield from jumps(centre - nudges))):
                return True
        return False

    others = np.flatnonzero(~tracer.stepped & (gap[0] == 0))
    if len(tilting := (yield from active(others, tilt))):
        return (yield from tangent_plane(tracer, centre, np.append(tilting, column), size))
    box, point = yield from _interval(tracer, column, centre, pair[1, column] - pair[0, column])
    rest = np.flatnonzero(gap[0] == 0).tolist()
    for other in (yield from minimal(rest, lambda kept: jumps(mixed(tracer.median, centre, kept)))):
        box &= yield from _side(tracer, other, centre, jump_at)
    return Boxed(point, box)


def _crossing(tracer: Tracer, pair: Array, values: Array) -> Calls[tuple[int, Array]]:
    """Changing the inputs one by one from a point to the other: the one that crosses, and where."""
    columns = tracer.rng.permutation(np.flatnonzero(pair[0] != pair[1]))
    start = pair[0].copy()
    while len(columns) > 1:
        first, second = np.array_split(columns, 2)
        moved = mixed(start, pair[1], first)
        if np.abs((yield from tracer.evaluate(moved[None]))[0] - values).argmin():
            columns = first
        else:
            columns, start = second, moved
    start[columns] = pair[:, columns].mean()
    return int(columns[0]), start


def _interval(tracer: Tracer, column: int, centre: Array, heading: float) -> Calls[tuple[Box, Array]]:
    """The rarer side of a face, as far as a second jump; and a point inside.

    The outlier lies along `heading`. If that is toward the median, a band on its side comes first.
    """
    face, rarer = centre[column], np.sign(centre[column])
    scans = [(-rarer, 0.0)] * bool(heading * rarer < 0) + [(rarer, rarer * max(REACH, abs(face) + 1))]
    for side, end in scans:
        ends = np.tile(centre, (2, 1))
        ends[:, column] = face + side * 2 * _GAP, end
        if (pair := (yield from tracer.jump_between(ends, train=True))) is not None:
            break
    bounds = face, rarer * np.inf if pair is None else pair[:, column].mean()
    return Box.along(column, min(bounds), max(bounds), tracer.dimension), ends[0]


def _side(tracer: Tracer, column: int, centre: Array, jump_at: Callable[[Array], Calls[float]]) -> Calls[Box]:
    """The values of another input at which the output jumps; all, if the jump only fades."""
    for each in tracer.discrete:
        if each.input == column and (state := each.states(centre[None])[0]) >= 0:
            return each.box(state, tracer.dimension)
    point, jumps = centre.copy(), np.array([0.0, 1.0])
    ends = np.array([tracer.median[column], centre[column]])
    for _ in range(2 * SECTIONS - 1):
        point[column] = ends.mean()
        jump = yield from jump_at(point)
        ends[int(jump > 1 / 3)], jumps[int(jump > 1 / 3)] = point[column], jump
    if np.ptp(jumps) < 1 / 4:
        return Box.whole(tracer.dimension)
    bounds = ends.mean(), np.copysign(np.inf, ends[1] - ends[0])
    return Box.along(column, min(bounds), max(bounds), tracer.dimension)
