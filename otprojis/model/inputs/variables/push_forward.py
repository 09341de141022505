"""The law of a function of one variable."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import special

from ....core.arrays import Array
from .atoms import Atoms
from .inverse import Inverted
from .scores import BEYOND_REACH, HUGE, REACH, Tails, between
from .search import before, bisect
from .variable import Traits, Variable

Function = Callable[[Array], Array]  # on any shape; NaN where it is not defined

# The scores at which turning points are looked for. They avoid the median, where 1 / x has its pole.
_PROBES = np.linspace(-REACH, REACH, 2701) + 1e-4
_MOST_PIECES = 100  # a function that turns more often is followed less far into the tails
_ROUNDING = 1e-13  # a relative change that is only rounding
_NEGLIGIBLE = 1e-6  # of a function's spread: it has a bound if it moves less than that in the far tail


def push_forward(base: Variable, function: Function) -> Variable:
    """The law of ``function(X)``, from the pieces on which the function is monotone."""
    if isinstance(base, Atoms):
        values = function(base.points)
        defined = np.isfinite(values)
        return Atoms(values[defined], base.masses[defined], base.error + base.masses[~defined].sum())
    x = base.values(_PROBES)
    y = function(x)
    kept = _usable_range(y)
    x, y, reach = x[kept], y[kept], np.abs(_PROBES[kept][[0, -1]]).min()
    turns, kinds = _turning_points(y)
    cuts = np.array(
        [
            x[0],
            *(_extremum(function, x[a], x[b], sign) for a, b, sign in zip(*turns, kinds, strict=True)),
            x[-1],
        ]
    )
    cuts = np.maximum.accumulate(cuts)
    levels, flat = function(cuts), (np.diff(y) == 0) & (np.diff(x) > 0) & (np.abs(_PROBES[kept][1:]) < 4)
    low, high = _bounds(base.traits, function, y, levels)
    traits = Traits(
        low,
        high,
        continuous=base.traits.continuous and not flat.any(),
        error=base.error + max(float(special.ndtr(-reach)), BEYOND_REACH),
        tolerance=base.traits.tolerance,
        inner_seams=tuple(np.unique([*levels[1:-1], *y[1:][flat]])),
    )
    return PushForward(base, tuple(cuts), y.tobytes(), traits, function)


@dataclass(frozen=True)
class PushForward(Inverted):
    base: Variable
    cuts: tuple[float, ...]  # the ends of the monotone pieces
    signature: bytes  # the function at the probes, by which equal distributions are known
    known: Traits
    function: Function = field(compare=False)

    def _traits(self) -> Traits:
        return self.known

    @cached_property
    def _levels(self) -> Array:
        return self.function(np.array(self.cuts))

    @property
    def error(self) -> float:
        return super().error if len(self.cuts) > 2 else self.traits.error

    def values(self, z: Array) -> Array:
        if len(self.cuts) > 2:
            return super().values(z)
        rising = self._levels[0] <= self._levels[1]
        return self.function(np.clip(self.base.values(z if rising else -z), self.cuts[0], self.cuts[1]))

    def tails(self, x: Array) -> Tails:
        """Each piece is split where the function passes x."""
        cuts, levels, targets = np.array(self.cuts), self._levels, np.ravel(x)[:, None]
        starts, ends, rising = np.append(before(cuts[0]), cuts[1:-1]), cuts[1:], levels[:-1] <= levels[1:]
        first, last = (levels[:-1] <= targets) == rising, (levels[1:] <= targets) == rising
        splits = np.where(last, ends, starts)
        outer = self.base.tails(starts), self.base.tails(ends)
        rows, pieces = np.nonzero(first & ~last & (between(*outer) > 0))  # a pole is a piece of no mass
        splits[rows, pieces] = bisect(
            lambda y: (self.function(y) <= targets[rows, 0]) == rising[pieces], cuts[pieces], ends[pieces]
        )[0]
        here = self.base.tails(splits)
        left, right = between(outer[0], here), between(here, outer[1])
        left, right = np.where(splits == starts, 0, left), np.where(splits == ends, 0, right)
        below, above = np.where(rising, left, right).sum(axis=1), np.where(rising, right, left).sum(axis=1)
        return below.reshape(np.shape(x)), above.reshape(np.shape(x))


def _usable_range(y: Array) -> slice:
    """The probes around the median over which the function is finite, and does not turn too often."""
    middle = len(y) // 2
    undefined = np.flatnonzero(~(np.abs(y) < HUGE))
    start = undefined[undefined <= middle].max(initial=-1) + 1
    stop = undefined[undefined >= middle].min(initial=len(y))
    if stop - start < 2:
        raise ValueError("its function is not defined at the median")
    distances = np.sort(np.abs(_turning_points(y[start:stop])[0][0] + start - middle))
    if len(distances) > _MOST_PIECES:
        start, stop = (
            max(start, middle - distances[_MOST_PIECES]),
            min(stop, middle + distances[_MOST_PIECES]),
        )
    return slice(start, stop)


def _turning_points(y: Array) -> tuple[Array, Array]:
    """The probes on each side of the turns, shape (2, turns); and 1 for a maximum, -1 for a minimum."""
    moves = np.flatnonzero(np.abs(np.diff(y)) > _ROUNDING * np.abs(y[1:]))
    signs = np.sign(np.diff(y)[moves])
    turns = np.flatnonzero(signs[1:] != signs[:-1])
    return np.array([moves[turns], moves[turns + 1] + 1]), signs[turns]


def _extremum(function: Function, low: float, high: float, sign: float) -> float:
    for _ in range(20):  # each round narrows by 16
        x = np.linspace(low, high, 33)
        best = int(np.argmax(np.nan_to_num(sign * function(x), nan=-np.inf)))
        low, high = x[max(best - 1, 0)], x[min(best + 1, 32)]
    return x[best]


def _bounds(base: Traits, function: Function, y: Array, levels: Array) -> tuple[float, float]:
    """The support's ends. One that is only reached in a tail of the base is the function's limit there."""
    spread, tail = np.ptp(y[len(y) * 2 // 5 : len(y) * 3 // 5 + 1]), max(len(y) // 10, 1)
    limits = function(np.clip([base.low, base.high], -HUGE, HUGE))
    low, high = levels.min(), levels.max()
    for end, inner, limit in zip(y[[0, -1]], y[[tail, -tail - 1]], limits, strict=True):
        reached = abs(limit - end) <= _NEGLIGIBLE * spread
        if end == levels.min() and end < inner:
            low = min(limit, low) if reached else -np.inf
        if end == levels.max() and end > inner:
            high = max(limit, high) if reached else np.inf
    return low, high
