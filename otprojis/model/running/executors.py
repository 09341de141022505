"""From the user's executor to the `Workers` that drive it."""

from concurrent.futures import ProcessPoolExecutor
from typing import Any

from .chunks import Job
from .cluster import Cluster
from .processes import Processes
from .workers import Pool, Workers


def check_executor(executor: Any) -> None:
    if executor is not None and (
        isinstance(executor, type) or not callable(getattr(executor, "submit", None))
    ):
        raise TypeError(
            f"The executor must be a concurrent.futures.Executor, a Dask Client or None, not {executor!r}."
        )


def open_workers(jobs: dict[str, Job], executor: Any) -> Workers:
    if executor is None:
        return Workers(jobs)
    if type(executor) is ProcessPoolExecutor:  # a subclass cannot be replaced by plain pools
        return Processes(jobs, executor)
    if hasattr(executor, "register_plugin"):
        return Cluster(jobs, executor, executor.get_executor())
    if hasattr(getattr(executor, "_client", None), "register_plugin"):  # from `Client.get_executor`
        return Cluster(jobs, executor._client, executor)
    return Pool(jobs, executor)
