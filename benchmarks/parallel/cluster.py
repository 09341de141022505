"""A study whose model sleeps, with a checkpoint, on a Dask cluster on this machine."""

import logging
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import dask
import numpy as np
import openturns as ot
from distributed import Client, LocalCluster

import otprojis

from ..harness.runs import TARGET

# Idle Dask workers watch themselves often enough for 16 of them to fill a small machine.
_QUIET = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.worker.memory.monitor-interval": "10s",
}


@contextmanager
def local_cluster(workers: int) -> Iterator[Client]:
    options = {"n_workers": workers, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    options["silence_logs"] = logging.ERROR  # on few cores, each worker is reported as slow to close
    with dask.config.set(_QUIET), LocalCluster(**options) as cluster, Client(cluster) as client:
        client.run(lambda: otprojis.__version__)  # importing is part of starting a cluster, not of a study
        yield client


def _slowed(event: ot.ThresholdEvent, seconds: float, log: Path) -> ot.ThresholdEvent:
    """The event, with run times spread evenly from 0.2 to 1.8 times `seconds`, each one logged."""
    quick = event.getFunction()

    def model(point):
        duration = seconds * (0.2 + 1.6 * (1e6 * point[0] % 1))
        time.sleep(duration)
        with log.open("a") as file:
            print(duration, file=file)
        return quick(point)

    slow = ot.PythonFunction(quick.getInputDimension(), 1, model)
    output = ot.CompositeRandomVector(slow, event.getAntecedent())
    return ot.ThresholdEvent(output, event.getOperator(), event.getThreshold())


def sleeping_study(problem: Any, client: Client, seconds: float, seed: int) -> tuple[Any, float, float]:
    """The result, the seconds of all the model's calls, and those of the study on the wall clock."""
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "durations")
        ot.RandomGenerator.SetSeed(seed)
        algorithm = otprojis.ProjectedCrossEntropy(_slowed(problem.getScalarEvent(), seconds, log))
        algorithm.setMaximumCoefficientOfVariation(TARGET)
        algorithm.setShowProgress(False)
        algorithm.setExecutor(client)
        algorithm.setCheckpoint(Path(folder, "study.sqlite"))
        start = time.perf_counter()
        algorithm.run()
        wall = time.perf_counter() - start
        return algorithm.getResult(), np.loadtxt(log).sum(), wall
