"""`ProjectedDesign` with an expensive model: its calls, executors, checkpoints and failed runs."""

import copy
import multiprocessing
import os
import signal
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import openturns as ot
import pytest
from scipy import special

import otprojis

TARGET = 1e-3


class Study:
    """Sizing the divisor of a normal load, with a model that counts its calls."""

    def __init__(
        self, seed=0, target=TARGET, upper=9.0, scale=1.0, on_call=lambda calls, x: None, **settings
    ):
        self._points = points = []

        def event_of(design):
            def model(x):
                points.append(x[0])
                on_call(len(points), x)
                return [scale * (0.6 * x[0] + 0.8 * x[1]) / area]

            area = design[0]
            output = ot.CompositeRandomVector(ot.PythonFunction(2, 1, model), ot.RandomVector(ot.Normal(2)))
            return ot.ThresholdEvent(output, ot.Greater(), 1.0)

        ot.RandomGenerator.SetSeed(seed)
        self.algo = otprojis.ProjectedDesign(event_of, ot.Interval(1.0, upper), target)
        for name, value in settings.items():
            getattr(self.algo, f"set{name}")(value)

    @property
    def calls(self):
        return len(self._points)

    def run(self):
        self.algo.run()
        return self.algo.getResult()


def figures(result):
    estimate = result.getProbabilityResults()[0].getProbabilityEstimate()
    return result.getOptimalPoint()[0], estimate, result.getCallsNumber(), result.getRoundsNumber()


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    path, percents = tmp_path_factory.mktemp("design") / "whole", []
    study = Study(Checkpoint=path, ProgressCallback=percents.append)
    result = study.run()
    assert percents == sorted(percents) and percents[-1] == 100
    assert result.getCallsNumber() == study.calls
    return path, figures(result)


def test_threads_change_nothing(unbroken):
    with ThreadPoolExecutor(3) as pool:
        assert figures(Study(Executor=pool).run()) == unbroken[1]


needs_fork = pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")


@needs_fork
def test_processes_make_all_the_calls(unbroken):
    with ProcessPoolExecutor(2, multiprocessing.get_context("fork")) as pool:
        study = Study(Executor=pool)
        assert figures(study.run()) == unbroken[1] and study.calls == 0


@needs_fork
@pytest.mark.parametrize("share", [0.25, 0.9], ids=["searching", "checking"])
def test_resumes_after_a_kill(unbroken, tmp_path, share):
    total = unbroken[1][2]

    def die(calls, x):
        if calls > share * total:
            os.kill(os.getpid(), signal.SIGKILL)

    child = multiprocessing.get_context("fork").Process(
        target=Study(on_call=die, Checkpoint=tmp_path / "c").run
    )
    child.start()
    child.join()
    assert child.exitcode == -signal.SIGKILL
    study = Study(seed=1, Checkpoint=tmp_path / "c")
    assert figures(study.run()) == unbroken[1]
    assert study.calls < (1 - share) * total + 80  # a quick model loses at most the batch under way


def test_a_stopped_run_goes_on(unbroken, tmp_path):
    first = Study(Checkpoint=tmp_path / "c", StopCallback=lambda: first.calls > 40)
    with pytest.warns(otprojis.DiagnosticWarning, match="stop callback"):
        assert first.run().getCallsNumber() == first.calls
    second = Study(seed=1, Checkpoint=tmp_path / "c")
    assert figures(second.run()) == unbroken[1]
    assert first.calls + second.calls <= unbroken[1][2] + 3


def test_a_checkpoint_serves_another_target(unbroken, tmp_path):
    (tmp_path / "c").write_bytes(unbroken[0].read_bytes())
    study = Study(target=1e-7, Checkpoint=tmp_path / "c")
    result = study.run()
    assert result.isTrusted() and study.calls < result.getCallsNumber() - 50
    assert special.ndtr(-result.getOptimalPoint()[0]) == pytest.approx(1e-7, rel=0.15)


def test_an_error_in_a_check_names_the_design(unbroken):
    def crash(calls, x):
        if calls == unbroken[1][2] - 1:
            raise RuntimeError("no mesh")

    with pytest.raises(otprojis.ModelEvaluationError, match=r"For the design \(x0 = 3\..*no mesh"):
        Study(on_call=crash, Checkpoint=unbroken[0].with_name("other")).run()


def test_refuses_the_checkpoint_of_another_study(unbroken):
    path, content = unbroken[0], unbroken[0].read_bytes()
    with pytest.raises(otprojis.CheckpointError, match="another study"):
        Study(upper=8.0, Checkpoint=path).run()
    with pytest.raises(otprojis.CheckpointError, match="another model"):
        Study(scale=1.1, Checkpoint=path).run()
    output = ot.CompositeRandomVector(ot.SymbolicFunction(["x", "y"], ["x"]), ot.RandomVector(ot.Normal(2)))
    algo = otprojis.ProjectedCrossEntropy(ot.ThresholdEvent(output, ot.Greater(), 1.0))
    algo.setCheckpoint(path)
    with pytest.raises(otprojis.CheckpointError, match="the design of"):
        algo.run()
    assert path.read_bytes() == content


def test_a_failed_run_names_its_design_or_follows_the_policy():
    def crash(calls, x):
        if x[0] < -1.0:
            raise RuntimeError("no mesh")

    with pytest.raises(otprojis.ModelEvaluationError, match=r"no mesh.* at \(x0 = .*, X0 = -"):
        Study(on_call=crash).run()
    result = Study(on_call=crash, FailedRunPolicy="safe").run()
    assert result.getFailedRunsNumber() > 0
    assert special.ndtr(-result.getOptimalPoint()[0]) == pytest.approx(TARGET, rel=0.15)


def test_a_copy_has_its_own_settings():
    algo = Study(MaximumCallsNumber=500).algo
    other = copy.deepcopy(algo)
    other.setMaximumCoefficientOfVariation(0.02)
    assert (other.getMaximumCallsNumber(), algo.getMaximumCoefficientOfVariation()) == (500, 0.05)
