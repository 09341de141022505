"""A cheap model saves calls where it follows the real one, and never changes the answer."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import openturns as ot
import pytest
from benchmarking import load
from runs import Model, assert_right, configured, with_settings
from scipy import integrate, special, stats

import otprojis

D = 150
ALONG, ACROSS = np.ones(D) / D**0.5, np.tile([1, -1], D // 2) / D**0.5


def plane(u):
    return u @ ALONG


def tail(threshold):
    return special.ndtr(-threshold)


def rough(u):
    return 2 * plane(u) + 1 + 0.02 * u[:, 0]


def function(values, dimension=D):
    width = np.reshape(values(np.zeros((1, dimension))), (1, -1)).shape[1]
    return ot.PythonFunction(
        dimension, width, func_sample=lambda u: np.reshape(values(np.array(u)), (len(u), -1))
    )


def finished(algo, cheap=None, cost=0.01, **settings):
    with_settings(algo, {"MaximumCallsNumber": 5000, "Seed": 0, **settings})
    if cheap is not None:
        algo.setCheapModel(cheap, cost)
    algo.run()
    return algo.getResult()


def solved(event, cheap=None, cost=0.01, **settings):
    return finished(otprojis.ProjectedCrossEntropy(event), cheap, cost, **settings)


def test_a_biased_and_scaled_model_saves_calls_and_both_are_counted(tmp_path):
    def curved(u):
        return plane(u) + 0.1 * (u @ ACROSS) ** 2

    model, cheap = Model(curved, D), Model(lambda u: 2 * curved(u) + 1 + 0.02 * u[:, 0], D)
    result = solved(model.event(4.0), cheap.function)
    assert_right(result, integrate.quad(lambda z: stats.norm.pdf(z) * tail(4 - 0.1 * z**2), -9, 9)[0])
    assert (result.getCallsNumber(), result.getCheapCallsNumber()) == (model.calls, cheap.calls)
    alone = solved(Model(curved, D).event(4.0))
    assert model.calls + 0.01 * cheap.calls < alone.getCallsNumber() and alone.getCheapCallsNumber() == 0
    result.save(tmp_path / "result.npz")
    for copy in (otprojis.load(tmp_path / "result.npz"), pickle.loads(pickle.dumps(result))):
        assert copy.getCheapCallsNumber() == cheap.calls
    assert f"{cheap.calls:,}" in str(result)


@pytest.mark.parametrize("useless", [lambda u: u[:, 0], lambda u: -plane(u), lambda u: np.nan * u[:, 0]])
def test_a_useless_model_leaves_the_run_as_it_was(useless):
    results = [solved(Model(plane, D).event(4.0), cheap) for cheap in (None, function(useless))]
    assert results[0].getCallsNumber() == results[1].getCallsNumber()
    assert 0 < results[1].getCheapCallsNumber() < 50


def test_a_model_that_fails_at_some_points_is_still_used():
    def fragile(u):
        return np.where(np.sin(1e4 * u[:, 1]) > 0.98, np.nan, rough(u))

    result = solved(Model(plane, D).event(4.0), function(fragile))
    assert_right(result, tail(4.0))
    assert result.getFailedRunsNumber() == 0 and result.getCheapCallsNumber() > 1000


@pytest.mark.parametrize("cheap_has_it", [False, True])
def test_a_hidden_mechanism_is_found_whether_the_cheap_model_has_it_or_not(cheap_has_it):
    def both(u):
        return np.maximum(u @ ALONG - 4, 8 * (u @ ACROSS - 4))

    cheap = function((lambda u: both(u) + 0.3) if cheap_has_it else (lambda u: u @ ALONG))
    assert_right(solved(Model(both, D).event(), cheap), 2 * special.ndtr(-4))


def test_the_error_of_the_candidates_is_in_the_interval():
    """With the model as its own cheap model, all the error is theirs."""
    model = Model(plane, D)
    results = [solved(model.event(3.5), model.function, Seed=seed) for seed in range(6)]
    scores = [(r.getProbabilityEstimate() - special.ndtr(-3.5)) / r.getStandardDeviation() for r in results]
    assert np.mean(np.square(scores)) < stats.chi2.ppf(0.999, 6) / 6


@pytest.mark.parametrize("shape", ["exceedance", "union", "marginal", "composed"])
def test_the_cheap_model_has_the_outputs_of_the_model_however_the_event_reads_them(shape):
    def field(u):
        return np.column_stack([plane(u), 100 * (u @ ACROSS) - 400, u[:, 0] - 9])

    model, inputs = function(field), ot.RandomVector(ot.Normal(D))
    vector, truth = ot.CompositeRandomVector(model, inputs), tail(3.5)
    if shape == "exceedance":
        event, truth = otprojis.ExceedanceEvent(vector, ot.Greater(), 3.5), truth + special.ndtr(-4.035)
    elif shape == "union":
        event = ot.UnionEvent([ot.ThresholdEvent(vector.getMarginal(i), ot.Greater(), 3.5) for i in (2, 0)])
    elif shape == "marginal":
        event = ot.ThresholdEvent(vector.getMarginal(0), ot.Greater(), 3.5)
    else:
        negated = ot.ComposedFunction(ot.SymbolicFunction(["a", "b", "c"], ["-a"]), model)
        event = ot.ThresholdEvent(ot.CompositeRandomVector(negated, inputs), ot.Less(), -3.5)
    result = solved(event, function(lambda u: field(u) * [1.2, 0.7, 1]))
    assert_right(result, truth)
    assert result.getCheapCallsNumber() > 1000


def test_a_quantile():
    result = finished(otprojis.ProjectedQuantile(Model(plane, D).output(), tail(4.0), True), function(rough))
    assert result.isTrusted() and result.getCheapCallsNumber() > 1000
    assert abs(result.getQuantileEstimate() - 4.0) < 4 * result.getStandardDeviation()


@pytest.mark.parametrize("deductible", [-1.0, 3.0])
def test_a_mean(deductible):
    def loss(u):
        return np.maximum(u.sum(axis=1) / 3 - deductible, 0)

    truth = stats.norm.pdf(deductible) - deductible * special.ndtr(-deductible)
    cheap = function(lambda u: 2 * loss(u + 0.1 * u[:, :1] / 3), 9)
    alone, helped = (
        finished(
            otprojis.ProjectedExpectation(Model(loss, 9).output()),
            each,
            0.001,
            MaximumCoefficientOfVariation=0.015,
            MaximumCallsNumber=20_000,
        )
        for each in (None, cheap)
    )
    assert helped.isTrusted() and helped.getCallsNumber() < alone.getCallsNumber() / 2
    assert abs(helped.getExpectationEstimate()[0] - truth) < 4 * helped.getStandardDeviation()[0]


def shifted_event(shift):
    return Model(lambda u: u @ ALONG + shift, D).event(4.0)


def test_a_design_and_a_fragility_curve_may_give_it_their_argument():
    cheap = function(lambda u: u[:, :D] @ ALONG + 1.1 * u[:, D], D + 1)
    algo = otprojis.ProjectedDesign(lambda design: shifted_event(design[0]), ot.Interval(-1.0, 2.0), 1e-3)
    design = finished(algo, cheap)
    assert design.getOptimalPoint()[0] == pytest.approx(4 + special.ndtri(1e-3), abs=0.06)
    curve = finished(otprojis.ProjectedFragility(shifted_event, [0.0, 1.0]), cheap)
    for result, shift in zip(curve.getProbabilityResults(), (0, 1), strict=True):
        assert_right(result, special.ndtr(shift - 4))
    assert min(design.getCheapCallsNumber(), curve.getCheapCallsNumber()) > 0


def test_several_events():
    vector = Model(plane, D).output()
    events = [ot.ThresholdEvent(vector, ot.Greater(), threshold) for threshold in (3.0, 4.0)]
    result = finished(otprojis.ProjectedProbabilities(events), function(rough))
    for each, threshold in zip(result.getProbabilityResults(), (3.0, 4.0), strict=True):
        assert_right(each, tail(threshold))
    assert result.getCheapCallsNumber() > 1000


@pytest.mark.filterwarnings("ignore::otprojis.DiagnosticWarning")
def test_a_checkpoint_resumes_with_or_without_it_and_an_executor_changes_nothing(tmp_path):
    whole = solved(Model(plane, D).event(4.0), function(rough), Checkpoint=tmp_path / "whole")
    model = Model(plane, D)
    solved(
        model.event(4.0), function(rough), Checkpoint=tmp_path / "cut", StopCallback=lambda: model.calls > 60
    )
    with ThreadPoolExecutor(2) as executor:
        resumed = solved(model.event(4.0), function(rough), Checkpoint=tmp_path / "cut", Executor=executor)
    assert resumed.getProbabilityEstimate() == pytest.approx(whole.getProbabilityEstimate(), rel=0.05)
    assert model.calls < whole.getCallsNumber() + 10
    assert_right(solved(model.event(4.0), Checkpoint=tmp_path / "whole"), tail(4.0))


@pytest.mark.parametrize(
    ("cheap", "cost", "error", "message"),
    [
        (function(plane), -1, ValueError, "relative cost"),
        (function(plane), np.nan, ValueError, "relative cost"),
        (plane, 0.01, TypeError, "openturns.Function"),
        (function(lambda u: u[:, 0], 3), 0.01, ValueError, "3 input"),
        (function(lambda u: u[:, :2]), 0.01, ValueError, "2 output"),
    ],
)
def test_bad_arguments_are_refused_at_once(cheap, cost, error, message):
    with pytest.raises(error, match=message):
        configured(Model(plane, D).event()).setCheapModel(cheap, cost)


def test_a_published_method_refuses_it():
    with pytest.raises(ValueError, match="no effect"):
        configured(Model(plane, D).event(), otprojis.ProjectedNormalFactory()).setCheapModel(function(plane))


def test_observations_refuse_it():
    model = Model(plane, D)
    algo = configured(ot.ThresholdEvent(vector := model.output(), ot.Greater(), 4.0))
    algo.setObservations([ot.ThresholdEvent(vector, ot.Greater(), 1.0)])
    with pytest.raises(NotImplementedError, match="observations"):
        algo.setCheapModel(function(rough))


def steep_change_run(cheap_model, seed, caplog):
    """The log of the rehearsal, and of the rest of a run. Half of the probability is in the change."""
    problem = load("calibration.families").draw_problem("steep_change", 2027)
    values = load("dynamics.cheap").cheap_models(problem, 2027)[cheap_model]
    cheap = load("harness.events").function_of(values, problem.inputs.getDimension(), 1)
    with caplog.at_level("INFO", "otprojis"):
        assert_right(solved(problem.event(), cheap, Seed=seed), problem.probability)
    return caplog.text.split("the rehearsal ends", 1)


@pytest.mark.parametrize("seed", [7, 2027])
def test_a_steep_change_that_a_noisy_model_shares_is_among_the_candidates(seed, caplog):
    rehearsal, _ = steep_change_run("distorted", seed, caplog)
    assert "regime(s)" in rehearsal


def test_a_model_that_lacks_a_steep_change_is_set_aside_at_its_first_outlier(caplog):
    outlier, after = steep_change_run("linear", 1, caplog)[1].split("explain, as", 1)[1].split("\n", 1)
    assert "cheap model errs" in outlier and "cheap model" not in after and "regime(s)" in after


def test_a_very_noisy_model_does_not_keep_the_other_surrogates_out():
    def saddle(u):
        return u.sum(axis=1) / 40**0.5 + 0.05 * (u[:, 0] ** 2 - u[:, 1] ** 2)

    cheap = function(lambda u: saddle(u) + 0.4 * np.sin(1e4 * u.sum(axis=1)), 40)
    result = solved(Model(saddle, 40).event(3.5), cheap, MaximumCallsNumber=1500)
    assert result.isTrusted() and result.getCallsNumber() < 600
