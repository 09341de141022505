"""Exponential tilting, and its exact cost on an orthant."""

import numpy as np
import openturns as ot
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from published_runs import assert_right, half_space, run, run_untrusted
from sampled import event_of, normal_inputs
from scipy import integrate, stats
from scipy.special import log_ndtr, ndtr

from otprojis import ExponentialTilting, OrthantTiltingAnalysis, problems


def shift_of(result):
    return np.array(result.getAuxiliaryDistribution().getMean())


@pytest.mark.parametrize(
    ("model", "point", "truth"),
    [
        (lambda u: u.sum(axis=1) / 2 - 4, [2] * 4, ndtr(-4)),
        (lambda u: np.exp(u[:, 1]) - np.exp(8), [0, 8, 0, 0], ndtr(-8)),
        (lambda u: (u[:, :3] - [1, 1.5, 2]).min(axis=1), [1, 1.5, 2, 0], ndtr([-1, -1.5, -2]).prod()),
        (lambda u: u[:, 0] + 1, [0] * 4, ndtr(1)),
    ],
    ids=["plane", "warped", "corner", "origin fails"],
)
def test_finds_the_dominating_point(model, point, truth):
    event = event_of(model, 4, 0.0)
    result = run(ExponentialTilting(event))
    assert_right(result, truth)
    assert shift_of(result) == pytest.approx(point, abs=0.02)
    assert result.getCallsNumber() == event.getFunction().getEvaluationCallsNumber()


def test_works_in_the_standard_space_of_dependent_inputs():
    beam = problems.get("cantilever")
    assert_right(run(ExponentialTilting(beam.getEvent())), beam.getProbability())


def test_an_analytic_gradient_spares_the_finite_differences():
    names = [f"u{index}" for index in range(400)]
    output = ot.CompositeRandomVector(
        ot.SymbolicFunction(names, ["u0 + u1"]), ot.RandomVector(normal_inputs(400))
    )
    result = run(ExponentialTilting(ot.ThresholdEvent(output, ot.Greater(), 4.0)))
    assert_right(result, ndtr(-4 / 2**0.5))
    assert result.getCallsNumber() - result.getOuterSampling() * result.getBlockSize() < 100


@pytest.mark.parametrize("name", ["twosided100", "series4_100", "four-branch"])
def test_a_second_mode_is_reported(name):
    run_untrusted(ExponentialTilting(problems.get(name).getEvent()), "another likely mode", calls=5000)


def test_a_flat_output_is_reported():
    run_untrusted(ExponentialTilting(problems.get("portfolio102").getEvent()), "output is flat")


def test_a_smooth_output_is_not_called_flat():
    run_untrusted(ExponentialTilting(event_of(lambda u: np.sin(u[:, 0]), 2, 2.0)), "out of reach")


def test_a_wrong_point_is_refused():
    with pytest.raises(ValueError, match="dimension 2, but the event has 3"):
        ExponentialTilting(half_space(3), [1, 1])
    with pytest.raises(ValueError, match="finite"):
        ExponentialTilting(half_space(2), [1, np.nan])


def test_the_analysis_predicts_the_variance_of_a_run():
    algo = ExponentialTilting(event_of(lambda u: u.min(axis=1), 3, 1.0), ot.Point(3, 1.0))
    algo.setBlockSize(100_000)
    algo.setMaximumOuterSampling(1)
    result, truth = run(algo, error=0), ndtr(-1) ** 3
    assert_right(result, truth)
    assert result.getCallsNumber() == 100_000
    moment = OrthantTiltingAnalysis([0] * 3, np.eye(3), [1] * 3).computeRelativeSecondMoment()
    fourth = (np.exp(6) * ndtr(-4) / ndtr(-1) ** 4) ** 3
    assert 1e5 * result.getVarianceEstimate() / truth**2 == pytest.approx(
        moment - 1, abs=4 * (fourth / 1e5) ** 0.5
    )


@pytest.mark.parametrize(("dimension", "corner", "rarity"), [(1, 1, 1), (10, 0.5, 4), (1000, 2, 400)])
def test_second_moment_of_independent_components(dimension, corner, rarity):
    analysis = OrthantTiltingAnalysis(
        np.zeros(dimension), np.eye(dimension), np.full(dimension, corner), rarity
    )
    t = corner * rarity**0.5
    expected = dimension * (t**2 + log_ndtr(-2 * t) - 2 * log_ndtr(-t))
    assert analysis.computeLogRelativeSecondMoment() == pytest.approx(expected)
    assert np.log(analysis.computeRelativeSecondMoment()) == pytest.approx(
        expected if expected < 709 else np.inf
    )


@pytest.mark.parametrize(("dimension", "tolerance"), [(2, 1e-3), (10, 1e-3), (100, 1e-2)])
def test_second_moment_of_equally_correlated_components(dimension, tolerance):
    def log_probability(level):
        common = np.linspace(-10, 30, 4001)
        logs = stats.norm.logpdf(common) + dimension * log_ndtr((0.3**0.5 * common - level) / 0.7**0.5)
        return logs.max() + np.log(integrate.trapezoid(np.exp(logs - logs.max()), common))

    covariance = 0.3 + 0.7 * np.eye(dimension)
    analysis = OrthantTiltingAnalysis([1] * dimension, covariance, [3] * dimension, rarity=4)
    expected = 16 * dimension / covariance[0].sum() + log_probability(8) - 2 * log_probability(4)
    assert analysis.computeLogRelativeSecondMoment() == pytest.approx(expected, abs=tolerance)


@settings(derandomize=True, deadline=None, max_examples=15)
@given(st.integers(1, 5), st.floats(0.3, 300), st.integers(0, 100))
def test_bounds_are_the_published_ones_and_hold(dimension, rarity, seed):
    rng = np.random.default_rng(seed)
    factor, mean = rng.standard_normal((dimension, dimension + 3)), rng.standard_normal(dimension)
    covariance, slopes = factor @ factor.T / 4, rng.uniform(0.3, 2, dimension)
    analysis = OrthantTiltingAnalysis(mean, covariance, mean + covariance @ slopes, rarity)
    limit = (rarity * np.pi / 2) ** (dimension / 2) * np.linalg.det(covariance) ** 0.5 * slopes.prod()
    ratios = np.linalg.eigvalsh(np.linalg.inv(covariance))[-1] / (rarity * slopes**2)
    lower, upper = analysis.computeBounds()
    assert (lower, upper) == pytest.approx(
        (limit * np.prod(4 / (4 + ratios)), limit * np.prod(1 + ratios) ** 2)
    )
    assert lower <= analysis.computeRelativeSecondMoment() <= upper


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([0, 0], np.eye(2), [1, -1]), "component 1 is not"),
        (([0, 0], np.eye(2), [1]), "dimension"),
        (([0, 0], np.eye(3), [1, 1]), "square"),
        (([0, 0], [[1, 0.5], [0, 1]], [1, 1]), "symmetric"),
        (([0, 0], [[1, 2], [2, 1]], [1, 1]), "positive definite"),
        (([0, 0], np.eye(2), [1, 1], 0), "rarity"),
    ],
)
def test_a_wrong_orthant_names_the_cause(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        OrthantTiltingAnalysis(*arguments)
