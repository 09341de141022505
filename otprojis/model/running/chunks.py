"""Calling the model on one chunk of points, here or on a worker."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from ...core.arrays import Array
from ..errors import RemoteError
from ..interrupts import comes_from_signal, interruptible


@dataclass(frozen=True)
class Job:
    """A function of rows of numbers."""

    function: Callable[[Array], Array]  # (n, k) -> (n, width)
    width: int
    one_by_one: bool  # rows go one at a time, so that a failure spoils no other


@dataclass(frozen=True, eq=False)
class Chunk:
    """The result of a job. A row with a NaN has failed."""

    values: Array  # (n, width); rows that were not attempted are left off the end
    seconds: float = 0.0
    errors: dict[int, BaseException] = field(default_factory=dict)  # by row, where the cause is an exception
    undivided: bool = False  # one exception ended a call on all rows, so which are at fault is not known

    def portable(self) -> "Chunk":
        """With summaries in place of the exceptions, which may not survive pickling."""
        return replace(self, errors={row: RemoteError.of(error) for row, error in self.errors.items()})


def run_chunk(job: Job, rows: Array, halt: bool) -> Chunk:
    """With `halt`, a job that takes rows one by one goes no further than its first failure."""
    start, values = time.perf_counter(), np.full((len(rows), job.width), np.nan)
    errors: dict[int, BaseException] = {}
    size = 1 if job.one_by_one else len(rows)
    for first in range(0, len(rows), size):
        try:
            with interruptible():
                values[first : first + size] = job.function(rows[first : first + size])
        except (Exception, SystemExit) as error:  # a solver's script may end with sys.exit
            if isinstance(error, SystemExit) and comes_from_signal(error):
                raise
            errors[first] = error
        if halt and np.isnan(values[first : first + size]).any():
            values = values[: first + size]
            break
    return Chunk(values, time.perf_counter() - start, errors, undivided=bool(errors) and size > 1)
