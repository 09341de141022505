"""From the inputs' normal scores to their values, a family of laws at a time."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Array, Indices, Rng
from .variables.atoms import Atoms
from .variables.families import NORMAL, ClosedForm, Family
from .variables.scores import HUGE, MAX_SCORE
from .variables.table import Table
from .variables.variable import Variable

_TABLE_COLUMNS = 8  # inputs that must share a costly family before a table of it pays
_BOUND_SCORE = 8.0  # given to a value on a bound, or in a tail that rounds to 0
_SLOPE_STEP = 1e-3
_ATOM_SLOPE_STEP = 1.0  # wide enough to span the stairs of a discrete law


@dataclass(frozen=True, eq=False)
class _Group:
    """Inputs that one array operation serves."""

    columns: Indices | slice
    function: Callable[[Array], Array]
    limits: Array | None  # (2, columns); None for normal laws

    @classmethod
    def of(cls, columns: list[int], laws: list[Variable]) -> "_Group":
        adjacent = columns[-1] - columns[0] == len(columns) - 1
        where = slice(columns[0], columns[-1] + 1) if adjacent else np.array(columns)
        law = _stack(forms) if (forms := [law for law in laws if isinstance(law, ClosedForm)]) else laws[0]
        if isinstance(law, ClosedForm) and law.family is NORMAL:
            return cls(where, law.values, None)
        return cls(where, law.values, np.array([_inner_bounds(law) for law in laws]).T.copy())

    def values(self, scores: Array) -> Array:
        values = self.function(scores)
        return values if self.limits is None else np.clip(values, *self.limits, out=values)


class Marginals:
    """Laws of one variable, side by side."""

    def __init__(self, laws: Sequence[Variable]) -> None:
        self._laws = laws
        self._columns: dict[Variable, list[int]] = defaultdict(list)
        members: dict[Hashable, list[int]] = defaultdict(list)
        for column, law in enumerate(laws):
            self._columns[law].append(column)
            members[_group_key(law)].append(column)
        self._groups = [_Group.of(columns, [laws[i] for i in columns]) for columns in members.values()]

    @property
    def least_rows(self) -> int:
        """How many points to map at once for the arithmetic to outweigh the loop over the groups."""
        return 4 * len(self._groups)

    def values(self, scores: Array) -> Array:
        """Shape (n, d): finite, and within the supports."""
        if len(self._groups) == 1:
            return self._groups[0].values(scores)
        values = np.empty_like(scores)
        for group in self._groups:
            values[:, group.columns] = group.values(scores[:, group.columns])
        return values

    def scores(self, values: Array, rng: Rng) -> Array:
        """The inverse of `values`."""
        scores = np.empty_like(values)
        for law, columns in self._columns.items():
            if isinstance(law, ClosedForm) and law.family is NORMAL:
                scores[:, columns] = (values[:, columns] - law.location) / law.scale
            else:
                found = law.draw_scores(values[:, columns], rng)
                scores[:, columns] = np.where(np.abs(found) < MAX_SCORE, found, np.sign(found) * _BOUND_SCORE)
        return scores

    def slopes(self, scores: Array) -> Array:
        """The derivatives of `values`; for a discrete law, its trend."""
        stairs = [isinstance(law, Atoms) or law.traits.integral for law in self._laws]
        steps = np.where(stairs, _ATOM_SLOPE_STEP, _SLOPE_STEP)
        return (self.values(scores + steps) - self.values(scores - steps)) / (2 * steps)


def _group_key(law: Variable) -> Hashable:
    if not isinstance(law, ClosedForm):
        return law
    return (law.family, law.shapes) if law.family.costly else law.family


def _stack(forms: list[ClosedForm]) -> ClosedForm:
    stack, family, shapes = ClosedForm.stack(forms), forms[0].family, forms[0].shapes
    if not family.costly:
        return stack
    if len(forms) < _TABLE_COLUMNS:
        return replace(stack, shapes=shapes)
    return replace(stack, family=Family(Table(lambda z: family.values(z, *shapes)), family.tails), shapes=())


def _inner_bounds(law: Variable) -> tuple[float, float]:
    """The extreme values that the model may get: a law never reaches a bound that has no probability."""
    ends = np.array([law.traits.low, law.traits.high])
    if not law.traits.integral:
        inner = np.nextafter(ends + [1 / HUGE, -1 / HUGE], [np.inf, -np.inf])
        ends = inner if law.traits.continuous else np.where(law.mass(ends, ends) > 0, ends, inner)
    return max(ends[0], -HUGE), min(ends[1], HUGE)
