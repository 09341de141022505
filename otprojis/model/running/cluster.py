"""Running chunks on a Dask cluster."""

import time
import uuid
from contextlib import suppress
from typing import Any

from ...core.arrays import Array
from .chunks import Chunk, Job
from .workers import Workers, pack, work

_CENSUS_SECONDS = 1.0  # between two counts of the workers, which come and go

_parcels: dict[str, bytes] = {}  # on a worker, by the token of their run


class _Delivery:
    """Brings the model once to each worker, those that join later included.

    As a dependency of the chunks, it would draw them all to the first worker that held it.
    """

    def __init__(self, token: str, parcel: bytes) -> None:
        self._token, self._parcel = token, parcel

    def setup(self, worker: Any) -> None:
        _parcels[self._token] = self._parcel

    def teardown(self, worker: Any) -> None:
        _parcels.pop(self._token, None)


def _work(token: str, job: str, rows: Array, halt: bool) -> Chunk | None:
    return work(token, _parcels.get(token), job, rows, halt)


class Cluster(Workers):
    def __init__(self, jobs: dict[str, Job], client: Any) -> None:
        from distributed import WorkerPlugin  # Dask is optional

        super().__init__(jobs)
        self._client, self._token = client, f"otprojis-model-{uuid.uuid4().hex}"
        plugin = type("Delivery", (_Delivery, WorkerPlugin), {})
        client.register_plugin(plugin(self._token, pack(jobs)), name=self._token)
        self._count()

    def submit(self, job: str, rows: Array, halt: bool, with_model: bool) -> Any:
        return self._client.submit(_work, self._token, job, rows, halt, key=f"otprojis-{uuid.uuid4().hex}")

    def window(self, left: int) -> int:
        """A chunk in reserve hides the latency, but is bound to its worker: near the end there is none."""
        if time.monotonic() > self._counted + _CENSUS_SECONDS:
            self._count()
        return self.count * (2 if left > self.count else 1)

    def withdraw(self, future: Any) -> bool:
        return False  # Dask would drop a running chunk as well

    def close(self) -> None:
        with suppress(Exception):  # the cluster may be gone, which must not cost the user the result
            self._client.unregister_worker_plugin(self._token)

    def _count(self) -> None:
        self.count, self._counted = max(sum(self._client.nthreads().values()), 2), time.monotonic()
