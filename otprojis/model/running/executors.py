"""From the user's executor to the workers that stand for it."""

from typing import Any

from .chunks import Job
from .cluster import Cluster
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
    if not hasattr(executor, "register_plugin"):
        return Pool(jobs, executor)
    return Cluster(jobs, executor)
