"""Getting one batch of rows through the workers, chunk by chunk."""

import math
import queue
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import BrokenExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.arrays import Array, Indices
from ...core.batch import Stopped
from ..errors import ModelEvaluationError, failed_executor, failed_sample, is_fatal
from ..interrupts import restore_interrupt
from .chunks import Chunk
from .pacing import Pace
from .workers import Workers

_POLL_SECONDS = 0.1
_LEAST_GRACE_SECONDS = 0.5  # for running chunks to finish after a stop
_SINGLES = 16  # a chunk this small that raises is tried again point by point


@dataclass(frozen=True)
class Meter:
    """The run's limits, as a dispatch meets them."""

    check: Callable[[], None]  # raises `Stopped`
    spend: Callable[[int], None]  # counts rows, negative if taken back; raises `Stopped` at the cap


class Dispatch:
    """After a stop, or a failure under `halt`, it submits no more and collects the running chunks."""

    def __init__(self, workers: Workers, pace: Pace, meter: Meter, job: str, width: int, halt: bool) -> None:
        self._workers, self._pace, self._meter = workers, pace, meter
        self._job, self._width, self._halt = job, width, halt
        self._running: dict[Any, Indices] = {}
        self._finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._again: deque[Indices] = deque()  # pieces of chunks that raised
        self._suspects: deque[Indices] = deque()  # chunks that were on a worker each time it died
        self._error: ModelEvaluationError | None = None  # to raise, unless a failed row is found
        self._halted = self._on_trial = False
        self._longest = 0.0

    def run(self, rows: Array, wanted: Indices) -> Generator[tuple[Indices, Chunk], None, None]:
        """The indices and results of chunks, as they complete."""
        self._rows, self._left = rows, wanted
        try:
            while self._running or (not self._halted and (len(self._left) or self._again or self._suspects)):
                self._meter.check()
                self._fill()
                yield from self._collect(_POLL_SECONDS)
        except KeyboardInterrupt:
            yield from self._drain(0.0)
            raise
        except Stopped:
            yield from self._drain(max(2 * self._longest, _LEAST_GRACE_SECONDS))
            if self._error is None:
                raise
        finally:
            for future in self._running:
                future.cancel()
        if self._error is not None:
            raise self._error

    def _fill(self) -> None:
        while not self._halted and len(self._running) < self._workers.window(len(self._left)):
            if self._again:
                indices, self._on_trial = self._again.popleft(), False
            elif len(self._left):
                size = self._pace.size(len(self._left), self._workers.count)
                indices, self._left = self._left[:size], self._left[size:]
            elif self._suspects and not self._running:  # alone, so that no other chunk can be to blame
                indices, self._on_trial = self._suspects.popleft(), True
            else:
                return
            self._meter.spend(len(indices))
            self._submit(indices, with_model=False)

    def _submit(self, indices: Indices, with_model: bool) -> None:
        rows = self._rows if len(indices) == len(self._rows) else self._rows[indices]
        try:
            future = self._workers.submit(self._job, rows, self._halt, with_model)
        except BrokenExecutor as error:
            self._stop_submitting(failed_executor(error))
        else:
            self._running[future] = indices
            future.add_done_callback(self._finished.put)

    def _collect(self, seconds: float) -> Iterator[tuple[Indices, Chunk]]:
        """Wait that long for one chunk. Only one, so that its worker is given another at once."""
        restore_interrupt()
        try:
            future = self._finished.get(timeout=seconds)
        except queue.Empty:
            return
        indices = self._running.pop(future, None)
        if indices is not None and (chunk := self._result(future, indices)) is not None:
            yield from self._receive(indices, chunk)

    def _result(self, future: Any, indices: Indices) -> Chunk | None:
        """None if the chunk did not run. It is then submitted again, if that can help."""
        try:
            chunk = future.result()
        except Exception as error:
            if type(error).__name__ != "KilledWorker":  # Dask's, after several deaths
                self._stop_submitting(
                    error if isinstance(error, ModelEvaluationError) else failed_executor(error)
                )
            elif self._on_trial:
                values = np.full((len(indices), self._width), np.nan)
                return Chunk(values, errors={0: error}, undivided=len(indices) > 1)
            else:
                self._suspects.append(indices)
            return None
        if chunk is None and self._halted:
            self._meter.spend(-len(indices))
        elif chunk is None:
            self._submit(indices, with_model=True)
        return chunk

    def _receive(self, indices: Indices, chunk: Chunk) -> Iterator[tuple[Indices, Chunk]]:
        self._longest = max(self._longest, chunk.seconds)
        if chunk.undivided and not is_fatal(chunk.errors[0]):
            self._divide(indices, chunk.errors[0])
            return
        if not chunk.errors:
            self._pace.record(len(chunk.values), chunk.seconds)
        self._meter.spend(len(chunk.values) - len(indices))
        if self._halt and np.isnan(chunk.values).any():
            self._stop_submitting()
            self._error = None
        yield indices[: len(chunk.values)], chunk

    def _divide(self, indices: Indices, error: BaseException) -> None:
        """Look for the rows at fault."""
        pieces = len(indices) if len(indices) <= _SINGLES else math.isqrt(len(indices))
        self._again.extendleft(reversed(np.array_split(indices, pieces)))
        if self._halt and not self._halted:
            self._error, self._left = failed_sample(len(indices), error), self._left[:0]

    def _stop_submitting(self, error: ModelEvaluationError | None = None) -> None:
        self._halted, self._error = True, self._error or error
        for future in list(self._running):
            if self._workers.withdraw(future):
                self._meter.spend(-len(self._running.pop(future)))

    def _drain(self, seconds: float) -> Iterator[tuple[Indices, Chunk]]:
        self._stop_submitting()
        deadline = time.monotonic() + seconds
        while self._running and (time.monotonic() < deadline or not self._finished.empty()):
            yield from self._collect(_POLL_SECONDS)
