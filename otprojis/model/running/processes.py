"""Running chunks on a `ProcessPoolExecutor`, which the death of one worker breaks for good."""

from collections.abc import Hashable
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from typing import Any
from weakref import WeakKeyDictionary

from .chunks import Job
from .workers import Pool


class Processes(Pool):
    """A broken pool is replaced by pools of one process each, so that a later crash breaks no other."""

    def __init__(self, jobs: dict[str, Job], executor: ProcessPoolExecutor) -> None:
        super().__init__(jobs, executor)
        self._broken = False
        self._replacements: dict[ProcessPoolExecutor, Future[Any]] = {}  # with the latest chunk of each
        self._pools: WeakKeyDictionary[Future[Any], ProcessPoolExecutor] = WeakKeyDictionary()

    def window(self, left: int) -> int:
        return self.count if self._broken else super().window(left)

    def dead_process(self, future: Any) -> Hashable | None:
        if future.cancelled() or not isinstance(future.exception(), BrokenProcessPool):
            return None
        return self._pools.get(future, self._executor)

    def close(self) -> None:
        super().close()
        for pool, latest in self._replacements.items():
            pool.shutdown(wait=latest.done(), cancel_futures=True)

    def _send(self, *call: Any) -> Any:
        with suppress(BrokenProcessPool):
            return self._executor.submit(*call)
        self._broken = True
        for pool in [pool for pool, latest in self._replacements.items() if latest.done()]:
            with suppress(BrokenProcessPool):
                return self._send_to(pool, call)
            del self._replacements[pool]
        like = self._executor
        return self._send_to(
            ProcessPoolExecutor(1, like._mp_context, like._initializer, like._initargs), call
        )

    def _send_to(self, pool: ProcessPoolExecutor, call: tuple[Any, ...]) -> Future[Any]:
        future = self._replacements[pool] = pool.submit(*call)
        self._pools[future] = pool
        return future
