"""Finding the few inputs that cause an effect, in far fewer calls than there are inputs."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from ..arrays import Indices
from ..batch import Calls

FEW = 6  # causes; with more, the search is given up

T = TypeVar("T")


def minimal(members: list[T], holds: Callable[[list[T]], Calls[bool]], most: int = FEW) -> Calls[list[T]]:
    """A part of the members that still `holds`, and has none to spare. Empty if that takes over `most`.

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
        if len(groups) > 2 * most + 1 or needed > most:
            return []
    return members


def active(columns: Indices, matters: Callable[[Indices], Calls[bool]]) -> Calls[Indices]:
    """Those that matter alone, by group testing; all, if they are many."""
    groups, found = [columns] * bool(len(columns)), []
    while groups:
        if (yield from matters(group := groups.pop(0))):
            found += list(group) if len(group) == 1 else []
            groups += np.array_split(group, 2) if len(group) > 1 else []
        if len(found) + len(groups) / 2 > FEW:
            return columns
    return np.array(found, dtype=int)
