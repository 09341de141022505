"""Calling the model within the run's limits, and counting the calls."""

import time
from collections.abc import Callable, Generator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from ..core.arrays import Array, Indices
from .errors import Stopped
from .events.functions import is_parallel, takes_samples
from .external.replay import Replay
from .gradients import AnalyticGradient
from .limit_state import LimitState
from .running.chunks import Chunk, Job
from .running.dispatch import Dispatch, Meter
from .running.executors import open_workers
from .running.pacing import Pace, SamplePace, TimedPace
from .running.workers import Workers


class Limits:
    """The calls made so far, the clock and the stop callback."""

    def __init__(self, max_calls: int, max_seconds: float | None, stop: Callable[[], object] | None) -> None:
        self.calls, self._max_calls, self._stop = 0, max_calls, stop
        self._deadline = time.monotonic() + (np.inf if max_seconds is None else max_seconds)

    @property
    def remaining_calls(self) -> int:
        return max(self._max_calls - self.calls, 0)

    def check(self) -> None:
        if time.monotonic() > self._deadline:
            raise Stopped("the time limit was reached")
        if self._stop is not None and self._stop():
            raise Stopped("the stop callback asked for it")

    def require(self, calls: int) -> None:
        if calls > self.remaining_calls:
            raise Stopped("the maximum number of calls was reached")

    def spend(self, calls: int) -> None:
        self.require(calls)
        self.calls += calls

    def meter(self, calls_per_row: int, has_failed: Callable[[], bool]) -> Meter:
        def check() -> None:
            if has_failed():
                raise Stopped("the model failed")
            self.check()

        return Meter(check, lambda rows: self.spend(calls_per_row * rows))


class Caller:
    """Runs the jobs "values" and "gradients" where the user asked, in chunks of the size that suits them."""

    def __init__(
        self,
        state: LimitState,
        gradient: AnalyticGradient | None,
        executor: Any,
        watched: bool,
        recorded: bool,
    ) -> None:
        """A `watched` run has a time limit or a stop callback, and a `recorded` one a checkpoint."""
        pipeline, models = state.pipeline, [leaf.model for leaf in state.leaves if leaf.model is not None]
        pointwise = bool(models) and not any(map(takes_samples, models))
        # Going one by one costs a quick model more than its own work. It pays if values outlive a failure.
        self._jobs = {
            "values": Job(pipeline, pipeline.width, one_by_one=pointwise),
            "values or halt": Job(pipeline, pipeline.width, one_by_one=pointwise and recorded),
        }
        self._local_jobs: dict[str, Job] = {}  # those that other processes cannot run
        if gradient is not None:
            sent = gradient.survives_pickling or isinstance(executor, ThreadPoolExecutor)
            jobs = self._jobs if sent else self._local_jobs
            jobs["gradients"] = Job(gradient, state.dimension, one_by_one=True)
        pace: Pace = Pace()
        if pointwise or executor is not None:
            pace = TimedPace()
        elif (watched or recorded) and not any(map(is_parallel, models)):
            pace = SamplePace()
        self._paces = {"values": pace, "gradients": TimedPace()}
        self._executor = executor
        self.replay = Replay.serving(state.leaves)  # None unless the model is external
        self._workers: Workers | None = None

    def run(
        self, job: str, rows: Array, wanted: Indices, meter: Meter, halt: bool
    ) -> Generator[tuple[Indices, Chunk], None, None]:
        """The indices and results of the wanted rows, as they come. `halt` ends the batch at a failure."""
        if self.replay is not None:
            return self.replay.run(self._jobs[job], rows, wanted, meter)
        self._workers = self._workers or open_workers(self._jobs, self._executor)
        pace, job = self._paces[job], f"{job} or halt" if halt else job
        workers = Workers(self._local_jobs) if job in self._local_jobs else self._workers
        width = (self._jobs | self._local_jobs)[job].width
        return Dispatch(workers, pace, meter, job, width, halt).run(rows, wanted)

    def close(self) -> None:
        if self._workers is not None:
            self._workers.close()
            self._workers = None
