"""Truncated distributions, and maxima of independent variables."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from ....core.arrays import Array
from .atoms import Atoms
from .inverse import Inverted
from .scores import Tails, between, score, truncated_score
from .search import before
from .variable import Traits, Variable


def truncated(whole: Variable, low: float, high: float) -> Variable:
    """The law given that it lies in a closed interval."""
    if isinstance(whole, Truncated):
        return truncated(whole.whole, max(low, whole.low), min(high, whole.high))
    if low <= whole.traits.low and whole.traits.high <= high:
        return whole
    if not (mass := float(whole.mass(np.array(low), np.array(high)))) > 0:
        raise ValueError(f"it is truncated to [{low:g}, {high:g}], which has no probability")
    if isinstance(whole, Atoms):
        kept = (low <= whole.points) & (whole.points <= high)
        return Atoms(whole.points[kept], whole.masses[kept], whole.error / mass)
    if whole.traits.integral:
        low, high = np.ceil(low), np.floor(high)
    return Truncated(whole, max(low, whole.traits.low), min(high, whole.traits.high))


@dataclass(frozen=True)
class Truncated(Variable):
    """As accurate as the whole law, since the scores are truncated instead."""

    whole: Variable
    low: float
    high: float

    @cached_property
    def _ends(self) -> tuple[Tails, Tails]:
        return self.whole.tails(np.array(before(self.low))), self.whole.tails(np.array(self.high))

    def _traits(self) -> Traits:
        whole = self.whole.traits
        return replace(whole, low=self.low, high=self.high, error=whole.error / float(between(*self._ends)))

    @property
    def error(self) -> float:
        return self.whole.error / float(between(*self._ends))

    def values(self, z: Array) -> Array:
        low, high = (score(*end) for end in self._ends)
        return np.clip(self.whole.values(truncated_score(z, low, high)), self.low, self.high)

    def tails(self, x: Array) -> Tails:
        (start, end), here = self._ends, self.whole.tails(np.clip(x, before(self.low), self.high))
        inside, past, mass = (self.low <= x) & (x < self.high), x >= self.high, between(start, end)
        below, above = between(start, here) / mass, between(here, end) / mass
        return np.where(inside, below, past), np.where(inside, above, ~past)


@dataclass(frozen=True)
class Clipped(Variable):
    """A marginal whose scores are truncated elsewhere. Clipping keeps rounding from passing the bounds."""

    whole: Variable
    low: float
    high: float

    def _traits(self) -> Traits:
        whole = self.whole.traits
        return replace(whole, low=max(self.low, whole.low), high=min(self.high, whole.high))

    @property
    def error(self) -> float:
        return self.whole.error

    def values(self, z: Array) -> Array:
        return np.clip(self.whole.values(z), self.low, self.high)

    def tails(self, x: Array) -> Tails:
        return self.whole.tails(x)


def maximum(parts: list[Variable], copies: int = 1) -> Variable:
    """The largest of independent draws, `copies` from each law."""
    if len(set(parts)) == 1:
        parts, copies = parts[:1], copies * len(parts)
    law = Largest(tuple(parts), copies)
    if len(lists := [part for part in parts if isinstance(part, Atoms)]) < len(parts):
        return law
    points = np.unique(np.concatenate([part.points for part in lists]))
    return Atoms(points, law.mass(points, points), law.traits.error)


@dataclass(frozen=True)
class Largest(Inverted):
    parts: tuple[Variable, ...]
    copies: int

    def _traits(self) -> Traits:
        parts = [part.traits for part in self.parts]
        return Traits(
            max(part.low for part in parts),
            max(part.high for part in parts),
            all(part.continuous for part in parts),
            all(part.integral for part in parts),
            self.copies * sum(part.error for part in parts),
            max(part.tolerance for part in parts),
            tuple(seam for part in parts for seam in part.seams),
        )

    @property
    def error(self) -> float:
        return super().error if len(self.parts) > 1 else self.copies * self.parts[0].error

    def values(self, z: Array) -> Array:
        if len(self.parts) > 1:
            return super().values(z)
        return self.parts[0].values(score(*_from_logarithm(special.log_ndtr(z) / self.copies)))

    def tails(self, x: Array) -> Tails:
        total = np.zeros(np.shape(x))
        for below, above in (part.tails(x) for part in self.parts):
            with np.errstate(divide="ignore", invalid="ignore"):
                total += np.where(below < above, np.log(below), np.log1p(-above))
        return _from_logarithm(self.copies * total)


def _from_logarithm(log_below: Array) -> Tails:
    return np.exp(log_below), -np.expm1(log_below)
