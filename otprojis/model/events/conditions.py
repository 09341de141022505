"""An event as comparisons of outputs with thresholds, joined by "or" and "and"."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ...core.arrays import Array, Indices, Mask

_COMPARISONS = {">": np.greater, ">=": np.greater_equal, "<": np.less, "<=": np.less_equal}
_OPPOSITES = {">": "<=", ">=": "<", "<": ">=", "<=": ">"}
_JUST_SAFE = -1e-300


@dataclass(frozen=True)
class Threshold:
    value: float
    operator: str

    @property
    def sign(self) -> float:
        """1 if large outputs fail, -1 if small ones do."""
        return 1.0 if self.operator.startswith(">") else -1.0

    def holds(self, outputs: Array) -> Mask:
        return _COMPARISONS[self.operator](outputs, self.value)

    def signed(self, outputs: Array, margins: Array) -> Array:
        """The margins, made at least 0 exactly where the comparison holds, whatever ties and rounding did."""
        return np.where(self.holds(outputs), np.fmax(margins, 0.0), np.fmin(margins, _JUST_SAFE))

    def margins(self, outputs: Array) -> Array:
        """How far past the threshold the outputs are, in their own unit."""
        with np.errstate(invalid="ignore", over="ignore"):
            return self.signed(outputs, self.sign * (outputs - self.value))


@dataclass(frozen=True)
class Part:
    """One output against one threshold."""

    column: int
    threshold: Threshold

    def parts(self) -> Iterator["Part"]:
        yield self

    def opposite(self) -> "Part":
        return Part(self.column, replace(self.threshold, operator=_OPPOSITES[self.threshold.operator]))

    def margins(self, values: Array) -> Array:
        """In the output's own unit, from the values of all outputs, shape (n, p)."""
        return self.threshold.margins(values[:, self.column])

    def decide(self, margins_of: Callable[["Part"], Array], first: int = 0) -> tuple[Array, Indices]:
        """The margins, and which of `parts` sets each, counting from `first`."""
        margins = margins_of(self)
        return margins, np.full(len(margins), first)

    def __str__(self) -> str:
        return f"y{self.column} {self.threshold.operator} {self.threshold.value!r}"


@dataclass(frozen=True)
class Junction:
    """A union, whose margin is the largest of its members', or an intersection, which takes the least."""

    is_union: bool
    members: tuple["Part | Junction", ...]

    def parts(self) -> Iterator[Part]:
        for member in self.members:
            yield from member.parts()

    def opposite(self) -> "Junction":
        return Junction(not self.is_union, tuple(member.opposite() for member in self.members))

    def decide(self, margins_of: Callable[[Part], Array], first: int = 0) -> tuple[Array, Indices]:
        margins, deciding = self.members[0].decide(margins_of, first)
        for previous, member in pairwise(self.members):
            first += len(list(previous.parts()))
            others, parts = member.decide(margins_of, first)
            wins = others > margins if self.is_union else others < margins
            margins, deciding = np.where(wins, others, margins), np.where(wins, parts, deciding)
        return margins, deciding

    def __str__(self) -> str:
        return "(" + (" or " if self.is_union else " and ").join(map(str, self.members)) + ")"


Condition = Part | Junction


def join(is_union: bool, members: list[Condition]) -> Condition:
    return members[0] if len(members) == 1 else Junction(is_union, tuple(members))
