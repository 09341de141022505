"""An event as comparisons of outputs with thresholds, joined by "or", "and" and "at least"."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Array, Mask
from ...core.logic import Logic

_COMPARISONS = {">": np.greater, ">=": np.greater_equal, "<": np.less, "<=": np.less_equal}
_OPPOSITES = {">": "<=", ">=": "<", "<": ">=", "<=": ">"}
JUST_SAFE = -1e-300


def signed(holds: Mask, margins: Array) -> Array:
    """The margins, made at least 0 exactly where the comparison holds, whatever ties and rounding did."""
    return np.where(holds, np.fmax(margins, 0.0), np.fmin(margins, JUST_SAFE))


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

    def margins(self, outputs: Array) -> Array:
        """How far past the threshold the outputs are, in their own unit."""
        with np.errstate(invalid="ignore", over="ignore"):
            return signed(self.holds(outputs), self.sign * (outputs - self.value))


NON_NEGATIVE = Threshold(0.0, ">=")  # the event itself, on a margin


@dataclass(frozen=True)
class Part:
    """One output against one threshold."""

    column: int
    threshold: Threshold

    def parts(self) -> Iterator["Part"]:
        yield self

    def opposite(self) -> "Part":
        return Part(self.column, replace(self.threshold, operator=_OPPOSITES[self.threshold.operator]))

    def shifted(self, columns: int) -> "Part":
        return Part(self.column + columns, self.threshold)

    def logic(self, numbers: Iterator[int]) -> Logic:
        """The gate on arrays, with the parts numbered from `numbers`."""
        return Logic.of([next(numbers)], 1)

    def __str__(self) -> str:
        return f"y{self.column} {self.threshold.operator} {self.threshold.value!r}"


@dataclass(frozen=True, eq=False)
class Junction:
    """A k-out-of-n gate: it holds when `least` members or more do. Those at the top are the user's parts."""

    least: int
    members: tuple["Part | Junction", ...]
    names: Sequence[str] = ()  # of the members, where they have any
    dates: Array | None = None  # of the members, if they are the vertices of a 1-d mesh
    # If the parts share a unit, the event is this threshold on one scalar: the output of the deciding part
    # if all parts have this threshold, and else that part's margin.
    threshold: Threshold | None = None

    def parts(self) -> Iterator[Part]:
        for member in self.members:
            yield from member.parts()

    def opposite(self) -> "Junction":
        members = tuple(member.opposite() for member in self.members)
        return replace(self, least=len(members) - self.least + 1, members=members, threshold=None)

    def shifted(self, columns: int) -> "Junction":
        return replace(self, members=tuple(member.shifted(columns) for member in self.members))

    def logic(self, numbers: Iterator[int]) -> Logic:
        return Logic.of([member.logic(numbers) for member in self.members], self.least)

    def __str__(self) -> str:
        """Checkpoints know their event by this text, so it must not change."""
        return f"({self._listed()})"

    def _listed(self) -> str:
        texts = filter(None, map(str, self.members))
        if self.least in (1, len(self.members)):
            return (" or " if self.least == 1 else " and ").join(texts)
        return f"at least {self.least} of " + ", ".join(texts)


class Sides(Junction):
    """The bounds of an interval on one component: two, one or none. They are written without brackets."""

    def __str__(self) -> str:
        return self._listed()


Condition = Part | Junction


def any_of(members: Sequence[Condition], names: Sequence[str] = ()) -> Condition:
    return members[0] if len(members) == 1 else Junction(1, tuple(members), names)


def all_of(members: Sequence[Condition], names: Sequence[str] = ()) -> Condition:
    return members[0] if len(members) == 1 else Junction(len(members), tuple(members), names)
