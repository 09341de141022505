"""Finding which rows kill their worker, with few deaths."""

import math
from collections import defaultdict, deque
from collections.abc import Hashable

import numpy as np

from ...core.arrays import Indices

_SINGLES = 256  # a chunk this small is tried again row by row: splitting it by stages costs a death for each
_ROUNDS = 8  # in which to try the suspects again, when a mass death leaves more than one for each process


class WorkerDied(Exception):
    """The cause given for a row that kills its worker."""


class Inquest:
    """Workers also die of old age, so one death proves nothing.

    A row is guilty once it has been lost twice, and was the only one that its process took with it.
    """

    def __init__(self) -> None:
        self._casualties: dict[Hashable, list[Indices]] = defaultdict(list)  # by process, not yet judged
        self._lost: set[int] = set()  # rows
        self._once: deque[Indices] = deque()
        self._twice: deque[Indices] = deque()
        self._width = 1

    def __len__(self) -> int:
        """The chunks that are neither guilty nor being tried again."""
        return sum(map(len, self._casualties.values())) + len(self._once) + len(self._twice)

    def report(self, indices: Indices, process: Hashable) -> None:
        self._casualties[process].append(indices)

    def judge(self) -> list[Indices]:
        """The guilty rows. No chunk may be running, since it could be one more casualty."""
        guilty = []
        for casualties in self._casualties.values():
            for indices in casualties:
                again = int(indices[0]) in self._lost
                self._lost.update(indices.tolist())
                if again and len(casualties) == len(indices) == 1:
                    guilty.append(indices)
                else:
                    pieces = len(indices) if len(indices) <= _SINGLES else math.isqrt(len(indices))
                    (self._twice if again else self._once).extend(np.array_split(indices, pieces))
        self._casualties.clear()
        self._width = max(self._width, math.ceil(len(self._once) / _ROUNDS))
        return guilty

    def next_round(self, processes: int, threads: int) -> list[Indices]:
        """Chunks to try together: one for each process, or one alone if that has not been enough."""
        if self._twice:
            return [self._twice.popleft()]
        width = min(max(processes, self._width), threads, len(self._once))
        return [self._once.popleft() for _ in range(width)]
