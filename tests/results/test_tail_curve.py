"""The probability at other thresholds, against the normal law's tail."""

import numpy as np
import openturns as ot
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sampled import altered, event_of, sampled_result
from scipy.stats import gumbel_r, norm

from otprojis.core.analysis.tail import END_ERROR, tail_curve
from otprojis.core.weighted import Weighted

SIZE = 10_000


def relative_error(level, centre=3.0):
    """Of the estimate of P(u > level) from SIZE points of N(centre, 1), in closed form."""
    return np.sqrt((np.exp(centre**2) * norm.sf(level + centre) / norm.sf(level) ** 2 - 1) / SIZE)


@pytest.fixture(scope="module")
def result():
    return sampled_result(event_of(lambda u: 10 * u[:, 0], 2, 30.0), [3, 0], SIZE)


@pytest.mark.parametrize("level", [1.5, 2.5, 3.5, 5.0])
def test_the_curve_and_its_inverse_follow_the_normal_tail(result, level):
    tolerance = 4 * relative_error(level)
    assert result.computeProbability(10 * level) == pytest.approx(norm.sf(level), rel=tolerance)
    assert norm.sf(result.computeThreshold(norm.sf(level)) / 10) == pytest.approx(
        norm.sf(level), rel=tolerance
    )


def test_the_events_own_threshold_gives_the_estimate(result):
    assert result.computeProbability(30.0) == result.getProbabilityEstimate()


def test_small_outputs_can_be_the_ones_that_fail():
    result = sampled_result(event_of(lambda u: 5 - u[:, 0], 2, 2.0, ot.Less), [3, 0], SIZE)
    assert result.computeProbability(1.0) == pytest.approx(norm.sf(4), rel=4 * relative_error(4))
    assert result.computeThreshold(norm.sf(4)) == pytest.approx(1.0, abs=relative_error(4))
    assert np.array(result.getThresholdPerStep()) == pytest.approx([3.0, 2.0])


@pytest.mark.parametrize(("operator", "level"), [(ot.Greater, 3.0), (ot.GreaterOrEqual, 2.0)])
def test_a_count_tells_strict_from_wide_comparisons(operator, level):
    result = sampled_result(event_of(lambda u: np.floor(u[:, 0]), 1, 3.0, operator), [3], SIZE)
    assert result.computeProbability(2.0) == pytest.approx(norm.sf(level), rel=4 * relative_error(level))


def test_the_range_is_exactly_what_is_accepted(result):
    (low,), (high,) = result.getThresholdRange().getLowerBound(), result.getThresholdRange().getUpperBound()
    assert result.computeProbability(low) > result.computeProbability(high) > 0
    for threshold in (low - 1e-6, high + 1e-6, np.inf, -np.inf):
        with pytest.raises(ValueError, match="outside the range"):
            result.computeProbability(threshold)
    for probability in (1e-30, 0.0, 1.5, np.nan):
        with pytest.raises(ValueError, match="outside the range"):
            result.computeThreshold(probability)


def jumped(output):
    """The result for output(u) > output(4) of a run that drew from the input law, then only beyond 3.9."""
    rng = np.random.default_rng(0)
    bulk, beyond = rng.standard_normal(600), norm.isf(norm.sf(3.9) * rng.random(1000))
    log_weights = np.log(np.r_[np.full(600, 1 / 600), np.full(1000, norm.sf(3.9) / 1000)])
    result = sampled_result(event_of(lambda u: output(u[:, 0]), 1, output(4.0)), [4], 100)
    return altered(result, outputs=Weighted(output(np.r_[bulk, beyond]), log_weights, np.arange(1600), 1600))


@pytest.mark.parametrize("output", [lambda u: 7 * u - 3, np.exp, lambda u: gumbel_r.isf(norm.sf(u))])
def test_a_jump_over_a_smooth_tail_is_interpolated_with_a_warning(output):
    result = jumped(output)
    for level in (2.5, 3.0, 3.5):
        with pytest.warns(UserWarning, match="interpolated"):
            assert result.computeProbability(output(level)) == pytest.approx(
                norm.sf(level), rel=3 * END_ERROR
            )
    with pytest.warns(UserWarning, match="interpolated"):
        assert output(2.8) < result.computeThreshold(norm.sf(3)) < output(3.2)
    assert "interpolated" in result.drawTailCurve().getLegends()


def test_a_jump_over_a_change_of_regime_is_refused_and_not_reported_as_flat():
    result = jumped(lambda u: u + 10 * (u > 3))
    assert result.computeProbability(14.2) == pytest.approx(norm.sf(4.2), rel=4 * np.sqrt(1 / 250))
    with pytest.raises(ValueError, match="outside the range"):
        result.computeProbability(13.5)


@settings(derandomize=True, deadline=None, max_examples=20)
@given(seed=st.integers(0, 1000), repeats=st.integers(2, 6))
def test_repeating_a_point_within_its_group_does_not_shrink_the_error(seed, repeats):
    values, groups = np.random.default_rng(seed).standard_normal(400), np.arange(400)
    log_weights = np.full(400 * repeats, -np.log(400 * repeats))
    tail = tail_curve(Weighted(np.repeat(values, repeats), log_weights, np.repeat(groups, repeats), 400), 0.0)
    step = tail.step_at(1.0, strict=True)
    share = np.mean(values > 1.0)
    assert tail.probabilities[step] == pytest.approx(share)
    assert 1 <= tail.variances[step] / (share * (1 - share) / 400) < 1.1
