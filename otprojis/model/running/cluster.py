"""Running chunks on a Dask cluster."""

import logging
import math
import time
import uuid
from contextlib import ExitStack, suppress
from typing import Any

from ...core.arrays import Array
from ..errors import ModelEvaluationError, failed_executor
from .chunks import Chunk, Job
from .workers import Workers, pack, work

_POLL_SECONDS = 1.0  # between two counts of the workers, which come and go
_QUIET_SECONDS = 5.0  # without a worker, before the user is told: a local one restarts sooner
_MOST_PLACEHOLDERS = 1024  # each costs the scheduler a little
# A `LocalCluster` drops a worker for good if it happens to be down again 15 s after a death.
_KEEP_RESTARTING = {"distributed.deploy.lost-worker-timeout": "365d"}

_logger = logging.getLogger("otprojis")

_payloads: dict[str, bytes] = {}  # on a worker, by the token of their run


class _InstallModel:
    """A worker plugin that sends the model once to each worker, even to those that join later.

    As a dependency of the chunks, it would draw them all to the first worker that held it.
    """

    def __init__(self, token: str, payload: bytes) -> None:
        self._token, self._payload = token, payload

    def setup(self, worker: Any) -> None:
        _payloads[self._token] = self._payload

    def teardown(self, worker: Any) -> None:
        _payloads.pop(self._token, None)


class _NoRetries:
    """A scheduler plugin: a chunk is reported at the first death of its worker, and not tried again."""

    def __init__(self, token: str) -> None:
        self._token = token

    async def start(self, scheduler: Any) -> None:
        self._scheduler = scheduler

    def transition(self, key: Any, start: str, finish: str, *details: Any, **more: Any) -> None:
        if finish == "processing" and isinstance(key, str) and key.startswith(self._token):
            self._scheduler.tasks[key].suspicious = self._scheduler.allowed_failures


def _no_workers_timeout(dask_scheduler: Any) -> float | None:
    """The seconds after which the scheduler fails a task that no worker can run, if it is set to."""
    return getattr(dask_scheduler, "no_workers_timeout", None)


def _work(token: str, job: str, rows: Array, halt: bool) -> Chunk | None:
    return work(token, _payloads.get(token), job, rows, halt)


class Cluster(Workers):
    def __init__(self, jobs: dict[str, Job], client: Any, executor: Any) -> None:
        """The client's `executor` fetches results in the background, so that a lost one blocks nothing."""
        import dask  # which is optional
        from distributed import LocalCluster, SchedulerPlugin, WorkerPlugin

        super().__init__(jobs)
        self._client, self._executor, self._token = client, executor, f"otprojis-{uuid.uuid4().hex}"
        self._placeholders: list[Any] = []
        self._threads: list[int] = []  # of each worker
        self._next_count = self._next_announcement = self._next_renewal = 0.0
        self._placeholder_seconds = (client.run_on_scheduler(_no_workers_timeout) or math.inf) / 2
        self._warning_time = time.monotonic() + _QUIET_SECONDS
        installer = type("InstallModel", (_InstallModel, WorkerPlugin), {})(self._token, pack(jobs))
        client.register_plugin(installer, name=self._token)
        client.register_plugin(
            type("NoRetries", (_NoRetries, SchedulerPlugin), {})(self._token), name=self._token
        )
        self._settings = ExitStack()
        if isinstance(client.cluster, LocalCluster):
            self._settings.enter_context(dask.config.set(_KEEP_RESTARTING))

    @property
    def processes(self) -> int:
        return max(len(self._threads), 1)

    @property
    def grace(self) -> float:
        with suppress(ModelEvaluationError):
            self._count_workers()
        return super().grace if self._threads else 0.0

    def submit(self, job: str, rows: Array, halt: bool, with_model: bool) -> Any:
        return self._executor.submit(_work, self._token, job, rows, halt, key=self._key())

    def window(self, left: int) -> int:
        """A queued chunk is bound to its worker, so none is queued near the end of a batch."""
        if time.monotonic() >= self._next_count:
            self._count_workers()
        return self.count * (2 if self.queues_ahead and left > self.count else 1)

    def announce(self, chunks: int) -> None:
        """Dask sizes an elastic cluster from the tasks that it holds: give it one for each waiting chunk.

        They need a resource that no worker has, so they never run, and Dask expects them to last as long as
        the chunks, whose name they share. The chunks themselves could not be taken back at a stop.
        """
        if (now := time.monotonic()) >= self._next_renewal:  # or the scheduler would log each as failed
            self._placeholders.clear()
            self._next_announcement, self._next_renewal = now, now + self._placeholder_seconds
        del self._placeholders[chunks:]
        missing = min(chunks, _MOST_PLACEHOLDERS) - len(self._placeholders)
        if missing and now >= self._next_announcement:
            self._next_announcement = now + _POLL_SECONDS
            keys = [self._key() for _ in range(missing)]
            self._placeholders += self._client.map(int, range(missing), key=keys, resources={self._token: 1})

    def withdraw(self, future: Any) -> bool:
        return False  # Dask would drop a running chunk as well

    def close(self) -> None:
        self._settings.close()
        with suppress(Exception):  # the cluster may be gone, which must not cost the user the result
            self._client.unregister_worker_plugin(self._token)
            self._client.unregister_scheduler_plugin(self._token)

    def _key(self) -> str:
        return f"{self._token}-{uuid.uuid4().hex}"

    def _count_workers(self) -> None:
        try:
            self._threads = list(self._client.nthreads().values())
        except Exception as error:
            raise failed_executor(error) from error
        now = time.monotonic()
        self.count, self._next_count = max(sum(self._threads), 1), now + _POLL_SECONDS
        if self._threads:
            self._warning_time = now + _QUIET_SECONDS
        elif now >= self._warning_time:
            self._warning_time = float("inf")
            _logger.warning(
                "The Dask cluster has no workers: otprojis is waiting for one. If none is on its way, scale "
                "the cluster up, or stop the run with Ctrl-C."
            )
