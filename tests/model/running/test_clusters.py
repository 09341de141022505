"""Workers that come, go and die, and stops that find them busy."""

import multiprocessing
import os
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import openturns as ot
import pytest
from modelling import count, draw, evaluator, exceeds, spied

import otprojis
from otprojis.model.errors import Stopped

posix = pytest.mark.skipif(os.name != "posix", reason="forks")


@contextmanager
def local_cluster(workers, threads=1, processes=False, config=()):
    distributed, dask = pytest.importorskip("distributed"), pytest.importorskip("dask")
    options = {"host": "127.0.0.1", "dashboard_address": None, "processes": processes, "protocol": "tcp"}
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        dask.config.set({"distributed.worker.profile.enabled": False, **dict(config)}),
        distributed.LocalCluster(n_workers=workers, threads_per_worker=threads, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


def logged(log, seconds=0.0, fatal=()):
    """The event of a model that writes a line for each call, and kills its process at the fatal points."""
    fatal = [float(point[0]) for point in fatal]

    def model(x):
        import os
        import time

        with open(log, "a") as file:
            print("died" if x[0] in fatal else "ran", file=file)
        if x[0] in fatal:
            os._exit(1)
        time.sleep(seconds)
        return [x[0]]

    return exceeds(ot.PythonFunction(2, 1, model))


def lines(log, word):
    return log.read_text().split().count(word) if log.exists() else 0


def test_an_elastic_cluster_grows_with_the_batch_and_is_left_empty(tmp_path):
    request, sizes = draw(60), []
    with local_cluster(0) as client:
        scheduler = client.cluster.scheduler
        client.cluster.adapt(minimum=0, maximum=6, interval="100ms", target_duration="1s")
        watch = {"on_progress": lambda: sizes.append(len(scheduler.workers))}
        with evaluator(logged(tmp_path / "log", 0.2), executor=client, **watch) as model:
            assert model.evaluate(request).outputs == pytest.approx(request.points[:, 0])
        assert max(sizes) == 6 and model.calls == 60
        while scheduler.tasks:
            time.sleep(0.01)


def test_waiting_chunks_do_not_run_into_the_schedulers_timeout(tmp_path):
    with local_cluster(1, config={"distributed.scheduler.no-workers-timeout": "1500ms"}) as client:
        with evaluator(logged(tmp_path / "log", 0.1), executor=client) as model:
            assert not model.evaluate(draw(30)).crashed.any()
        actions = [event.get("action") for _, event in client.get_events("scheduler")]
    assert "no-workers-timeout-exceeded" not in actions


def test_a_cluster_without_workers_says_so_and_waits(tmp_path, caplog, monkeypatch):
    monkeypatch.setattr("otprojis.model.running.cluster._QUIET_SECONDS", 0.0)
    with local_cluster(0) as client:

        def supply():
            if "no workers" in caplog.text:
                client.cluster.scale(1)

        with evaluator(
            logged(tmp_path / "log"), executor=client, stop_callback=supply, max_seconds=20
        ) as model:
            assert not model.evaluate(draw(4)).crashed.any()
    assert caplog.text.count("no workers") == 1


def test_a_fatal_point_kills_two_dask_workers_and_a_local_cluster_restarts_them(tmp_path):
    request, log = draw(30), tmp_path / "log"
    event = logged(log, fatal=request.points[[20]])
    # So short that the cluster would give up on its only worker before it has restarted.
    config = {"distributed.deploy.lost-worker-timeout": "10ms"}
    with (
        local_cluster(1, processes=True, config=config) as client,
        evaluator(event, executor=client, failed_run_policy="safe", max_seconds=60) as model,
    ):
        assert list(np.flatnonzero(model.evaluate(request).crashed)) == [20]
    assert lines(log, "died") == 2 and model.calls == 30


@posix
@pytest.mark.parametrize("fatal", [[0], [3, 4, 25]])
def test_a_process_pool_outlives_fatal_points(tmp_path, fatal):
    request, log = draw(30), tmp_path / "log"
    with (
        ProcessPoolExecutor(3, multiprocessing.get_context("fork")) as pool,
        evaluator(logged(log, 0.02, request.points[fatal]), executor=pool, failed_run_policy="safe") as model,
    ):
        batch = model.evaluate(request)
    assert list(np.flatnonzero(batch.crashed)) == fatal and model.calls == 30
    assert np.delete(batch.outputs, fatal) == pytest.approx(np.delete(request.points[:, 0], fatal))
    assert lines(log, "died") <= 2 * len(fatal)


@posix
def test_by_default_a_fatal_point_raises_and_is_named(tmp_path):
    request, log = draw(30), tmp_path / "log"
    with (
        ProcessPoolExecutor(2, multiprocessing.get_context("fork")) as pool,
        evaluator(logged(log, 0.02, request.points[[7]]), executor=pool) as model,
        pytest.raises(otprojis.ModelEvaluationError, match="worker died") as caught,
    ):
        model.evaluate(request)
    assert caught.value.point == pytest.approx(request.points[7]) and lines(log, "died") == 2


@contextmanager
def executor_of(kind, workers):
    if kind == "dask":
        with local_cluster(1, workers) as client:
            yield client
    elif kind == "processes":
        with ProcessPoolExecutor(workers, multiprocessing.get_context("fork")) as pool:
            yield pool
    else:
        with ThreadPoolExecutor(workers) as pool:
            yield pool


@pytest.mark.parametrize(
    ("kind", "earlier"),
    [("threads", 0), ("threads", 4), pytest.param("processes", 4, marks=posix), ("dask", 4)],
)
def test_a_stop_records_every_call_that_started(tmp_path, kind, earlier):
    log, path = tmp_path / "log", tmp_path / "study.sqlite"
    requests = [draw(size, seed=size) for size in (earlier, 20) if size]
    settings = {"checkpoint": path, "stop_callback": lambda: lines(log, "ran") > earlier}
    with (
        executor_of(kind, 4) as executor,
        evaluator(logged(log, 0.8), executor=executor, **settings) as model,
        pytest.raises(Stopped),
    ):
        list(map(model.evaluate, requests))
    function, given = spied(lambda x: x[0])
    with evaluator(exceeds(function), checkpoint=path) as resumed:
        checked = count(given)
        list(map(resumed.evaluate, requests))
    assert earlier + 20 - (count(given) - checked) == lines(log, "ran") == model.calls < earlier + 20


def test_a_stop_gives_up_on_a_call_that_hangs_and_says_so(caplog):
    request, released = draw(8), threading.Event()
    function, given = spied(lambda x: float(x[0] == request.points[5, 0] and released.wait(60)))
    with ThreadPoolExecutor(2) as pool:
        with (
            evaluator(exceeds(function), executor=pool, stop_callback=lambda: count(given) > 5) as model,
            pytest.raises(Stopped),
        ):
            model.evaluate(request)
        released.set()
    assert "still running" in caplog.text
