"""Sums and products of independent variables."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from ....core.arrays import Array, Indices
from .affine import affine
from .atoms import Atoms
from .discretisation import HALF_LENGTH, STEP, TOLERANCE, grid_values, split
from .families import ClosedForm
from .inverse import Inverted
from .mixtures import mixture
from .scores import BEYOND_REACH, Tails, between, normal_tails
from .selections import truncated
from .variable import Traits, Variable

_MOST_PAIRS = 4_000_000  # of atoms, added one by one
_MOST_SHIFTS = 3000  # copies of a closed form, one for each atom of the other term
_STRIDE = 70  # grid steps between two lines of the quadrature, which are then 0.1 apart
_BLOCK = 200  # values whose tails are computed at once
_TINY = float(np.finfo(float).tiny)


def total(terms: Sequence[Variable]) -> Variable:
    """The law of a sum. Halving keeps the nesting shallow, and lets equal terms share their tables."""
    lists = [term for term in terms if isinstance(term, Atoms)]
    if 1 < len(lists) < len(terms):
        return total([total(lists), *(term for term in terms if not isinstance(term, Atoms))])
    if len(terms) == 1:
        return terms[0]
    return _sum_of_two(total(terms[: len(terms) // 2]), total(terms[len(terms) // 2 :]))


def _sum_of_two(first: Variable, second: Variable) -> Variable:
    """Atoms are added apart from the rest, which keeps them exact and the quadrature smooth."""
    for constant, other in ((first, second), (second, first)):
        if isinstance(constant, Atoms) and len(constant.points) == 1:
            return affine(other, 1, constant.points[0])
    if (first.traits.continuous and second.traits.continuous) or _is_unlisted(first) or _is_unlisted(second):
        return Combined(np.add, first, second)
    pairs = list(itertools.product(split(first), split(second)))
    parts = [_simple_sum(left, right) for (left, _), (right, _) in pairs]
    return mixture(parts, [left * right for (_, left), (_, right) in pairs], first.error + second.error)


def _is_unlisted(law: Variable) -> bool:
    """Whether it has too many integers to list."""
    return law.traits.integral and not isinstance(law, Atoms)


def _simple_sum(first: Variable, second: Variable) -> Variable:
    """Of laws that are each `Atoms` or a `ClosedForm`."""
    for atoms, other in ((first, second), (second, first)):
        if not isinstance(atoms, Atoms):
            continue
        if isinstance(other, Atoms) and len(atoms.points) * len(other.points) <= _MOST_PAIRS:
            return Atoms(np.add.outer(atoms.points, other.points), np.outer(atoms.masses, other.masses))
        likely = atoms.masses > BEYOND_REACH / len(atoms.masses)
        if isinstance(other, ClosedForm) and likely.sum() <= _MOST_SHIFTS:
            return mixture([affine(other, 1, point) for point in atoms.points[likely]], atoms.masses[likely])
    return Combined(np.add, first, second)


def product(first: Variable, second: Variable, divide: bool = False) -> Variable:
    """The law of a product, or of a ratio: a mixture over the signs of the two."""
    parts, weights = [], []
    for sign, left, weight in _by_sign(first):
        for other_sign, right, other_weight in _by_sign(second):
            size = Combined(_ratio, left, affine(right, -1)) if divide else Combined(np.multiply, left, right)
            parts.append(affine(size, sign * other_sign))
            weights.append(weight * other_weight)
    return mixture(parts, weights)


def _ratio(numerator: Array, opposite: Array) -> Array:
    """It rises with the opposite of the denominator."""
    return numerator / np.maximum(-opposite, _TINY)


def _by_sign(law: Variable) -> list[tuple[float, Variable, float]]:
    """Each sign that a law takes, the law of its size there, and its probability."""
    signs = []
    for sign, low, high in ((-1, -np.inf, -_TINY), (1, _TINY, np.inf)):
        if (mass := float(law.mass(np.array(low), np.array(high)))) > BEYOND_REACH:
            edge = (low, high) if not law.traits.continuous else sorted([0.0, sign * np.inf])
            signs.append((float(sign), affine(truncated(law, *edge), sign), mass))
    if not law.traits.continuous:
        signs.append((0.0, law, float(between(law.tails(np.array(-_TINY)), law.tails(np.array(0.0))))))
    return signs


@dataclass(frozen=True)
class Combined(Inverted):
    """An operation that rises with each of two variables.

    In the plane of their scores, the points where it equals x form a falling curve. Each line parallel to
    the diagonal, at a distance t, crosses that curve once, at r(t), and r has a slope of at most 1. So
    ``P(X > x)``, the integral of ``pdf(t) * sf(r(t))``, is easy whatever the two scales, atoms and tails.
    """

    operation: Callable[[Array, Array], Array]
    first: Variable
    second: Variable

    def _traits(self) -> Traits:
        first, second = self.first.traits, self.second.traits
        with np.errstate(over="ignore"):
            low, high = self.operation(np.array([first.low, first.high]), np.array([second.low, second.high]))
        continuous, integral = first.continuous or second.continuous, first.integral and second.integral
        error = self.first.error + self.second.error + 4 * BEYOND_REACH
        return Traits(low, high, continuous, integral, error, TOLERANCE)

    def tails(self, x: Array) -> Tails:
        blocks = np.array_split(np.ravel(x), 1 + np.size(x) // _BLOCK)
        below, above = np.hstack([self._tails(block[:, None]) for block in blocks])
        return below.reshape(np.shape(x)), above.reshape(np.shape(x))

    def _tails(self, x: Array) -> Array:
        offsets = _STRIDE * np.arange(-(HALF_LENGTH // _STRIDE), HALF_LENGTH // _STRIDE + 1)
        first, second = grid_values(self.first), grid_values(self.second)

        def along(steps: Indices) -> Array:
            with np.errstate(over="ignore"):
                return self.operation(
                    first.take(HALF_LENGTH + steps + offsets, mode="clip"),
                    second.take(HALF_LENGTH + steps - offsets, mode="clip"),
                )

        steps = np.full((len(x), len(offsets)), -(2**15))
        for stride in 2 ** np.arange(15, -1, -1):
            steps += stride * (along(steps + stride) <= x)
        start, end = along(steps), along(steps + 1)
        with np.errstate(all="ignore"):
            share = np.where(end > start, np.clip((x - start) / (end - start), 0, 1), 0)
        if not self.traits.continuous:
            share = np.full_like(share, 0.5)  # or the gaps between atoms would get some probability
        weights = special.softmax(-((STEP * offsets) ** 2))
        return np.array(normal_tails(np.sqrt(2) * STEP * (steps + share))) @ weights
