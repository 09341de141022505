"""Models that crash or misbehave, and runs that must stop."""

import itertools
import os
import signal
import subprocess
import sys
import time

import numpy as np
import openturns as ot
import pytest
from modelling import count, draw, evaluator, exceeds, output, spied

from otprojis import ModelEvaluationError
from otprojis.core.batch import Stopped
from otprojis.core.sampler import log_output
from otprojis.model.evaluator import Evaluator
from otprojis.model.limit_state import LimitState
from otprojis.model.running.pacing import SamplePace, TimedPace

DRAW = draw(200)
BAD = DRAW.points[:, 1] > 1.5
both_kinds = pytest.mark.parametrize("samples", [False, True], ids=["of points", "of samples"])


def raising(x):
    if x[1] > 1.5:
        raise OSError("the mesh folded")
    return x[0]


def undefined(x):
    return np.nan if x[1] > 1.5 else x[0]


@both_kinds
@pytest.mark.parametrize(("function", "cause"), [(raising, "the mesh folded"), (undefined, "NaN")])
def test_by_default_a_failed_run_raises_and_names_its_point(function, cause, samples):
    law = ot.Normal([10, 0], [1, 1])
    law.setDescription(["load", "gap"])
    with (
        evaluator(exceeds(spied(function, samples=samples)[0], law=law)) as model,
        pytest.raises(ModelEvaluationError, match=f"{cause}.*load = .*gap = ") as caught,
    ):
        model.evaluate(DRAW)
    assert caught.value.point == pytest.approx(DRAW.points[BAD][0] + [10, 0])


@both_kinds
@pytest.mark.parametrize("function", [raising, undefined])
@pytest.mark.parametrize(("policy", "margin"), [("failure", np.inf), ("safe", -np.inf)])
def test_a_policy_gives_failed_runs_a_side(function, samples, policy, margin):
    function, given = spied(function, samples=samples)
    with evaluator(ot.ThresholdEvent(output(function), ot.Less(), 0.0), failed_run_policy=policy) as model:
        batch = model.evaluate(DRAW)
    assert (batch.crashed == BAD).all() and model.crashed_calls == BAD.sum()
    assert batch.margins == pytest.approx(np.where(BAD, margin, -DRAW.points[:, 0]))
    assert batch.outputs == pytest.approx(-batch.margins)
    assert model.calls == count(given) and (samples or model.calls == len(BAD))


def test_retries_respect_the_cap():
    function, given = spied(raising, samples=True)
    with (
        evaluator(exceeds(function), failed_run_policy="safe", max_calls=230) as model,
        pytest.raises(Stopped, match="number of calls"),
    ):
        model.evaluate(DRAW)
    assert model.calls == count(given) <= 230


def test_a_formula_outside_its_domain_costs_no_retry():
    event = exceeds(ot.SymbolicFunction(["a", "b"], ["sqrt(1.5 - b)"]))
    with evaluator(event, failed_run_policy="safe") as model:
        assert (model.evaluate(DRAW).crashed == BAD).all() and model.calls == len(BAD)


@both_kinds
@pytest.mark.parametrize("policy, margin", [("raise", -np.inf), ("failure", np.inf)])
def test_a_probe_may_crash_unnoticed(policy, margin, samples):
    with evaluator(exceeds(spied(raising, samples=samples)[0]), failed_run_policy=policy) as model:
        batch = model.evaluate(draw(200, stage="probe"))
    assert (batch.crashed == BAD).all() and (batch.margins[BAD] == margin).all() and model.crashed_calls == 0


@pytest.mark.parametrize("policy", ["raise", "safe"])
@pytest.mark.parametrize(
    "how",
    [{"func": lambda x: [1, 2]}, {"func": lambda x: 1.0}]
    + [{"func_sample": lambda x: np.ones(len(x))}, {"func_sample": lambda x: [[1.0]]}],
)
def test_a_wrong_shape_is_an_error_under_any_policy(how, policy):
    with (
        evaluator(exceeds(ot.PythonFunction(2, 1, **how)), failed_run_policy=policy) as model,
        pytest.raises(ModelEvaluationError, match="wrong shape"),
    ):
        model.evaluate(DRAW)


def test_a_failed_run_adds_nothing_to_a_mean():
    state = LimitState.from_vector(output(spied(lambda x: abs(undefined(x)))[0]))
    with Evaluator(state, max_calls=999, failed_run_policy="safe") as model:
        assert (log_output(model.evaluate(DRAW).margins)[BAD] == -np.inf).all()
    with pytest.raises(ValueError, match="no meaning for a mean"):
        Evaluator(state, max_calls=999, failed_run_policy="failure")


def test_a_batch_past_the_cap_is_not_started():
    function, given = spied(sum)
    with (
        evaluator(exceeds(function), max_calls=199) as model,
        pytest.raises(Stopped, match="number of calls"),
    ):
        model.evaluate(DRAW)
    assert count(given) == 0


def test_a_function_of_samples_gets_whole_ones():
    function, given = spied(sum, samples=True)
    with evaluator(exceeds(function)) as model:
        model.evaluate(DRAW)
    assert list(map(len, given)) == [200]


def test_a_wrapper_known_to_be_parallel_gets_whole_samples_even_when_watched():
    sizes = []

    class SubmitFunction(ot.OpenTURNSPythonFunction):
        def _exec_sample(self, points):
            sizes.append(len(points))
            return np.array(points)[:, :1]

    with evaluator(exceeds(ot.Function(SubmitFunction(2, 1))), max_seconds=1e6) as model:
        model.evaluate(DRAW)
    assert sizes == [200]


def chunk_sizes(pace, seconds, left=1000, workers=1):
    sizes = []
    while left:
        sizes.append(pace.size(left, workers))
        pace.record(sizes[-1], seconds(sizes[-1]))
        left -= sizes[-1]
    return sizes


def test_chunks_follow_the_time_that_the_model_takes():
    assert set(chunk_sizes(TimedPace(), lambda size: 60 * size)) == {1}
    assert len(chunk_sizes(TimedPace(), lambda size: 1e-6 * size)) <= 5
    assert chunk_sizes(TimedPace(), lambda size: 1e-6 * size, workers=4)[-4:] == [1] * 4
    assert set(chunk_sizes(SamplePace(), lambda size: 60 * size)[2:]) == {8}
    assert chunk_sizes(SamplePace(), lambda size: 60 * np.ceil(size / 16)) == [8, 32, 960]
    assert chunk_sizes(SamplePace(), lambda size: 1e-6 * size) == [8, 32, 960]


@both_kinds
@pytest.mark.parametrize("cause", ["time limit", "stop callback"])
def test_a_slow_model_is_stopped_within_a_batch(cause, samples):
    function, given = spied(lambda x: time.sleep(0.004) or x[0], samples=samples)
    limit = {"max_seconds": 0.05} if cause == "time limit" else {"stop_callback": lambda: count(given) > 5}
    with evaluator(exceeds(function), **limit) as model, pytest.raises(Stopped, match=cause):
        model.evaluate(DRAW)
    assert model.calls == count(given) < 100


@both_kinds
def test_an_interrupt_inside_the_model_is_no_failure(samples):
    def interrupted(x):
        raise KeyboardInterrupt

    with (
        evaluator(exceeds(spied(interrupted, samples=samples)[0]), failed_run_policy="failure") as model,
        pytest.raises(Stopped, match="interrupted"),
    ):
        model.evaluate(DRAW)
    assert model.crashed_calls == 0


INTERRUPTED_STUDY = """
import signal, sys, time, warnings
from concurrent.futures import ThreadPoolExecutor
import openturns as ot, otprojis
signal.signal(signal.SIGINT, signal.default_int_handler)
warnings.simplefilter("ignore")
def model(x):
    print("running", flush=True)
    time.sleep(1)
    return [x[0]]
vector = ot.CompositeRandomVector(ot.PythonFunction(1, 1, model), ot.RandomVector(ot.Normal()))
algo = otprojis.ProjectedCrossEntropy(ot.ThresholdEvent(vector, ot.Greater(), 3.0))
algo.setExecutor(ThreadPoolExecutor(1) if sys.argv[1] == "thread" else None)
algo.run()
print(algo.getResult().getWarnings())
"""


@pytest.mark.skipif(os.name != "posix", reason="sends a signal")
@pytest.mark.parametrize("where", ["here", "thread"])
def test_a_real_ctrl_c_while_the_model_runs_leaves_a_result(where):
    with subprocess.Popen(
        [sys.executable, "-c", INTERRUPTED_STUDY, where], stdout=subprocess.PIPE, text=True
    ) as study:
        assert study.stdout.readline() == "running\n"
        study.send_signal(signal.SIGINT)
        assert "interrupted" in study.stdout.read() and study.wait() == 0


@both_kinds
def test_an_exception_that_does_not_recur_still_raises(samples):
    calls = itertools.count()
    function, _ = spied(lambda x: 1 / (next(calls) - 100), samples=samples)
    with (
        evaluator(exceeds(function)) as model,
        pytest.raises(ModelEvaluationError, match="ZeroDivisionError"),
    ):
        model.evaluate(DRAW)


def test_a_formula_that_cannot_be_read_is_an_error_under_any_policy():
    event = exceeds(ot.SymbolicFunction(["a", "b"], ["a + c"]))
    with (
        evaluator(event, failed_run_policy="failure") as model,
        pytest.raises(ModelEvaluationError, match="formula"),
    ):
        model.evaluate(DRAW)
