"""Getting one batch of rows through the workers, chunk by chunk."""

import logging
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
from ..errors import ModelEvaluationError, Stopped, failed_executor, failed_sample, is_fatal
from ..interrupts import restore_interrupt
from .chunks import Chunk
from .lost_chunks import LostChunks, WorkerDied
from .pacing import Pace
from .workers import Workers

_POLL_SECONDS = 0.1
_SINGLES = 16  # a chunk this small that raises is tried again point by point
# Until a first chunk comes back, the executor or the model may be unable to run at all. Retries then start
# after this many lost chunks, and the run ends after this many fatal rows.
_EARLY_RETRY_LOSSES, _MOST_FATAL_ROWS = 16, 8

_logger = logging.getLogger("otprojis")


@dataclass(frozen=True)
class Meter:
    """The run's limits on time and calls, as callbacks."""

    check: Callable[[], None]  # raises `Stopped`
    spend: Callable[[int], None]  # counts rows, negative if taken back; raises `Stopped` at the cap


FREE = Meter(check=lambda: None, spend=lambda calls: None)  # for calls that are no part of the study


class Dispatch:
    """After a stop, or a failure under `halt`, it submits no more and collects the running chunks."""

    def __init__(self, workers: Workers, pace: Pace, meter: Meter, job: str, width: int, halt: bool) -> None:
        self._workers, self._pace, self._meter = workers, pace, meter
        self._job, self._width, self._halt = job, width, halt
        self._running: dict[Any, Indices] = {}
        self._finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._again: deque[Indices] = deque()  # pieces of chunks that raised
        self._lost = LostChunks()
        self._fatal: list[Indices] = []  # rows that kill their worker, not yet yielded
        self._error: ModelEvaluationError | None = None  # to raise, unless a failed row is found
        self._halted = self._retrying = False

    def run(self, rows: Array, wanted: Indices) -> Generator[tuple[Indices, Chunk], None, None]:
        """The indices and results of chunks, as they complete."""
        self._rows, self._left = rows, wanted
        try:
            while self._running or (not self._halted and (self._has_untried() or self._lost)):
                self._meter.check()
                self._fill()
                yield from self._collect(_POLL_SECONDS)
                if not self._running:
                    yield from self._fail_fatal_rows()
        except KeyboardInterrupt:
            yield from self._drain(0.0)
            raise
        except Stopped:
            yield from self._drain(self._workers.grace)
            if self._running:
                lost = sum(map(len, self._running.values()))
                _logger.warning("The run has stopped without the values of %d calls still running.", lost)
            if self._error is None:
                raise
        finally:
            self._workers.announce(0)
            for future in self._running:
                future.cancel()
        if self._error is not None:
            raise self._error

    def _has_untried(self) -> bool:
        return bool(len(self._left) or self._again)

    def _fill(self) -> None:
        window = self._workers.window(len(self._left))
        if not self._running:
            self._retrying = False
        if self._lost and self._retries_come_first():
            if not self._running:
                self._retry_lost()
        elif not self._retrying:
            while not self._halted and self._has_untried() and len(self._running) < window:
                self._start(self._next_chunk())
                window = self._workers.window(len(self._left))
        waiting = math.ceil(len(self._left) / max(self._chunk_size(), 1)) + len(self._again)
        self._workers.announce(0 if self._halted else waiting)

    def _chunk_size(self) -> int:
        return self._pace.size(len(self._left), self._workers.count)

    def _next_chunk(self) -> Indices:
        if self._again:
            return self._again.popleft()
        size = self._chunk_size()
        indices, self._left = self._left[:size], self._left[size:]
        return indices

    def _retries_come_first(self) -> bool:
        """Retries leave workers idle, so they wait for the end of the batch, unless they may end the run."""
        nothing_runs = self._workers.longest is None and len(self._lost) >= _EARLY_RETRY_LOSSES
        return self._halt or nothing_runs or not self._has_untried()

    def _retry_lost(self) -> None:
        self._retrying = True
        for indices in self._lost.next_round(self._workers.processes, self._workers.count):
            if not self._halted:
                self._start(indices)

    def _fail_fatal_rows(self) -> Iterator[tuple[Indices, Chunk]]:
        """Yield the rows that kill their worker as failed, unless nothing at all can run."""
        self._fatal += self._lost.triage()
        if not self._fatal:
            return
        error = WorkerDied("its worker died twice while running it")
        if self._halt or self._workers.longest is not None:
            while self._fatal:
                self._meter.spend(1)
                chunk = Chunk(np.full((1, self._width), np.nan), errors={0: error})
                yield from self._receive(self._fatal.pop(0), chunk)
        elif len(self._fatal) >= _MOST_FATAL_ROWS or not (self._has_untried() or self._lost):
            self._stop_submitting(failed_executor(WorkerDied("every point tried has killed its worker")))

    def _start(self, indices: Indices) -> None:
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
        if (process := self._workers.dead_process(future)) is not None:
            self._meter.spend(-len(indices))
            self._lost.report(indices, process)
            return None
        try:
            chunk = future.result()
        except Exception as error:
            self._stop_submitting(
                error if isinstance(error, ModelEvaluationError) else failed_executor(error)
            )
            return None
        if chunk is None and self._halted:
            self._meter.spend(-len(indices))
        elif chunk is None:
            self._submit(indices, with_model=True)
        else:
            self._workers.longest = max(self._workers.longest or 0.0, chunk.seconds)
        return chunk

    def _receive(self, indices: Indices, chunk: Chunk) -> Iterator[tuple[Indices, Chunk]]:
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
        """Split a chunk that raised, to find the rows at fault."""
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
        """Collect chunks until none has come for that long: a queued one starts when another ends."""
        self._stop_submitting()
        self._workers.announce(0)
        deadline = time.monotonic() + seconds
        while self._running and (time.monotonic() < deadline or not self._finished.empty()):
            running = len(self._running)
            yield from self._collect(_POLL_SECONDS)
            if len(self._running) < running:
                deadline = time.monotonic() + seconds
