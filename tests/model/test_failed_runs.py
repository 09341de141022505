"""Models that crash or misbehave, and runs that must stop."""

import itertools
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import openturns as ot
import pytest
from modelling import count, draw, evaluator, exceeds, output, spied

from otprojis import DiagnosticWarning, ModelEvaluationError, ProjectedCrossEntropy
from otprojis.compat.classes import VERSION
from otprojis.core.targets.mean import Mean
from otprojis.model.errors import Stopped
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


class Table:
    """Indexed by column, as a DataFrame is."""

    def __init__(self, points):
        self.size = len(points)

    def __len__(self):
        return self.size

    def __getitem__(self, column):
        raise KeyError(column)


WRONG_OUTPUTS = {
    "too long": {"func": lambda x: [1, 2]},
    "a number": {"func": lambda x: 1.0},
    "an array of no dimension": {"func": lambda x: np.array(1.0)},
    "a text": {"func": lambda x: ["1.0 MPa"]},
    "sometimes nothing": {"func": lambda x: None if x[1] > 1.5 else [1.0]},
    "flat": {"func_sample": lambda x: np.ones(len(x))},
    "one row": {"func_sample": lambda x: [[1.0]]},
    "complex": {"func_sample": lambda x: np.ones((len(x), 1), complex)},
    "a table": {"func_sample": Table},
    "a data frame": {"func_sample": lambda x: pytest.importorskip("pandas").DataFrame(np.array(x)[:, :1])},
}


@pytest.mark.parametrize(("policy", "stage"), [("raise", "probe"), ("safe", "level"), ("failure", "level")])
@pytest.mark.parametrize("name", WRONG_OUTPUTS)
def test_an_output_that_cannot_be_converted_is_an_error_under_any_policy(name, policy, stage):
    if name == "a data frame":
        pytest.importorskip("pandas")
    if name == "an array of no dimension" and VERSION < (1, 27):
        pytest.skip("this version of OpenTURNS crashes on it")
    function, formula = ot.PythonFunction(2, 1, **WRONG_OUTPUTS[name]), ot.SymbolicFunction(["a", "b"], ["a"])
    for whole in (function, function + formula):
        with (
            evaluator(exceeds(whole), failed_run_policy=policy) as model,
            pytest.raises(ModelEvaluationError, match="wrong shape or type"),
        ):
            model.evaluate(draw(200, stage=stage))


def test_a_worker_tells_a_wrong_output_from_a_crash():
    event = exceeds(ot.PythonFunction(2, 1, func_sample=lambda x: "text"))
    with (
        ProcessPoolExecutor(1) as pool,
        evaluator(event, failed_run_policy="failure", executor=pool) as model,
        pytest.raises(ModelEvaluationError, match="wrong shape or type"),
    ):
        model.evaluate(DRAW)


@both_kinds
@pytest.mark.parametrize(
    "error", [TypeError("return value is not a sequence"), ValueError(), SystemExit(3)], ids=repr
)
def test_whatever_the_model_raises_is_a_failed_run(error, samples):
    def failing(x):
        if x[1] > 1.5:
            raise error
        return x[0]

    event = exceeds(spied(failing, samples=samples)[0])
    with evaluator(event, failed_run_policy="safe") as model:
        assert (model.evaluate(DRAW).crashed == BAD).all()
    with (
        evaluator(event) as model,
        pytest.raises(ModelEvaluationError, match=f"raised {type(error).__name__}"),
    ):
        model.evaluate(DRAW)


def test_a_formula_that_fails_after_a_python_model_is_a_failed_run():
    function = ot.ComposedFunction(ot.SymbolicFunction("y", "sqrt(1.5 - y)"), spied(lambda x: x[1])[0])
    with evaluator(exceeds(function), failed_run_policy="safe") as model:
        assert (model.evaluate(DRAW).crashed == BAD).all()


def test_an_exit_that_a_signal_asks_for_is_no_failed_run():
    previous = signal.signal(signal.SIGTERM, lambda *_: sys.exit(7))
    function, _ = spied(lambda x: signal.raise_signal(signal.SIGTERM) or x[0])
    try:
        with evaluator(exceeds(function), failed_run_policy="safe") as model, pytest.raises(SystemExit):
            model.evaluate(DRAW)
    finally:
        signal.signal(signal.SIGTERM, previous)


def crashing_study(crashes, policy):
    ot.RandomGenerator.SetSeed(0)
    function = ot.PythonFunction(
        2, 1, func_sample=lambda x: np.where(crashes(x := np.array(x)), np.nan, x[:, 0])[:, None]
    )
    algorithm = ProjectedCrossEntropy(exceeds(function))
    algorithm.setFailedRunPolicy(policy)
    algorithm.setMaximumCallsNumber(20_000)
    return algorithm


@pytest.mark.parametrize("policy", ["failure", "safe"])
@pytest.mark.parametrize("edge", [0.8, 2.0, np.inf])
def test_the_verdict_says_when_most_ordinary_runs_fail(edge, policy):
    algorithm = crashing_study(lambda x: x[:, 0] < edge, policy)
    with pytest.warns(DiagnosticWarning, match="fails on most ordinary inputs"):
        algorithm.run()
    assert not algorithm.getResult().isTrusted()


def test_a_model_that_fails_only_in_the_event_is_not_blamed():
    algorithm = crashing_study(lambda x: x[:, 0] > 3, "failure")
    algorithm.run()
    assert algorithm.getResult().getWarnings() == []


def test_a_failed_run_adds_nothing_to_a_mean():
    state = LimitState.from_vector(output(spied(lambda x: abs(undefined(x)))[0]))
    with Evaluator(state, max_calls=999, failed_run_policy="safe") as model:
        assert (Mean().log_integrand(model.evaluate(DRAW).margins)[BAD] == -np.inf).all()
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
    time.sleep(0.1)  # an executor that is interrupted as it starts its thread never ends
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


STUDY_IN_A_THREAD = """
import os, signal, threading, time, warnings
signal.signal(signal.SIGINT, signal.default_int_handler)
warnings.simplefilter("ignore")
def study():
    import openturns as ot, otprojis
    def model(x):
        os.kill(os.getpid(), signal.SIGINT)
        interrupted.wait(20)
        return [x[0]]
    vector = ot.CompositeRandomVector(ot.PythonFunction(1, 1, model), ot.RandomVector(ot.Normal()))
    algo = otprojis.ProjectedCrossEntropy(ot.ThresholdEvent(vector, ot.Greater(), 3.0))
    algo.setStopCallback(interrupted.is_set)
    algo.run()
    print(algo.getResult().getWarnings())
interrupted = threading.Event()
threading.Thread(target=study).start()
try:
    time.sleep(30)
except KeyboardInterrupt:
    interrupted.set()
"""


@pytest.mark.skipif(os.name != "posix", reason="sends a signal")
def test_ctrl_c_reaches_the_main_thread_while_a_run_is_in_another():
    assert "stop callback" in subprocess.check_output(
        [sys.executable, "-c", STUDY_IN_A_THREAD], text=True, timeout=60
    )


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
