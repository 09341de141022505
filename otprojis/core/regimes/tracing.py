"""From an outlier to the boundary of its regime, by bisection on the model.

A surrogate that was trained on both sides of a jump is wrong around it. So a boundary is placed by
differences between nearby outputs, and the surrogate only gives the scale and the trend.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, Indices, Mask, Rng
from ..batch import Batch, Calls, Draw
from ..box import Box, normal_mass
from ..discrete import Discrete
from ..surrogates.training import FEW_INPUTS
from .gates import HalfSpace
from .group_testing import FEW, active, minimal
from .residuals import TOLERANCE

SEGMENT = 9  # points from a reference to an outlier, when they must all be in one round
_QUARTERS = np.array([[0.25], [0.5], [0.75]])
_SECTIONS = 4  # of a segment into quarters, which place a jump to a 256th of it
_KEPT = 0.55  # of a jump's size from one section to the next; a smooth rise keeps a quarter or less
_GAP = 0.02  # on either side of a face, where the output is compared across it
_NUDGE = 0.3  # of the other inputs, which moves an oblique boundary out of that gap
_ROUNDS, _LEAST_CLOUD = 6, 6  # of the points around an oblique boundary that give its normal
_TANGENTS, _CURVED = 3, 1.0  # at most; another is fitted if the boundary lies so far from the last
_TRIALS = 10  # points that tell a known boundary from a new one, but for once in 500 times
_REACH = 5.5  # how far an input is scanned for the other end of a regime
_SCAN = 12  # points along an input that changes the output smoothly
_COMMON = 0.35  # the probability of an interval that is the input's ordinary effect
_HARMLESS = 0.75  # of the gap to failure, that such an interval may leave
_SHIFT = 0.6  # of the ends of such an interval, that the other inputs may cause
_SHARE = 0.7  # of a smooth residual, that some inputs must give alone to be its cause
_LARGE = 1.0  # a smooth residual, from which a cause of several inputs is followed to a failure
_RADII = np.arange(2.0, 8.0)[:, None]  # on that way, at which the model is called
_STEEP = 3.0  # a fall, from which it may be the far side of a peak
_SUDDEN = 4.0  # times the usual change between neighbours, that a jump has in the output's own unit

# Rows for one output: its real scaled margins, their residuals, and its margins in its own unit.
Reading = Callable[[Batch], Array]


@dataclass(frozen=True, eq=False)
class Boxed:
    """A regime in some states, or in intervals of some inputs."""

    point: Array  # inside
    box: Box
    is_smooth: bool = False  # a rise with no jump and no peak, which one surrogate might learn too


@dataclass(frozen=True, eq=False)
class Oblique:
    """A regime beyond a boundary that several inputs set."""

    point: Array  # inside
    inputs: Indices
    points: Array  # on both sides
    inside: Mask
    sign: int  # of the jump on entering; the two edges of a band have one normal, and differ in this
    across: Array | None = None  # for a band, the move from this edge to the other

    def moved(self, shift: Array) -> "Oblique":
        return replace(self, point=self.point + shift, points=self.points + shift)


@dataclass(frozen=True, eq=False)
class Failure:
    """A smooth rise, followed until the model failed."""

    point: Array


Cause = Boxed | Oblique | Failure
Edge = tuple[Array, int]  # the normal and the sign of an oblique boundary


class Tracer:
    def __init__(
        self, read: Reading, discrete: tuple[Discrete, ...], reference: Array, known: list[Edge], rng: Rng
    ) -> None:
        """`reference` is a likely point that is predicted well; `known` are the oblique boundaries."""
        self._read, self._discrete, self._reference, self._rng = read, discrete, reference, rng
        self._known = known
        self._dimension = len(reference)
        stepped = [each.input for each in discrete if not each.is_mixed]
        self._stepped = np.isin(np.arange(self._dimension), stepped)
        self._median = reference * self._stepped  # in the reference's states
        self.batches: list[Batch] = []  # those far enough apart to train a surrogate on

    def finds_nothing(self, point: Array, is_rise: bool) -> Calls[bool]:
        """In one round, whether the outlier has no jump, no large residual and no one input as its cause."""
        start, steps = self._reference, np.linspace(0, 1, SEGMENT)[:, None]
        moved = np.where(np.eye(self._dimension * is_rise, self._dimension), point, start)
        residuals = (yield from self._evaluate(np.vstack([start + steps * (point - start), moved])))[1]
        if not np.isfinite(residuals).all():
            return False
        along, alone = np.split(residuals - residuals[0], [SEGMENT])
        rises, rise = np.diff(along), along[-1]
        is_smooth = np.abs(rises - np.median(rises)).max() < 0.8 * TOLERANCE and -_STEEP < rise < _LARGE
        return bool(is_smooth and (rise < TOLERANCE or (is_rise and alone.max() < _SHARE * rise)))

    def trace(self, point: Array, smooth: bool) -> Calls[Cause | None]:
        """None if the outlier is an error of a smooth surrogate, or a combination that it can learn.

        With `smooth`, a smooth rise along one input counts as a regime too.
        """
        if found := (yield from self._by_states(point)):
            return found
        start = np.where(self._stepped, point, self._reference)
        readings = yield from self._evaluate(ends := np.array([start, point]))
        if (pair := (yield from self._jump(ends, readings))) is not None:
            return (yield from self._by_jump(pair))
        rise = np.diff(readings[1])[0]
        if not (rise > _LARGE or (smooth and (rise > TOLERANCE or rise < -_STEEP))):
            return None

        def shows(moved: Array) -> Calls[bool]:
            return ((yield from self._evaluate(moved[None]))[1, 0] - readings[1, 0]) / rise >= _SHARE

        def is_needed(group: Indices) -> Calls[bool]:
            return not (yield from shows(_mixed(point, start, group)))

        columns = yield from active(np.flatnonzero(start != point), is_needed)
        most = FEW if rise > _LARGE else 1
        if not (0 < len(columns) <= most and (yield from shows(_mixed(start, point, columns)))):
            # Kriging would pass through such a failure, and learn nothing of the mode around it.
            if not (rise > _LARGE and readings[2, 1] >= 0 and self._dimension <= FEW_INPUTS):
                return None
            columns = np.flatnonzero(~self._stepped)
        elif smooth and len(columns) == 1 and (found := (yield from self._scan(start, columns[0], point))):
            return found
        return (yield from self._along_gradient(point, columns)) if rise > _LARGE else None

    def _evaluate(self, points: Array, train: bool = False) -> Calls[Array]:
        batch = yield Draw("probe", points)
        self.batches += [batch] * train
        return self._read(batch)

    def _by_states(self, point: Array) -> Calls[Cause | None]:
        """The fewest of its states that give the same residual at ordinary values of the other inputs."""
        states = {each: each.states(point[None])[0] for each in self._discrete}
        if not (unusual := [each for each, state in states.items() if state not in (each.likeliest, -1)]):
            return None

        def having(others: Array, kept: list[Discrete]) -> Array:
            moved = others[None].copy()
            for each in self._discrete:
                if (state := states[each] if each in kept else each.likeliest) >= 0:
                    each.put(moved, np.arange(1), np.array([state]), self._rng)
            return moved

        places = self._reference, self._rng.standard_normal(self._dimension)
        residuals = (yield from self._evaluate(np.vstack([having(x, unusual) for x in places]), True))[1]
        best = np.abs(residuals).argmax()
        if abs(residual := residuals[best]) < TOLERANCE:
            return None

        def shows(kept: list[Discrete]) -> Calls[bool]:
            return (yield from self._evaluate(having(places[best], kept), True))[1][0] / residual > 0.5

        kept = yield from minimal(unusual, shows)
        with_and_without = np.vstack([having(places[best], kept), having(places[best], [])])
        effect = np.ptp((yield from self._evaluate(with_and_without))[0])
        if not kept or effect < TOLERANCE:
            return None
        box = Box.whole(self._dimension)
        for each in kept:
            box &= each.box(states[each], self._dimension)
        return Boxed(having(places[best], kept)[0], box)

    def _jump(self, ends: Array, readings: Array) -> Calls[Array | None]:
        """Two close points of the segment with a jump between them; None if it has none."""
        least = 0.8 * TOLERANCE
        for section in range(_SECTIONS):
            inner = ends[0] + _QUARTERS * (ends[1] - ends[0])
            points = np.vstack([ends[0], inner, ends[1]])
            found = yield from self._evaluate(inner, section == 0)
            readings = np.column_stack([readings[:, 0], found, readings[:, 1]])
            rises, changes = np.diff(np.nan_to_num(readings[1:], posinf=1e300, neginf=-1e300))
            excesses = np.abs(rises - np.median(rises))
            if excesses[place := excesses.argmax()] < least:
                return None
            # Noise, or a pole of the surrogate's scale, can pass for a jump on that scale alone.
            if section > 1 and abs(changes[place]) <= _SUDDEN * np.median(np.abs(np.delete(changes, place))):
                return None
            ends, readings = points[place : place + 2], readings[:, place : place + 2]
            least = max(least, _KEPT * min(excesses[place], 4 * TOLERANCE * (section + 1)))
        return ends

    def _by_jump(self, pair: Array) -> Calls[Cause | None]:
        values = (yield from self._evaluate(pair))[0]
        if (size := abs(values[1] - values[0])) < TOLERANCE / 2:
            return None
        for normal, sign in self._known:
            if pair[0] @ normal > 0 and (yield from self._has_normal(pair.mean(axis=0), sign * normal, size)):
                return None
        column, centre = yield from self._crossing(pair, values)
        width = _GAP + np.ptp(pair[:, column]) / 2
        gap = np.outer([-width, width], np.eye(1, self._dimension, column))

        def jump_at(point: Array) -> Calls[float]:
            """The output's jump across the face there, over that at the centre."""
            across = np.where(gap[0] != 0, centre, point) + gap
            return float(np.ptp((yield from self._evaluate(across))[0]) / size)

        def jumps(point: Array) -> Calls[bool]:
            return (yield from jump_at(point)) > 1 / 3

        def tilt(columns: Indices) -> Calls[bool]:
            """Whether these inputs move the boundary. Near the corner of a box, one way keeps the jump."""
            for _ in range(min(len(columns), 2)):  # the effects of several may cancel
                nudges = np.zeros(self._dimension)
                nudges[columns] = self._rng.choice([-_NUDGE, _NUDGE], len(columns))
                nudges *= self._rng.uniform(0.6, 1.4, self._dimension)
                if not ((yield from jumps(centre + nudges)) or (yield from jumps(centre - nudges))):
                    return True
            return False

        others = np.flatnonzero(~self._stepped & (gap[0] == 0))
        if len(tilting := (yield from active(others, tilt))):
            return (yield from self._oblique(centre, np.append(tilting, column), size))
        box, point = yield from self._interval(column, centre)
        rest = np.flatnonzero(gap[0] == 0).tolist()
        for other in (yield from minimal(rest, lambda kept: jumps(_mixed(self._median, centre, kept)))):
            box &= yield from self._side(other, centre, jump_at)
        return Boxed(point, box)

    def _has_normal(self, centre: Array, normal: Array, size: float) -> Calls[bool]:
        """Whether steps along the normal lead to the higher side, whatever steps across it are added."""
        steps, sides = self._rng.standard_normal((_TRIALS, self._dimension)), np.resize([1, -1], _TRIALS)
        steps = steps * ~self._stepped + np.outer(1.2 * sides - steps @ normal, normal)
        values = (yield from self._evaluate(centre + min(size / 8, _NUDGE) * steps))[1]
        return np.ptp(values) > size / 2 and np.sign(values - _middle(values)) @ sides == _TRIALS

    def _crossing(self, pair: Array, values: Array) -> Calls[tuple[int, Array]]:
        """Changing the inputs one by one from a point to the other: the one that crosses, and where."""
        columns = self._rng.permutation(np.flatnonzero(pair[0] != pair[1]))
        start = pair[0].copy()
        while len(columns) > 1:
            first, second = np.array_split(columns, 2)
            moved = _mixed(start, pair[1], first)
            if np.abs((yield from self._evaluate(moved[None]))[0] - values).argmin():
                columns = first
            else:
                columns, start = second, moved
        start[columns] = pair[:, columns].mean()
        return int(columns[0]), start

    def _interval(self, column: int, centre: Array) -> Calls[tuple[Box, Array]]:
        """The rarer side of a face, as far as a second jump; and a point inside."""
        side, ends = np.sign(centre[column]), np.tile(centre, (2, 1))
        ends[:, column] = centre[column] + side * 2 * _GAP, side * max(_REACH, abs(centre[column]) + 1)
        pair = yield from self._jump(ends, (yield from self._evaluate(ends, True)))
        bounds = centre[column], side * np.inf if pair is None else pair[:, column].mean()
        return Box.along(column, min(bounds), max(bounds), self._dimension), ends[0]

    def _side(self, column: int, centre: Array, jump_at: Callable[[Array], Calls[float]]) -> Calls[Box]:
        """The values of another input at which the output jumps; all, if the jump only fades."""
        for each in self._discrete:
            if each.input == column and (state := each.states(centre[None])[0]) >= 0:
                return each.box(state, self._dimension)
        point, jumps = centre.copy(), np.array([0.0, 1.0])
        ends = np.array([self._median[column], centre[column]])
        for _ in range(2 * _SECTIONS - 1):
            point[column] = ends.mean()
            jump = yield from jump_at(point)
            ends[int(jump > 1 / 3)], jumps[int(jump > 1 / 3)] = point[column], jump
        if np.ptp(jumps) < 1 / 4:
            return Box.whole(self._dimension)
        bounds = ends.mean(), np.copysign(np.inf, ends[1] - ends[0])
        return Box.along(column, min(bounds), max(bounds), self._dimension)

    def _oblique(self, centre: Array, inputs: Indices, size: float) -> Calls[Cause | None]:
        """Its tangent plane where it is likeliest, by Rackwitz and Fiessler's iteration."""
        found = None
        for _ in range(_TANGENTS):
            if (tangent := (yield from self._tangent(centre, inputs, size))) is None:
                break
            found, normal = tangent
            start = _mixed(centre, 0 * centre, inputs)
            ends = np.array([start, start + (centre @ normal + _CURVED) * normal])
            if (pair := (yield from self._jump(ends, (yield from self._evaluate(ends))))) is None:
                break
            centre, shift = pair.mean(axis=0), pair.mean(axis=0) - centre
            found = found.moved(shift)
            if abs(shift @ normal) < _CURVED:
                break
        if found is None:
            return None
        ends = centre + np.outer([_NUDGE / 3, max(_REACH - centre @ normal, 1)], normal)
        pair = yield from self._jump(ends, (yield from self._evaluate(ends)))
        return found if pair is None else replace(found, across=pair.mean(axis=0) - centre)

    def _tangent(self, centre: Array, inputs: Indices, size: float) -> Calls[tuple[Oblique, Array] | None]:
        """Points so near the boundary that their outputs tell their side, each round nearer to its plane."""
        radius, count = min(size / 8, _NUDGE), max(_LEAST_CLOUD, len(inputs))
        offsets, values = np.empty((0, self._dimension)), np.empty(0)
        for _ in range(_ROUNDS):
            drawn = np.zeros((count, self._dimension))
            drawn[:, inputs] = self._rng.standard_normal((count, len(inputs)))
            if len(values):
                gate = HalfSpace.fit(offsets, values > _middle(values), inputs)
                drawn -= np.outer(gate.distances(drawn), gate.normal(self._dimension))
            offsets = np.vstack([offsets, drawn])
            values = np.append(values, (yield from self._evaluate(centre + radius * drawn))[1])
        points, inside = centre + radius * offsets, values > _middle(values)
        if np.ptp(values) < size / 2:
            return None
        sign = -1 if HalfSpace.fit(offsets, inside, inputs).normal(self._dimension) @ centre < 0 else 1
        normal = HalfSpace.fit(offsets, inside := inside ^ (sign < 0), inputs).normal(self._dimension)
        deepest = points[inside][np.argmax(offsets[inside] @ normal)]
        return Oblique(deepest, inputs, points, inside, sign), normal

    def _along_gradient(self, point: Array, columns: Indices) -> Calls[Cause | None]:
        """The first failure on the ray of the output's gradient, over these inputs and the usual way."""
        usual = _mixed(self._reference * ~self._stepped, 0 * point, columns)
        directions = np.array([np.eye(1, self._dimension, column)[0] for column in columns])
        if usual.any():
            directions = np.vstack([directions, usual / np.linalg.norm(usual)])
        values = (yield from self._evaluate(point + _NUDGE * np.vstack([0 * point, directions])))[2]
        gradient = np.nan_to_num(values[1:] - values[0], posinf=0, neginf=0) @ directions
        if not gradient.any():
            return None
        points = point * self._stepped + _RADII * gradient / np.linalg.norm(gradient)
        failing = (yield from self._evaluate(points, True))[2] >= 0
        return Failure(points[failing.argmax()]) if failing.any() else None

    def _scan(self, start: Array, column: int, point: Array) -> Calls[Cause | None]:
        """The interval of one input in which the output lies nearer to failure than predicted."""
        points, value = np.tile(start, (_SCAN, 1)), point[column]
        points[:, column] = grid = np.sort([*np.linspace(0, np.copysign(_REACH, value), _SCAN - 1), value])
        _, residuals, margins = yield from self._evaluate(points, True)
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
            others = self._rng.standard_normal((3, self._dimension))
            others = np.where(self._stepped, start, np.vstack([others, -others]))
            others[:, column] = low if value > 0 else high
            if (yield from self._evaluate(others, True))[1].max() > TOLERANCE:
                return None
        return Boxed(
            points[own], Box.along(column, low - _SHIFT, high + _SHIFT, len(start)), np.isinf(high - low)
        )


def _mixed(point: Array, other: Array, columns: Indices | list[int]) -> Array:
    """The point, with these inputs of the other."""
    return np.where(np.isin(np.arange(len(point)), columns), other, point)


def _middle(values: Array) -> float:
    return float(values.min() + values.max()) / 2
