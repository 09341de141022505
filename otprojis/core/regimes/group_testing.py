"""Finding the few inputs that cause an effect, in far fewer calls than there are inputs."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from ..arrays import Indices
from ..batch import Calls, side_by_side

FEW = 6  # causes; with more, the search is given up

T = TypeVar("T")


def minimal(members: list[T], holds: Callable[[list[T]], Calls[bool]]) -> Calls[list[T]]:
    """A part of the members that still `holds`, and has none to spare. Empty if that takes over `FEW`.

    By delta debugging (Zeller and Hildebrandt, 2002).
    """
    groups, needed = [members] if members else [], 0
    while groups:
        group = groups.pop(0)
        if (yield from holds(rest := [member for member in members if member not in group])):
            members = rest
        elif len(group) > 1:
            groups += [group[: len(group) // 2], group[len(group) // 2 :]]
        else:
            needed += 1
        if len(groups) > 2 * FEW + 1 or needed > FEW:
            return []
    return members


def active(columns: Indices, matters: Callable[[Indices], Calls[bool]]) -> Calls[Indices]:
    """Those that matter alone, by group testing; all, if they are many."""
    groups, found = [columns] * bool(len(columns)), []
    while groups:
        answers = yield from side_by_side([matters(group) for group in groups])
        groups = [group for group, answer in zip(groups, answers, strict=True) if answer]
        found += [group[0] for group in groups if len(group) == 1]
        groups = [half for group in groups if len(group) > 1 for half in np.array_split(group, 2)]
        if len(found) + len(groups) / 2 > FEW:
            return columns
    return np.array(found, dtype=int)
