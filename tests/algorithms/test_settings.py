"""Every setting works, or is refused with the reason."""

import copy
import pickle

import numpy as np
import openturns as ot
import pytest
from runs import Model, assert_right, configured, plane, solve
from scipy import special

import otprojis

TRUTH = special.ndtr(-4)


def stopped(model, cause, **settings):
    with pytest.warns(otprojis.DiagnosticWarning, match=cause):
        result = solve(model.event(), **settings)
    assert not result.isTrusted()
    assert result.getCallsNumber() == model.calls
    return result


def test_is_an_event_simulation():
    algo = configured(plane(2, 4).event())
    assert isinstance(algo, ot.EventSimulation)
    with pytest.raises(RuntimeError, match="call run"):
        algo.getResult()


def test_coefficient_of_variation():
    result = solve(plane(5, 4).event(), MaximumCoefficientOfVariation=0.005)
    assert_right(result, TRUTH)
    assert 0.004 < result.getCoefficientOfVariation() <= 0.005


def test_standard_deviation():
    result = solve(plane(5, 4).event(), MaximumCoefficientOfVariation=0, MaximumStandardDeviation=3e-7)
    assert 2.4e-7 < result.getStandardDeviation() <= 3e-7


def test_a_loose_target_is_not_met_by_a_handful_of_points():
    result = solve(plane(5, 4).event(), MaximumCoefficientOfVariation=0.9, BlockSize=1)
    assert result.getOuterSampling() >= 20 and result.isTrusted()
    assert abs(result.getProbabilityEstimate() - TRUTH) < 4 * result.getStandardDeviation() < 0.7 * TRUTH


def test_blocks_without_a_target():
    model = plane(5, 4)
    result = solve(model.event(), MaximumCoefficientOfVariation=0, MaximumOuterSampling=7, BlockSize=130)
    assert_right(result, TRUTH)
    assert (result.getOuterSampling(), result.getBlockSize()) == (7, 130)
    assert [len(batch) for batch in model.batches[-7:]] == [130] * 7


def test_outer_sampling_before_the_target():
    settings = {"MaximumCoefficientOfVariation": 0.001, "MaximumOuterSampling": 4, "BlockSize": 100}
    result = stopped(plane(5, 4), "outer sampling", **settings)
    assert abs(result.getProbabilityEstimate() - TRUTH) < 4 * result.getStandardDeviation()


@pytest.mark.parametrize("cap", [1, 2, 17, 45, 151, 420])
def test_calls_never_pass_the_cap(cap):
    model = plane(30, 4)
    result = stopped(model, "calls", MaximumCoefficientOfVariation=0.001, MaximumCallsNumber=cap)
    assert model.calls <= cap
    assert 0 <= result.getProbabilityEstimate() <= 1


def test_time_limit():
    stopped(plane(5, 4), "time limit", MaximumCoefficientOfVariation=1e-6, MaximumTimeDuration=0.05)


def test_stop_callback_leaves_what_is_known():
    model = plane(5, 4)
    settings = {"MaximumCoefficientOfVariation": 0.001, "StopCallback": lambda: model.calls > 600}
    result = stopped(model, "stop callback", **settings)
    assert abs(result.getProbabilityEstimate() - TRUTH) < 4 * result.getStandardDeviation() < TRUTH / 2


def test_progress_rises_to_100():
    seen = []
    solve(plane(5, 6).event(), ProgressCallback=seen.append)
    assert seen == sorted(seen) and 0 < seen[0] < 50 and seen[-1] == 100


def test_step_size_and_quantile_level():
    model = plane(5, 4)
    result = solve(model.event(), StepSize=1000, QuantileLevel=0.1)
    assert_right(result, TRUTH)
    assert len(model.batches[0]) == 1000
    # The first level keeps a tenth of a standard normal law, less the index.
    assert result.getThresholdPerStep()[0] == pytest.approx(special.ndtri(0.9) - 4, abs=0.22)


@pytest.mark.parametrize(
    "setter, value, error, cause",
    [
        ("BlockSize", -1, ValueError, "block size"),
        ("BlockSize", 10**9, ValueError, "too large for memory"),
        ("StepSize", 10**9, ValueError, "too large for memory"),
        ("StepSize", 2.5, ValueError, "whole number"),
        ("MaximumOuterSampling", 0, ValueError, "outer sampling"),
        ("MaximumCallsNumber", "many", TypeError, "calls number"),
        ("MaximumCoefficientOfVariation", -0.05, ValueError, "negative"),
        ("MaximumStandardDeviation", np.nan, ValueError, "NaN"),
        ("QuantileLevel", 1, ValueError, "between 0 and 1"),
        ("StopCallback", 3, TypeError, "callable"),
        ("Checkpoint", 3, TypeError, "path"),
        ("FailedRunPolicy", "ignore", ValueError, "policy"),
        ("ConvergenceStrategy", ot.Full(), NotImplementedError, "drawProbabilityConvergence"),
    ],
)
def test_bad_setting(setter, value, error, cause):
    with pytest.raises(error, match=cause):
        configured(plane(2, 4).event(), **{setter: value})


def test_bad_arguments():
    with pytest.raises(TypeError, match="event"):
        otprojis.ProjectedCrossEntropy(plane(2, 4).output())
    with pytest.raises(TypeError, match="factory"):
        otprojis.ProjectedCrossEntropy(plane(2, 4).event(), ot.NormalFactory())
    with pytest.raises(ValueError, match="limit is 20000"):
        otprojis.ProjectedCrossEntropy(Model(lambda u: u[:, 0], 20_001).event())


def test_a_sample_too_large_for_memory_is_refused_at_once():
    model = plane(100, 4)
    with pytest.raises(ValueError, match="limit is 500000 points"):
        otprojis.ProjectedImportanceSampling(model.event()).setFailureSampleSize(10**6)
    with pytest.raises(ValueError, match="limit is 500000 points"):
        otprojis.ProjectedExpectation(model.output()).setOneShot(10**6)


def test_every_method_of_the_samplers_of_openturns_exists_or_names_its_replacement():
    algo = configured(plane(2, 4).event())
    names = {*dir(ot.SubsetSampling), *dir(ot.ProbabilitySimulationAlgorithm), *dir(ot.DirectionalSampling)}
    accessors = [name for name in names if name.startswith(("get", "set")) or name.isupper()]
    missing = [name for name in accessors if not hasattr(algo, name)]
    assert {"getStepsNumber", "setExperiment", "EVENT1"} <= set(missing)
    for name in missing:
        with pytest.raises(AttributeError, match=f"{name}'. .*(Use|delete)"):
            getattr(algo, name)


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy, lambda it: pickle.loads(pickle.dumps(it))])
@pytest.mark.parametrize(
    "build",
    [
        lambda event: otprojis.ProjectedCrossEntropy(event, otprojis.ProjectedNormalFactory("mean")),
        lambda event: otprojis.ExponentialTilting(event, [2.0]),
        lambda event: otprojis.ProjectedImportanceSampling(event, [[0.0], [1.0], [4.0]]),
        lambda event: otprojis.ProjectedExpectation(
            ot.CompositeRandomVector(event.getFunction(), event.getAntecedent())
        ),
    ],
)
@pytest.mark.filterwarnings("ignore::otprojis.DiagnosticWarning")
def test_a_copy_of_an_algorithm_runs_alike_and_has_its_own_settings(build, duplicate):
    output = ot.CompositeRandomVector(ot.SymbolicFunction("u", "exp(u)"), ot.RandomVector(ot.Normal()))
    algo = build(ot.ThresholdEvent(output, ot.Greater(), 8.0))
    algo.setBlockSize(70)
    twin, intervals = duplicate(algo), []
    for each in algo, twin:
        ot.RandomGenerator.SetSeed(0)
        each.run()
        intervals.append(each.getResult().getConfidenceInterval())
    assert intervals[0] == intervals[1]
    twin.setBlockSize(9)
    assert algo.getBlockSize() == 70


def test_an_algorithm_without_levels_says_so():
    with pytest.raises(AttributeError, match="does not adapt by levels"):
        otprojis.ExponentialTilting(plane(2, 4).event()).setStepSize(100)


def test_a_factory_of_another_dimension_is_refused_at_construction():
    model, factory = plane(3, 4), otprojis.ProjectedNormalFactory([[1.0, 0.0]])
    with pytest.raises(ValueError, match="dimension 2"):
        otprojis.ProjectedCrossEntropy(model.event(), factory)
    with pytest.raises(ValueError, match="dimension 2"):
        otprojis.ProjectedExpectation(model.output(), factory)
