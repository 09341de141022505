"""A quantile's run has the settings, the checkpoint and the result of any other."""

import copy
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import openturns as ot
import pytest
from runs import Model, plane, quantile_of, solve
from scipy import stats

import otprojis
from otprojis.core.targets.quantile import target

QUANTILE = stats.norm.isf(1e-5)
OUTPUT = ot.CompositeRandomVector(
    ot.SymbolicFunction(["a", "b"], ["0.6 * a + 0.8 * b"]), ot.RandomVector(ot.Normal(2))
)


def figures(result):
    return (
        result.getQuantileEstimate(),
        result.getConfidenceInterval(0.9).getLowerBound()[0],
        result.getSuperquantileEstimate(),
        result.getSuperquantileStandardDeviation(),
        result.getCallsNumber(),
    )


def assert_near(result, quantile=QUANTILE):
    assert result.isTrusted(), result.getWarnings()
    assert abs(result.getQuantileEstimate() - quantile) < 4 * result.getStandardDeviation() < 0.1


@pytest.mark.parametrize(
    ("arguments", "error", "cause"),
    [
        *(((OUTPUT, p), ValueError, "strictly between 0 and 1") for p in (0, 1, -0.1, 95, np.inf)),
        ((OUTPUT, np.nan), ValueError, "NaN"),
        ((OUTPUT, 1e-50), ValueError, "at least 1e-30"),
        ((OUTPUT, [0.1, 0.2]), TypeError, "probability must be a number"),
        ((OUTPUT, 0.1, "lower"), TypeError, "tail must be True or False"),
        ((ot.RandomVector(ot.Normal(2)), 0.1), ValueError, "vector must have one output.*getMarginal"),
        ((ot.ThresholdEvent(OUTPUT, ot.Less(), 0.0), 0.1), TypeError, "vector is an event"),
        ((ot.Normal(), 0.1), TypeError, "vector must be an OpenTURNS random vector"),
    ],
)
def test_wrong_arguments_are_named(arguments, error, cause):
    with pytest.raises(error, match=cause):
        otprojis.ProjectedQuantile(*arguments)


def test_a_result_is_printed_copied_pickled_and_saved(tmp_path):
    result = quantile_of(OUTPUT, 1e-5)
    result.save(tmp_path / "result")
    assert "1e-05 in the lower tail" in str(result) and "superquantile" in result._repr_html_()
    for other in (
        copy.deepcopy(result),
        pickle.loads(pickle.dumps(result)),
        otprojis.load(tmp_path / "result"),
    ):
        assert isinstance(other, otprojis.QuantileResult)
        assert figures(other) == figures(result) and str(other) == str(result)
        event = other.getProbabilityResult()
        assert event.getImportanceFactors() == pytest.approx([0.36, 0.64], abs=0.05)
        truth = stats.norm.cdf(event.getEvent().getThreshold())
        assert event.getProbabilityEstimate() == pytest.approx(truth, rel=0.2)


def test_an_algorithm_is_pickled_with_its_question_and_settings():
    algo = otprojis.ProjectedQuantile(OUTPUT, 1e-5, True)
    algo.setMaximumCoefficientOfVariation(0.05)
    twin = pickle.loads(pickle.dumps(algo))
    ot.RandomGenerator.SetSeed(0)
    twin.run()
    assert figures(twin.getResult()) == figures(quantile_of(OUTPUT, 1e-5, True))


def test_a_plain_random_vector_is_an_output_too():
    result = quantile_of(ot.RandomVector(ot.Normal()), 1e-5, True)
    assert_near(result)
    assert result.getProbabilityResult().getProbabilityEstimate() == pytest.approx(1e-5, rel=0.4)


def test_the_target_standard_deviation_is_in_the_unit_of_the_output():
    output = Model(lambda u: 1000 * u[:, 0], 2).output()
    result = quantile_of(output, 1e-5, True, MaximumCoefficientOfVariation=0, MaximumStandardDeviation=4.0)
    assert result.isTrusted() and 2 < result.getStandardDeviation() <= 4


def test_an_executor_changes_nothing_and_every_call_is_counted():
    model = plane(3, 0.0)
    with ThreadPoolExecutor(2) as executor:
        result = quantile_of(model.output(), 1e-5, True, Executor=executor)
    assert result.getCallsNumber() == model.calls
    assert figures(result) == pytest.approx(figures(quantile_of(model.output(), 1e-5, True)))


def test_a_kept_sample_starts_the_next_run():
    first = otprojis.ProjectedQuantile(plane(60, 0.0).output(), 0.01)
    first.setKeepSample(True)
    first.run()
    second = otprojis.ProjectedQuantile(first.getRandomVector(), 1e-5, True)
    second.setInitialSample(first.getInputSample(), first.getOutputSample())
    second.setMaximumCoefficientOfVariation(0.05)
    second.run()
    assert_near(second.getResult())


@pytest.mark.parametrize("calls", [1, 12, 40, 70])
def test_too_few_calls_give_an_untrusted_result(calls, tmp_path):
    model = plane(3, 0.0)
    with pytest.warns(otprojis.DiagnosticWarning):
        result = quantile_of(model.output(), 1e-5, True, MaximumCallsNumber=calls)
    assert model.calls <= calls and result.getConfidenceInterval(0.999).contains([QUANTILE])
    result.save(tmp_path / "result")
    assert "NOT TRUSTED" in str(otprojis.load(tmp_path / "result"))


def test_with_no_target_it_spends_its_blocks():
    settings = {"MaximumCoefficientOfVariation": 0, "BlockSize": 40, "MaximumOuterSampling": 5}
    result = quantile_of(OUTPUT, 1e-5, True, **settings)
    assert_near(result)
    assert (result.getOuterSampling(), result.getBlockSize()) == (5, 40)


def test_a_run_stopped_at_once_knows_nothing():
    with pytest.warns(otprojis.DiagnosticWarning, match="stopped"):
        result = quantile_of(OUTPUT, 1e-5, StopCallback=lambda: True)
    assert np.isnan(result.getQuantileEstimate()) and result.getStandardDeviation() == np.inf


def test_failed_runs_count_as_the_policy_says():
    output = Model(lambda u: np.where(u[:, 1] > stats.norm.isf(0.3), np.nan, u[:, 0]), 2).output()
    result = quantile_of(output, 0.1, True, FailedRunPolicy="safe")
    assert result.isTrusted() and result.getFailedRunsNumber() > 0
    assert (
        abs(result.getQuantileEstimate() - stats.norm.isf(0.1 / 0.7))
        < 4 * result.getStandardDeviation()
        < 0.2
    )
    with pytest.warns(otprojis.DiagnosticWarning, match="the quantile is infinite"):
        assert quantile_of(output, 1e-3, True, FailedRunPolicy="failure").getQuantileEstimate() == np.inf
    with pytest.raises(otprojis.ModelEvaluationError):
        quantile_of(output, 0.01, True)


@pytest.mark.parametrize("error", [-0.8, -0.1, 0.1, 0.8])
def test_the_estimation_stage_makes_up_for_a_wrong_aim(error, monkeypatch):
    def misaimed(planned, rng):
        threshold = QUANTILE + error
        return None if planned.target.threshold == threshold else target.Aim(threshold, np.inf)

    monkeypatch.setattr(target, "_fine_aim", misaimed)
    monkeypatch.setattr(target, "_ROUGH_CHANGE", np.inf)
    assert_near(quantile_of(OUTPUT, 1e-5, True, MaximumCallsNumber=2000))


KILLED = """
import os, sys, openturns as ot, otprojis
calls = []
def model(x):
    calls.append(x)
    if len(calls) > 110:
        os._exit(9)
    return [x[0]]
ot.RandomGenerator.SetSeed(0)
output = ot.CompositeRandomVector(ot.PythonFunction(2, 1, model), ot.RandomVector(ot.Normal(2)))
algo = otprojis.ProjectedQuantile(output, 1e-5, True)
algo.setMaximumCoefficientOfVariation(0.05)
algo.setCheckpoint(sys.argv[1])
algo.run()
"""


def test_a_killed_run_goes_on_as_an_unbroken_one_and_serves_no_other_question(tmp_path):
    path, model = tmp_path / "study.sqlite", Model(lambda u: u[:, 0], 2)
    assert subprocess.run([sys.executable, "-c", KILLED, path]).returncode == 9
    resumed = quantile_of(model.output(), 1e-5, True, seed=7, Checkpoint=path)
    assert model.calls < resumed.getCallsNumber() - 50
    assert figures(resumed) == pytest.approx(figures(quantile_of(model.output(), 1e-5, True)))
    for question in (1e-4, True), (1e-5, False):
        with pytest.raises(otprojis.CheckpointError, match="quantile for 1e-05"):
            quantile_of(model.output(), *question, Checkpoint=path)
    with pytest.raises(otprojis.CheckpointError, match="another study"):
        solve(model.event(), Checkpoint=path)


def test_a_run_that_met_its_cap_goes_on_with_a_higher_one(tmp_path):
    path, model = tmp_path / "study.sqlite", plane(3, 0.0)
    with pytest.warns(otprojis.DiagnosticWarning):
        quantile_of(model.output(), 1e-5, True, MaximumCallsNumber=100, Checkpoint=path)
    result = quantile_of(model.output(), 1e-5, True, Checkpoint=path)
    assert_near(result)
    assert model.calls <= result.getCallsNumber() + 3  # which check that the model is the same
