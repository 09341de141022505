"""Runs on one core each."""

import multiprocessing
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from typing import Any

import openturns as ot


def in_workers(function: Callable, tasks: Iterable, jobs: int) -> Iterator:
    """Map in order. One job runs in this process."""
    if jobs == 1:
        use_one_core()
        yield from map(function, tasks)
    else:
        with _pool(jobs) as pool:
            yield from pool.map(function, tasks)


def in_fresh_workers(function: Callable, tasks: Iterable, jobs: int) -> Iterator:
    """Map in order, with a new process for each task."""
    with ThreadPoolExecutor(jobs) as threads:
        yield from threads.map(partial(_in_own_process, function), tasks)


def _in_own_process(function: Callable, task: Any) -> Any:
    with _pool(1) as pool:
        return pool.submit(function, task).result()


def _pool(jobs: int) -> ProcessPoolExecutor:
    return ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), use_one_core)


def use_one_core() -> None:
    """And keep OpenTURNS' log out of the output."""
    ot.TBB.SetThreadsNumber(1)
    ot.Log.Show(ot.Log.NONE)
