"""A distribution as its atoms and a continuous rest, which is interpolated on a fine grid of scores."""

from functools import lru_cache

import numpy as np

from ....core.arrays import Array
from .atoms import Atoms
from .families import ClosedForm, Family
from .scores import REACH, Tails, between, normal_tails, score
from .search import before
from .variable import Traits, Variable

STEP = 1e-3  # of the grid: a line joins two of them to within 1e-6
HALF_LENGTH = round(REACH / STEP)
SCORES = STEP * np.arange(-HALF_LENGTH, HALF_LENGTH + 1)
TOLERANCE = 1e-6

_ATOM_RATIO = 100  # an atom has this many times the probability of the floats beside it

Share = tuple[Variable, float]  # a part of a law, and its probability


@lru_cache(maxsize=16)
def grid_values(law: Variable) -> Array:
    """The quantiles at `SCORES`."""
    return np.maximum.accumulate(law.values(SCORES))


@lru_cache(maxsize=64)
def split(law: Variable) -> tuple[Share, ...]:
    """The discrete and the continuous part of a distribution, where it has them, without its error."""
    if isinstance(law, ClosedForm):
        return ((law, 1.0),)
    if isinstance(law, Atoms):
        return ((Atoms(law.points, law.masses), 1.0),)
    values, seams = grid_values(law), law.traits.seams
    atoms = np.empty(0) if law.traits.continuous else _atoms(law, values)
    exact = np.unique([*seams, *atoms, *before(atoms)])
    x, first = np.unique(np.append(exact, values), return_index=True)
    below, above = normal_tails(np.maximum.accumulate(np.append(law.scores(exact), SCORES)[first]))
    masses = between((below[:-1], above[:-1]), (below[1:], above[1:]))
    masses[np.isin(x[1:], atoms)] = 0
    shares: list[Share] = [(_continuous(x, masses, law.traits), float(masses.sum()))] if masses.any() else []
    if len(atoms):
        masses = law.mass(atoms, atoms)
        shares.append((Atoms(atoms, masses), float(masses.sum())))
    return tuple(shares)


def _atoms(law: Variable, values: Array) -> Array:
    suspects = np.union1d(law.traits.seams, values[1:][np.diff(values) == 0])
    left, here, right = (law.mass(x, x) for x in (before(suspects), suspects, -before(-suspects)))
    return suspects[here > _ATOM_RATIO * np.minimum(left, right) + 1e-9 * np.minimum(*law.tails(suspects))]


def _continuous(x: Array, masses: Array, whole: Traits) -> ClosedForm:
    """The continuous distribution with these masses between the values `x`."""
    first, last = np.flatnonzero(masses)[[0, -1]]
    x, masses = x[first : last + 2], masses[first : last + 1] / masses.sum()
    z = score(np.append(0, np.cumsum(masses)), np.append(np.cumsum(masses[::-1])[::-1], 0))

    def values(scores: Array) -> Array:
        return np.interp(scores, z, x)

    def tails(y: Array) -> Tails:
        return normal_tails(np.interp(y, x, z))

    return ClosedForm(Family(values, tails, tolerance=TOLERANCE), low=whole.low, high=whole.high)
