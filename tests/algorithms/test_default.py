"""The default algorithm on reference problems, and the promises about how it calls the model."""

import numpy as np
import openturns as ot
import pytest
from runs import Model, assert_right, configured, plane, solve
from scipy import special

import otprojis

NAMES = ["linear100_b6", "parabola100", "portfolio102", "expsum100", "series4_100", "bowl100", "orthant10"]


@pytest.mark.parametrize("name", [*NAMES, "sphere100", "decay10000"])
def test_reference_problem(name):
    problem = otprojis.problems.get(name)
    result = solve(problem.getEvent())
    assert_right(result, problem.getProbability())
    assert result.getCoefficientOfVariation() <= 0.05
    assert result.getMethod() == "importance sampling"


def test_errors_stay_within_the_error_bars():
    model = Model(lambda u: u[:, 0] + 0.2 * u[:, 1] ** 2 - 5, 3)
    truth = otprojis.problems.get("bowl100").getProbability()
    results = [solve(model.event(), seed=seed) for seed in range(30)]
    scores = np.array([(r.getProbabilityEstimate() - truth) / r.getStandardDeviation() for r in results])
    assert abs(scores.mean()) < 4 / np.sqrt(30)
    assert scores.std() - 1 < 4 / np.sqrt(60)


def test_calls_are_counted_and_come_in_whole_samples():
    model = plane(20, 4)
    result = solve(model.event())
    assert result.getCallsNumber() == model.calls
    assert len(model.batches) < model.calls / 20


def test_same_seed_same_result():
    algo, estimates = configured(plane(10, 4).event()), []
    for seed in (1, 1, 2):
        ot.RandomGenerator.SetSeed(seed)
        algo.run()
        estimates.append(algo.getResult().getProbabilityEstimate())
    assert estimates[0] == estimates[1] != estimates[2]


def linear_with_gradient(dimension, gradient):
    function = ot.PythonFunction(
        dimension,
        1,
        func_sample=lambda u: np.sum(u, axis=1, keepdims=True) / np.sqrt(dimension),
        gradient=lambda u: np.full((dimension, 1), gradient),
    )
    inputs = ot.RandomVector(ot.JointDistribution([ot.Normal()] * dimension))
    return ot.ThresholdEvent(ot.CompositeRandomVector(function, inputs), ot.Greater(), 4.5)


def test_gradients_show_a_direction_among_more_inputs_than_calls():
    result = solve(linear_with_gradient(2000, 1 / np.sqrt(2000)))
    assert_right(result, special.ndtr(-4.5))
    assert result.getGradientCallsNumber() > 0
    assert result.getCallsNumber() < 2000


@pytest.mark.parametrize("gradient", [0.0, np.nan])
def test_useless_gradient_gives_way_to_regression(gradient):
    assert_right(solve(linear_with_gradient(50, gradient)), special.ndtr(-4.5))


def test_gradient_can_be_declined():
    result = solve(linear_with_gradient(50, 1.0), otprojis.LearnedSubspaceFactory(useGradient=False))
    assert result.getGradientCallsNumber() == 0


@pytest.mark.parametrize("dimension", [1, 30])
def test_mean_of_a_heavy_tailed_output(dimension):
    ot.RandomGenerator.SetSeed(0)
    model = Model(lambda u: np.exp(5 * u.sum(axis=1) / np.sqrt(dimension) - 12.5), dimension)
    algo = otprojis.ProjectedExpectation(model.output())
    algo.run()
    result = algo.getResult()
    assert result.isTrusted()
    assert abs(result.getExpectationEstimate()[0] - 1) < 4 * result.getStandardDeviation()[0] < 0.5


def test_mean_of_an_output_that_is_almost_always_zero():
    ot.RandomGenerator.SetSeed(0)
    algo = otprojis.ProjectedExpectation(Model(lambda u: np.maximum(u[:, 0] - 5, 0), 5).output())
    algo.run()
    result, truth = algo.getResult(), np.exp(-12.5) / np.sqrt(2 * np.pi) - 5 * special.ndtr(-5)
    assert result.isTrusted()
    assert abs(result.getExpectationEstimate()[0] - truth) < 4 * result.getStandardDeviation()[0] < truth / 2


def test_mean_of_a_constant_is_exact_and_that_of_zero_is_doubted():
    algo = otprojis.ProjectedExpectation(Model(lambda u: np.full(len(u), 2.0), 3).output())
    algo.run()
    assert algo.getResult().getExpectationEstimate()[0] == pytest.approx(2)
    algo = otprojis.ProjectedExpectation(Model(lambda u: np.zeros(len(u)), 3).output())
    with pytest.warns(otprojis.DiagnosticWarning, match="was 0 at all"):
        algo.run()
