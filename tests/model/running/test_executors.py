"""Executors change where the model runs, and nothing else."""

import multiprocessing
import os
import signal
import threading
import time
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import openturns as ot
import pytest
from modelling import count, draw, evaluator, exceeds, spied

import otprojis
from otprojis.model.errors import Stopped

DIRECTION = np.linspace(1, 2, 7) / np.linalg.norm(np.linspace(1, 2, 7))


def linear():
    """Through BLAS, whose rounding depends on the size of the sample."""
    direction = DIRECTION
    return ot.PythonFunction(7, 1, func_sample=lambda points: (np.array(points) @ direction)[:, None])


def figures(function, executor):
    ot.RandomGenerator.SetSeed(0)
    algo = otprojis.ProjectedCrossEntropy(exceeds(function))
    algo.setExecutor(executor)
    algo.run()
    result = algo.getResult()
    return result.getProbabilityEstimate(), result.getVarianceEstimate(), result.getCallsNumber()


@pytest.fixture(scope="module")
def serial():
    return figures(linear(), None)


@pytest.fixture(scope="module")
def processes():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        yield pool


@pytest.mark.parametrize("workers", [1, 5])
def test_threads_give_the_serial_result(serial, workers):
    with ThreadPoolExecutor(workers) as pool:
        assert figures(linear(), pool) == serial


def test_processes_give_the_serial_result(serial, processes):
    assert figures(linear(), processes) == serial


def test_the_model_is_not_sent_with_each_point(processes):
    carried = []

    class Unsized(Executor):
        def submit(self, function, *arguments):
            carried.append(any(isinstance(argument, bytes) for argument in arguments))
            return processes.submit(function, *arguments)

    with evaluator(exceeds(linear()), executor=Unsized()) as model:
        assert model.evaluate(draw(400, 7)).outputs == pytest.approx(draw(400, 7).points @ DIRECTION)
    assert 1 <= sum(carried) < 400 / 4


def test_an_exception_in_a_worker_names_its_point_and_shows_its_traceback(processes):
    function = ot.PythonFunction(2, 1, lambda x: [1 / (x[0] < 1)])
    with (
        evaluator(exceeds(function), executor=processes) as model,
        pytest.raises(otprojis.ModelEvaluationError, match="ZeroDivisionError") as caught,
    ):
        model.evaluate(draw(50))
    assert caught.value.point[0] >= 1 and "Traceback" in str(caught.value.__cause__)


def test_a_model_that_cannot_be_sent_is_a_clear_error_under_any_policy(processes):
    readings = (value for value in range(99))
    event = exceeds(ot.PythonFunction(2, 1, lambda x: [next(readings)]))
    with (
        evaluator(event, executor=processes, failed_run_policy="safe") as model,
        pytest.raises(otprojis.ModelEvaluationError, match="cannot be sent"),
    ):
        model.evaluate(draw(5))
    with ThreadPoolExecutor(1) as pool, evaluator(event, executor=pool) as model:
        assert sorted(model.evaluate(draw(5)).outputs) == [0, 1, 2, 3, 4]


@pytest.mark.skipif(os.name != "posix", reason="forks")
def test_a_pool_on_which_nothing_can_run_is_no_failed_run():
    event = exceeds(ot.PythonFunction(2, 1, lambda x: os._exit(1)))
    with (
        ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool,
        evaluator(event, executor=pool, failed_run_policy="failure") as model,
        pytest.raises(otprojis.ModelEvaluationError, match="executor could not run"),
    ):
        model.evaluate(draw(5))


def test_a_slow_point_does_not_hold_the_others_back():
    request, others_done = draw(40), threading.Event()

    def uneven(x):
        if (x == request.points[0]).all():
            return float(others_done.wait(20))
        if count(given) == 40:
            others_done.set()
        return 1.0

    function, given = spied(uneven)
    with ThreadPoolExecutor(2) as pool, evaluator(exceeds(function), executor=pool) as model:
        assert (model.evaluate(request).outputs == 1).all()


def test_a_stop_collects_the_running_chunks(tmp_path):
    function, given = spied(lambda x: time.sleep(0.02) or x[0])
    with ThreadPoolExecutor(4) as pool:
        settings = {"executor": pool, "checkpoint": tmp_path / "study.sqlite"}
        with (
            evaluator(exceeds(function), stop_callback=lambda: count(given) > 6, **settings) as model,
            pytest.raises(Stopped),
        ):
            model.evaluate(draw(60))
        assert model.calls == count(given) < 60
        with evaluator(exceeds(function), **settings) as model:
            checked = count(given)
            model.evaluate(draw(60))
    assert count(given) - 60 <= 3 < checked


def test_something_else_is_no_executor():
    with pytest.raises(TypeError, match="concurrent.futures.Executor"):
        otprojis.ProjectedCrossEntropy(exceeds(linear())).setExecutor(4)


@pytest.mark.skipif(os.name != "posix", reason="sends a signal")
def test_a_dask_cluster_gives_the_serial_result_though_a_worker_is_killed(serial, tmp_path):
    distributed = pytest.importorskip("distributed")
    marker, direction = str(tmp_path / "killed"), DIRECTION

    def fatal_once(points):
        outputs = np.array(points) @ direction
        if outputs.max() > 3 and not os.path.exists(marker):
            open(marker, "w").close()
            os.kill(os.getpid(), signal.SIGKILL)
        return outputs[:, None]

    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        assert figures(ot.PythonFunction(7, 1, func_sample=fatal_once), client) == serial
    assert os.path.exists(marker)


def test_only_a_point_that_kills_its_worker_when_alone_is_a_failed_run():
    request, lost = draw(20), set()

    class KilledWorker(Exception):
        """What Dask raises for every chunk that was on a worker each time it died."""

    class Fragile(ThreadPoolExecutor):
        def submit(self, function, *arguments):
            rows = next(argument for argument in arguments if isinstance(argument, np.ndarray))
            bystander = request.points[1, 0] in rows and not lost
            if bystander:
                lost.add(1)
            if bystander or request.points[0, 0] in rows:
                (future := Future()).set_exception(KilledWorker())
                return future
            return super().submit(function, *arguments)

    with (
        Fragile(2) as pool,
        evaluator(exceeds(spied(sum)[0]), executor=pool, failed_run_policy="safe") as model,
    ):
        assert list(np.flatnonzero(model.evaluate(request).crashed)) == [0] and lost
