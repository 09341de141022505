"""The logic of a system: "or", "and" and "k out of n" gates on its components, nested to any depth."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .arrays import Array, Indices


@dataclass(frozen=True, eq=False)
class Logic:
    """Occurs when at least `least` of its own components and its subsystems, the `members`, do."""

    parts: Indices  # columns of the margins
    members: tuple["Logic", ...]
    least: int

    @classmethod
    def of(cls, terms: Sequence["int | Logic"], least: int) -> "Logic":
        """From columns and subsystems. Nested unions are flattened, and so are nested intersections."""
        if least == len(terms) == 1 and isinstance(terms[0], Logic):
            return terms[0]
        parts: list[int] = []
        members: list[Logic] = []
        every = least == len(terms)
        for term in terms:
            if not isinstance(term, Logic):
                parts.append(term)
            elif (every and term.least == term.size) or (term.least == 1 and 1 in (least, term.size)):
                parts.extend(term.parts.tolist())
                members.extend(term.members)
            else:
                members.append(term)
        return cls(np.array(parts, dtype=int), tuple(members), len(parts) + len(members) if every else least)

    @property
    def size(self) -> int:
        return len(self.parts) + len(self.members)

    @cached_property
    def is_union(self) -> bool:
        """Whether any one component is enough."""
        return self.least == 1 and all(member.is_union for member in self.members)

    def opposite(self) -> "Logic":
        """That of the event's complement, on the complements of the components."""
        return Logic(
            self.parts, tuple(member.opposite() for member in self.members), self.size + 1 - self.least
        )

    def combine(self, margins: Array) -> Array:
        """The event's margins, shape (n,), from its components', shape (n, p): the `least`-th largest."""
        if self.members:
            return self._circuit(margins)[:, 0]
        whole = self._is_in_order and self.size == margins.shape[1]
        return _largest(margins if whole else margins[:, self.parts], self.least)

    @cached_property
    def _is_in_order(self) -> bool:
        return np.array_equal(self.parts, np.arange(self.size))

    @cached_property
    def _circuit(self) -> "Circuit":
        return Circuit([self])


class Circuit:
    """Evaluates many fault trees at once: the gates of one height and shape take one array operation."""

    def __init__(self, logics: Sequence[Logic]) -> None:
        # A table holds the components, then the gates from the right: the k-th gate is column -k.
        self._count = 0
        gates: dict[tuple[int, int, int], list[list[int]]] = defaultdict(list)

        def place(logic: Logic) -> tuple[int, int]:
            """Its column, and its height above the components."""
            placed = [place(member) for member in logic.members]
            height = 1 + max((height for _, height in placed), default=0)
            self._count += 1
            inputs = [*logic.parts.tolist(), *(column for column, _ in placed)]
            gates[height, logic.size, logic.least].append([-self._count, *inputs])
            return -self._count, height

        self._results = np.array([place(logic)[0] for logic in logics], dtype=int)
        self._gates = [(np.array(rows), least) for (_, _, least), rows in sorted(gates.items())]

    def __call__(self, margins: Array) -> Array:
        """Shape (n, number of logics)."""
        table = np.empty((margins.shape[1] + self._count, len(margins)), dtype=margins.dtype)
        table[: margins.shape[1]] = margins.T
        for wiring, least in self._gates:
            table[wiring[:, 0]] = _largest(table[wiring[:, 1:]], least)
        return table[self._results].T


def combined(logic: Logic | None, margins: Array) -> Array:
    """The system's margins from those of its components, shape (n, p). With no logic there is one."""
    return margins[:, 0] if logic is None else logic.combine(margins)


def _largest(values: Array, rank: int) -> Array:
    """The `rank`-th largest along axis 1. An empty intersection always occurs, an empty union never."""
    size = values.shape[1]
    if rank == size:
        return values.min(axis=1, initial=np.inf)
    if rank == 1:
        return values.max(axis=1, initial=-np.inf)
    return np.partition(values, size - rank, axis=1)[:, size - rank].copy()
