"""Where chunks run: in this thread, on a `concurrent.futures.Executor`, or on a Dask cluster."""

import os
import pickle
import threading
import time
import uuid
from collections.abc import Hashable
from concurrent.futures import Future
from functools import cached_property
from typing import Any

from ...core.arrays import Array
from ..errors import ModelEvaluationError
from ..interrupts import note_interrupt
from .chunks import Chunk, Job, run_chunk

# For an executor that does not tell its size: an assumed size, and how many chunks to keep submitted.
_GUESSED_WORKERS, _DEFAULT_WINDOW = 16, 512
# Between two sendings of the model: one idle worker that lacks it can refuse every waiting chunk.
_RESEND_SECONDS = 0.02
# A second chunk queued on each worker hides the latency, but is lost with it and may start after a stop.
# That is not worth it for chunks longer than this.
_QUEUE_AHEAD_SECONDS = 5.0
# The wait for running chunks after a stop: its minimum, and its length if no chunk has been timed yet.
_LEAST_GRACE_SECONDS, _DEFAULT_GRACE_SECONDS = 0.5, 5.0
_KEPT_MODELS = 4  # on a worker, for as many studies sharing it

# The jobs of each run, by its token and the process that may use them: a forked worker gets its own copy.
_own: dict[tuple[str, int], dict[str, Job]] = {}
_received: dict[str, dict[str, Job]] = {}
_receiving = threading.Lock()


class Workers:
    """This thread alone. A chunk's future holds None if its worker must first be sent the model."""

    count = 1  # threads

    def __init__(self, jobs: dict[str, Job]) -> None:
        self._jobs = jobs
        self.longest: float | None = None  # the seconds of the slowest chunk so far; None until one is back

    @property
    def processes(self) -> int:
        """How many chunks can run without the death of one taking another."""
        return self.count

    @property
    def grace(self) -> float:
        """The seconds to wait for a running chunk after a stop."""
        return _DEFAULT_GRACE_SECONDS if self.longest is None else max(2 * self.longest, _LEAST_GRACE_SECONDS)

    @property
    def queues_ahead(self) -> bool:
        return self.longest is not None and self.longest < _QUEUE_AHEAD_SECONDS

    def submit(self, job: str, rows: Array, halt: bool, with_model: bool) -> Any:
        future: Future[Chunk] = Future()
        future.set_result(run_chunk(self._jobs[job], rows, halt))
        return future

    def window(self, left: int) -> int:
        """How many chunks to keep submitted, while `left` rows still wait."""
        return 1

    def announce(self, chunks: int) -> None:
        """Tell an elastic cluster how many chunks wait to be submitted."""

    def dead_process(self, future: Any) -> Hashable | None:
        """What identifies the process that died with this finished chunk, if one did and others can go on."""
        error = None if future.cancelled() else future.exception()
        if type(error).__name__ != "KilledWorker":  # Dask's, whatever executor it comes through
            return None
        return getattr(getattr(error, "last_worker", None), "address", "unknown")

    def withdraw(self, future: Any) -> bool:
        """Take back a chunk that has not started, if that can be known."""
        return future.cancel()

    def close(self) -> None:
        """Release the model. The executor is the user's, and stays open."""


class Pool(Workers):
    """Threads share the model. Other workers ask for it once, and keep it."""

    def __init__(self, jobs: dict[str, Job], executor: Any) -> None:
        super().__init__(jobs)
        self._executor, self._token = executor, uuid.uuid4().hex
        known = getattr(executor, "_max_workers", None) or getattr(executor, "num_workers", None)
        self.count = known or _GUESSED_WORKERS
        self._sized = bool(known)
        self._next_payload = 0.0
        _own[self._token, os.getpid()] = jobs

    def submit(self, job: str, rows: Array, halt: bool, with_model: bool) -> Any:
        payload = None
        if with_model and time.monotonic() >= self._next_payload:
            payload, self._next_payload = self._payload, time.monotonic() + _RESEND_SECONDS
        return self._send(work, self._token, payload, job, rows, halt)

    def window(self, left: int) -> int:
        return self.count * (1 + self.queues_ahead) if self._sized else _DEFAULT_WINDOW

    def close(self) -> None:
        _own.pop((self._token, os.getpid()), None)

    def _send(self, *call: Any) -> Any:
        return self._executor.submit(*call)

    @cached_property
    def _payload(self) -> bytes:
        return pack(self._jobs)


def pack(jobs: dict[str, Job]) -> bytes:
    """The jobs, pickled for the workers."""
    import dill  # OpenTURNS depends on it, and pickles Python models with it

    # By default dill leaves out the globals that a function of the main script uses, which workers lack.
    setting, errors = dill.settings["recurse"], []
    try:
        for dill.settings["recurse"] in (True, False):
            try:
                return pickle.dumps(jobs)
            except Exception as error:
                errors.append(error)
    finally:
        dill.settings["recurse"] = setting
    raise ModelEvaluationError(
        f"The model cannot be sent to the executor's workers, since it cannot be pickled ({errors[0]}). "
        "Define it in a module that they can import, and open its files inside it; or use threads."
    ) from errors[0]


def work(token: str, payload: bytes | None, job: str, rows: Array, halt: bool) -> Chunk | None:
    """What a worker does with a chunk. None if it lacks the model, and no payload came with the chunk."""
    if (jobs := _own.get((token, os.getpid()))) is not None:
        return run_chunk(jobs[job], rows, halt)
    note_interrupt()
    with _receiving:
        if token not in _received:
            if payload is None:
                return None
            _received[token] = _unpack(payload)
            if len(_received) > _KEPT_MODELS:
                del _received[next(iter(_received))]
        jobs = _received[token]
    return run_chunk(jobs[job], rows, halt).portable()


def _unpack(payload: bytes) -> dict[str, Job]:
    try:
        return pickle.loads(payload)
    except Exception as error:
        raise ModelEvaluationError(
            f"The model was sent to a worker, but cannot be unpickled there ({error}). Workers need the "
            "modules that it uses."
        ) from error
