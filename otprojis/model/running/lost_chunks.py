"""Retrying the chunks that were lost with a worker, to find which rows crash it."""

import math
from collections import defaultdict, deque
from collections.abc import Hashable

import numpy as np

from ...core.arrays import Indices

_SINGLES = 256  # a chunk this small is tried again row by row: each stage of splitting would cost a crash
_ROUNDS = 8  # of retries, when more chunks were lost than there are processes


class WorkerDied(Exception):
    """The cause given for a row that kills its worker."""


class LostChunks:
    """Workers also die for other reasons, such as a limit on their lifetime, so one loss proves nothing.

    A row is fatal once it has been lost twice, the second time as the only row on its process.
    """

    def __init__(self) -> None:
        self._reported: dict[Hashable, list[Indices]] = defaultdict(
            list
        )  # by process, since the last `triage`
        self._lost_rows: set[int] = set()  # rows
        self._lost_once: deque[Indices] = deque()
        self._lost_twice: deque[Indices] = deque()
        self._width = 1

    def __len__(self) -> int:
        """The number of chunks that wait for a retry."""
        return sum(map(len, self._reported.values())) + len(self._lost_once) + len(self._lost_twice)

    def report(self, indices: Indices, process: Hashable) -> None:
        self._reported[process].append(indices)

    def triage(self) -> list[Indices]:
        """Queue the lost chunks for a retry, and return the fatal rows. No chunk may be running."""
        fatal = []
        for chunks in self._reported.values():
            for indices in chunks:
                again = int(indices[0]) in self._lost_rows
                self._lost_rows.update(indices.tolist())
                if again and len(chunks) == len(indices) == 1:
                    fatal.append(indices)
                else:
                    pieces = len(indices) if len(indices) <= _SINGLES else math.isqrt(len(indices))
                    (self._lost_twice if again else self._lost_once).extend(np.array_split(indices, pieces))
        self._reported.clear()
        self._width = max(self._width, math.ceil(len(self._lost_once) / _ROUNDS))
        return fatal

    def next_round(self, processes: int, threads: int) -> list[Indices]:
        """Chunks to try together: one for each process, or one alone if that has not been enough."""
        if self._lost_twice:
            return [self._lost_twice.popleft()]
        width = min(max(processes, self._width), threads, len(self._lost_once))
        return [self._lost_once.popleft() for _ in range(width)]
