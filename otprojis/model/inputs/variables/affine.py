"""The law of a variable that is scaled and shifted."""

from dataclasses import dataclass, replace

import numpy as np

from ....core.arrays import Array
from .atoms import Atoms
from .families import NORMAL, ClosedForm
from .mixtures import Mixture, mixture
from .scores import HUGE, Tails
from .search import bisect
from .variable import Traits, Variable


def affine(base: Variable, scale: float, shift: float = 0.0) -> Variable:
    """The law of ``scale * X + shift``."""
    if scale == 1 and shift == 0:
        return base
    if scale == 0:
        return Atoms.single(shift)
    if isinstance(base, Atoms):
        return Atoms(scale * base.points + shift, base.masses, base.error)
    if isinstance(base, ClosedForm) and (scale > 0 or base.family is NORMAL):
        low, high = sorted([scale * base.low + shift, scale * base.high + shift])
        return ClosedForm(
            base.family, scale * base.location + shift, abs(scale) * base.scale, base.shapes, low, high
        )
    if isinstance(base, Mixture) and not base.traits.integral:
        return mixture([affine(part, scale, shift) for part in base.parts], base.weights, base.own_error)
    return Affine(base, scale, shift)


@dataclass(frozen=True)
class Affine(Variable):
    base: Variable
    scale: float
    shift: float

    def _apply(self, y: Array) -> Array:
        with np.errstate(over="ignore"):
            return self.scale * y + self.shift

    def _traits(self) -> Traits:
        base = self.base.traits
        low, high = np.sort(self._apply(np.array([base.low, base.high])))
        integral = base.integral and self.scale % 1 == 0 and self.shift % 1 == 0
        seams = tuple(self._apply(base.seams))
        return replace(base, low=low, high=high, integral=integral, inner_seams=seams)

    @property
    def error(self) -> float:
        return self.base.error

    def values(self, z: Array) -> Array:
        return np.clip(self._apply(self.base.values(np.sign(self.scale) * z)), -HUGE, HUGE)

    def tails(self, x: Array) -> Tails:
        rising = self.scale > 0
        if self.traits.continuous:
            with np.errstate(over="ignore"):
                y = (x - self.shift) / self.scale
        else:  # a division may round past an atom
            ends = np.full(np.shape(x), HUGE)
            y = bisect(lambda y: (self._apply(y) <= x) == rising, -ends, ends)[0]
        below, above = self.base.tails(y)
        return (below, above) if rising else (above, below)
