"""A draw from one of several laws."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeGuard

import numpy as np

from ....core.arrays import Array
from .atoms import Atoms
from .families import ClosedForm, Family
from .inverse import Inverted
from .scores import Tails
from .variable import Traits, Variable

_BLOCK = 200_000  # tail probabilities computed at once, so that they stay in the cache
_MOST_SEAMS = 5000  # a table finds the others by itself


def mixture(parts: Iterable[Variable], weights: Iterable[float], error: float = 0.0) -> Variable:
    """The simplest law that is this mixture. Weights need not sum to 1; `error` adds to the parts' own."""
    shares: dict[Variable, float] = defaultdict(float)
    for part, weight in zip(parts, weights, strict=True):
        nested = zip(part.parts, part.weights, strict=True) if _is_plain(part) else [(part, 1.0)]
        for member, share in nested if weight > 0 else ():
            shares[member] += weight * share
    total = sum(shares.values())
    if len(shares) == 1 and not error:
        return next(iter(shares))
    lists = {part: weight / total for part, weight in shares.items() if isinstance(part, Atoms)}
    if len(lists) == len(shares):
        masses = np.concatenate([part.masses * weight for part, weight in lists.items()])
        error += sum(part.error * weight for part, weight in lists.items())
        return Atoms(np.concatenate([part.points for part in lists]), masses, error)
    return Mixture(tuple(shares), tuple(weight / total for weight in shares.values()), error)


class Stack:
    """The tails of many laws, a family at a time."""

    def __init__(self, laws: Sequence[Variable]) -> None:
        families: dict[Family, dict[int, ClosedForm]] = defaultdict(dict)
        self._count = len(laws)
        self._groups: list[tuple[list[int], Variable]] = []
        for index, law in enumerate(laws):
            if isinstance(law, ClosedForm):
                families[law.family][index] = law
            else:
                self._groups.append(([index], law))
        self._groups += [(list(forms), ClosedForm.stack(list(forms.values()))) for forms in families.values()]

    def tails(self, x: Array) -> Tails:
        """From shape (n,) to (n, laws)."""
        if len(self._groups) == 1:
            return self._groups[0][1].tails(x[:, None])
        below, above = np.empty((2, len(x), self._count))
        for columns, law in self._groups:
            below[:, columns], above[:, columns] = law.tails(x[:, None])
        return below, above


@dataclass(frozen=True)
class Mixture(Inverted):
    parts: tuple[Variable, ...]
    weights: tuple[float, ...]
    own_error: float = 0.0

    def _traits(self) -> Traits:
        parts = [part.traits for part in self.parts]
        seams = [(part.low, part.high, *part.inner_seams) for part in parts]
        return Traits(
            min(part.low for part in parts),
            max(part.high for part in parts),
            all(part.continuous for part in parts),
            all(part.integral for part in parts),
            self.own_error + float(np.dot(self.weights, [part.error for part in parts])),
            max(part.tolerance for part in parts),
            tuple(dict.fromkeys(seam for part in seams for seam in part))[:_MOST_SEAMS],
        )

    @cached_property
    def _laws(self) -> tuple[Stack, Array]:
        return Stack(self.parts), np.array(self.weights)

    def tails(self, x: Array) -> Tails:
        laws, weights = self._laws
        blocks = np.array_split(np.ravel(x), 1 + np.size(x) * len(weights) // _BLOCK)
        below, above = np.hstack([[tail @ weights for tail in laws.tails(block)] for block in blocks])
        return below.reshape(np.shape(x)), above.reshape(np.shape(x))


def _is_plain(law: Variable) -> TypeGuard[Mixture]:
    return isinstance(law, Mixture) and not law.own_error
