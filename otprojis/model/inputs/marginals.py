"""From the inputs' normal scores to their values, a family of laws at a time."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.arrays import Array, Indices
from ..compat import implementation
from .families import COSTLY, FAMILIES, MAX_SCORE, Form, Kernel, normal
from .quantiles import Atoms, LawKernel, bounds, form_of, scores_of
from .table import Table

_TABLE_COLUMNS = 8  # inputs that must share a costly kernel before a table of it pays
_HUGE = 1e300
_RANGE_SCORE = 8.0  # about where the laws of OpenTURNS that round a tail to 0 do so
_SLOPE_STEP = 1e-3
_ATOM_SLOPE_STEP = 1.0  # wide enough to span the stairs of a discrete law


@dataclass(frozen=True, eq=False)
class _Group:
    """Inputs that one array operation serves."""

    columns: Indices | slice
    kernel: Kernel
    shapes: tuple[Any, ...]
    locations: Array
    scales: Array
    lows: Array
    highs: Array

    @classmethod
    def of(cls, columns: list[int], forms: list[Form], supports: Array) -> "_Group":
        kernel, shapes = forms[0].kernel, forms[0].shapes
        lows, highs = supports.T
        if not isinstance(kernel, Atoms):
            if _is_cheap(forms[0]):
                shapes = tuple(np.array([form.shapes for form in forms]).T)
            elif len(columns) >= _TABLE_COLUMNS:
                kernel, shapes = Table(lambda z: forms[0].kernel(z, *forms[0].shapes)), ()
        locations, scales = np.array([(form.location, form.scale) for form in forms]).T
        adjacent = columns[-1] - columns[0] == len(columns) - 1
        where = slice(columns[0], columns[-1] + 1) if adjacent else np.array(columns)
        return cls(where, kernel, shapes, locations.copy(), scales.copy(), lows.copy(), highs.copy())

    def values(self, scores: Array) -> Array:
        if self.kernel is normal:
            return scores * self.scales + self.locations
        with np.errstate(over="ignore", divide="ignore"):
            values = self.kernel(np.clip(scores, -MAX_SCORE, MAX_SCORE), *self.shapes) * self.scales
        values += self.locations
        return np.clip(values, self.lows, self.highs, out=values)


class Marginals:
    """Laws of one variable, side by side."""

    def __init__(self, laws: Sequence[Any]) -> None:
        same_law: dict[Hashable, tuple[Any, list[int]]] = {}
        for column, law in enumerate(laws):
            law = implementation(law) or law
            same_law.setdefault(law_identity(law, column), (law, []))[1].append(column)
        self._laws = [(law, form_of(law), columns) for law, columns in same_law.values()]
        members: dict[Hashable, list[tuple[int, Form, Any]]] = defaultdict(list)
        for law, form, columns in self._laws:
            key, support = form.kernel if _is_cheap(form) else (form.kernel, form.shapes), _inner_bounds(law)
            members[key].extend((column, form, support) for column in columns)
        self._groups = []
        for group in members.values():
            indices, forms, supports = zip(*sorted(group, key=lambda member: member[0]), strict=True)
            self._groups.append(_Group.of(list(indices), list(forms), np.array(supports)))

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

    def scores(self, values: Array) -> Array:
        """The inverse of `values`."""
        scores, rng = np.empty_like(values), np.random.default_rng(0)
        for law, form, columns in self._laws:
            if form.kernel is normal:
                scores[:, columns] = (values[:, columns] - form.location) / form.scale
            elif isinstance(form.kernel, Atoms):
                scores[:, columns] = form.kernel.scores(values[:, columns], rng)
            else:
                found = scores_of(law, values[:, columns])
                scores[:, columns] = np.where(np.abs(found) < MAX_SCORE, found, np.sign(found) * _RANGE_SCORE)
        return scores

    def slopes(self, scores: Array) -> Array:
        """The derivatives of `values`; for a discrete law, its trend."""
        steps = np.empty(scores.shape[1])
        for group in self._groups:
            steps[group.columns] = _ATOM_SLOPE_STEP if isinstance(group.kernel, Atoms) else _SLOPE_STEP
        return (self.values(scores + steps) - self.values(scores - steps)) / (2 * steps)

    def discrete_deviations(self) -> Array:
        """The standard deviations of the discrete laws, in the order of the inputs."""
        found = {
            column: law.getStandardDeviation()[0]
            for law, form, columns in self._laws
            if isinstance(form.kernel, Atoms)
            for column in columns
        }
        return np.array([found[column] for column in sorted(found)])


# Classes that their parameters define in full, beyond those with a closed form.
_PARAMETRIC = {*FAMILIES, "Dirac", "Bernoulli", "Binomial", "Poisson", "Geometric", "InverseGamma", "Rice"}


def law_identity(law: Any, column: int) -> Hashable:
    """Equal for equal laws, where that is cheap to tell."""
    name = law.getClassName()
    if name in _PARAMETRIC:
        return name, *law.getParameter()
    if name == "ParametrizedDistribution":
        return repr(law), *law.getParameter()
    if name == "TruncatedDistribution":
        return law_identity(law.getDistribution().getImplementation(), column), *np.ravel(bounds(law))
    return column


def _is_cheap(form: Form) -> bool:
    return form.kernel not in COSTLY and not isinstance(form.kernel, LawKernel)


def _inner_bounds(law: Any) -> tuple[float, float]:
    """The extreme values that the model may get: a continuous law never reaches its bounds."""
    (low,), (high,) = bounds(law)
    if law.isContinuous():
        low, high = np.nextafter(low + 1 / _HUGE, np.inf), np.nextafter(high - 1 / _HUGE, -np.inf)
    return max(low, -_HUGE), min(high, _HUGE)
