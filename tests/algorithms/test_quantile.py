"""Quantiles and superquantiles against closed forms."""

import numpy as np
import openturns as ot
import pytest
from runs import Model, plane, quantile_of
from scipy import special, stats

import otprojis

FOUR_ERRORS = 1 - 6.3e-5


def assert_holds(result, quantile, superquantile=None):
    assert result.isTrusted(), result.getWarnings()
    assert result.getConfidenceInterval(FOUR_ERRORS).contains([quantile])
    if superquantile is not None:
        error = result.getSuperquantileEstimate() - superquantile
        assert abs(error) <= 4 * result.getSuperquantileStandardDeviation()
        assert result.getSuperquantileStandardDeviation() < 0.4 * abs(superquantile - quantile)


def bounds(result):
    interval = result.getConfidenceInterval()
    return interval.getLowerBound()[0], interval.getUpperBound()[0]


def warped(warp, dimension=2):
    """A rising function of a standard normal variable."""
    return Model(lambda u: warp(u.sum(axis=1) / np.sqrt(dimension)), dimension).output()


@pytest.mark.parametrize("dimension", [1, 10, 100])
@pytest.mark.parametrize(
    ("probability", "tail"),
    [(0.5, False), (0.5, True), (0.99, False), (0.999, True), (1e-12, False), (1e-12, True)],
)
def test_a_normal_output(dimension, probability, tail):
    result = quantile_of(plane(dimension, 0.0).output(), probability, tail)
    rare, side = min(probability, 1 - probability), 1 if tail == (probability <= 0.5) else -1
    quantile = ot.Normal().computeQuantile(probability, tail)[0]
    assert_holds(result, quantile, side * stats.norm.pdf(quantile) / rare)
    # Two errors of 5% in the probability, on each side.
    assert 0.1 < np.ptp(stats.norm.sf(side * np.array(bounds(result)))) / rare < 0.25


def test_a_sum_of_exponentials():
    output = Model(lambda x: x.sum(axis=1), 10).output(ot.JointDistribution([ot.Exponential()] * 10))
    quantile = stats.gamma.isf(1e-6, 10)
    assert_holds(quantile_of(output, 1e-6, True), quantile, 10 * stats.gamma.sf(quantile, 11) / 1e-6)


def test_a_tail_that_ends_at_a_bound():
    quantile = stats.chi2.ppf(1e-4, 1)
    result = quantile_of(Model(lambda u: u[:, 0] ** 2, 1).output(), 1e-4)
    assert_holds(result, quantile, stats.chi2.cdf(quantile, 3) / 1e-4)


def test_an_offset_that_dwarfs_the_spread():
    result = quantile_of(warped(lambda x: 1e9 + x), 1e-5, True)
    assert_holds(result, 1e9 + stats.norm.isf(1e-5))
    assert result.getStandardDeviation() < 0.02


def test_levels_lead_when_they_are_asked_for():
    result = quantile_of(plane(3, 0.0).output(), 1e-4, QuantileLevel=0.1, StepSize=300)
    assert_holds(result, stats.norm.ppf(1e-4))
    levels = np.array(result.getThresholdPerStep())
    assert len(levels) >= 4 and (np.diff(levels) < 0).all()


@pytest.mark.parametrize(("probability", "tail"), [(0.5, False), (0.04, False), (1e-4, True)])
def test_a_count_has_the_quantile_of_openturns(probability, tail):
    output = Model(lambda x: x.sum(axis=1), 2).output(ot.JointDistribution([ot.Poisson(3.0)] * 2))
    quantile = ot.Poisson(6.0).computeQuantile(1 - probability if tail else probability)[0]
    result, counts, side = quantile_of(output, probability, tail), np.arange(60), 1 if tail else -1
    excess = np.maximum(side * (counts - quantile), 0) @ stats.poisson.pmf(counts, 6)
    assert_holds(result, quantile, quantile + side * excess / probability)
    assert result.getQuantileEstimate() == quantile and set(bounds(result)) <= {quantile - 1, quantile}


@pytest.mark.parametrize(
    ("warp", "probability", "tail", "plateau"),
    [
        (lambda x: np.minimum(x, 2.5), 1e-3, True, 2.5),
        (lambda x: np.maximum(x, 0.3), 0.1, False, 0.3),
        (lambda x: x - np.clip(x - 1.1, 0, 2), 0.01, True, 1.1),
        (lambda x: 0 * x + 0.7, 0.1, True, 0.7),
    ],
    ids=["cap", "floor", "middle", "constant"],
)
def test_a_quantile_on_a_plateau(warp, probability, tail, plateau):
    result = quantile_of(warped(warp), probability, tail)
    assert result.isTrusted() and bounds(result) == pytest.approx((plateau, plateau), abs=1e-14)


def test_a_cap_that_no_sample_can_prove_is_named():
    with pytest.warns(otprojis.DiagnosticWarning, match="reaches 0.7 with a probability of about 1"):
        result = quantile_of(warped(lambda x: 0 * x + 0.7), 1e-9, True)
    assert result.getQuantileEstimate() == 0.7 and bounds(result) == (0.7, np.inf)


def pareto(index):
    return warped(lambda x: special.ndtr(-x) ** (-1 / index), 1)


def test_a_heavy_tail_with_a_variance():
    assert_holds(quantile_of(pareto(4), 1e-4, True), 10.0, 10 * 4 / 3)


@pytest.mark.parametrize(("index", "finding"), [(1.4, "to have an error bar"), (0.8, "to have a mean")])
def test_too_heavy_a_tail_has_a_quantile_and_a_warning(index, finding):
    result = quantile_of(pareto(index), 1e-4, True)
    assert_holds(result, 1e4 ** (1 / index))
    with pytest.warns(otprojis.DiagnosticWarning, match=finding):
        assert np.isfinite(result.getSuperquantileEstimate()) == (index > 1)
    assert result.getSuperquantileStandardDeviation() == np.inf and "too heavy" in str(result)


def test_the_errors_are_those_of_the_estimates():
    """With a ripple that no surrogate learns, so that the checks carry the error."""

    def rippled(x):
        return x + 0.1 * np.sin(2e4 * x)

    grid = np.linspace(0, 8, 4_000_001)
    values, masses = rippled(grid), stats.norm.pdf(grid) * grid[1]
    quantile, probability = 2.5, masses[values > 2.5].sum()
    superquantile = values[values > 2.5] @ masses[values > 2.5] / probability
    scores = []
    for seed in range(20):
        result = quantile_of(warped(rippled, 21), probability, True, seed, MaximumCoefficientOfVariation=0.1)
        misses = result.getQuantileEstimate() - quantile, result.getSuperquantileEstimate() - superquantile
        # The allowance for unseen failure modes is no part of the scatter.
        share = result.getProbabilityResult().getProbabilityEstimate() / probability
        allowance = 0.1 * share * (result.getSuperquantileEstimate() - result.getQuantileEstimate())
        scatter = np.sqrt(result.getSuperquantileStandardDeviation() ** 2 - allowance**2)
        scores.append(np.divide(misses, [result.getStandardDeviation(), scatter]))
    assert (np.abs(np.mean(scores, axis=0)) < 3 / np.sqrt(20)).all()
    assert (np.abs(np.std(scores, axis=0) - 0.9) < 0.5).all()
