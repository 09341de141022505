"""The mathematics of the default, on arrays."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from on_arrays import PLANE, TRUTH, ArrayModel, assert_calibrated, drawn, estimated, rows
from scipy import special, stats

from otprojis.core.batch import drive
from otprojis.core.estimation.cost import observed_variance
from otprojis.core.estimation.sampler import PlainSampler
from otprojis.core.estimation.subset import SubsetSampler
from otprojis.core.estimation.verdict import diagnose, tail_shape
from otprojis.core.history import History
from otprojis.core.laws.gaussian import ProjectedGaussian
from otprojis.core.laws.mixture import Mixture, SubspaceMixture
from otprojis.core.laws.reduction import lift, reduce
from otprojis.core.published.target import Published
from otprojis.core.weights import effective_size, resample, tempered

quick = settings(max_examples=25, deadline=None, derandomize=True)
seeds = st.integers(0, 2**32 - 1)


def shifted(distance):
    return ProjectedGaussian.shifted(distance * np.eye(4)[0])


@quick
@given(seeds, st.integers(1, 30), st.integers(0, 30))
def test_lifted_points_have_the_coordinates_asked_for(seed, dimension, rank):
    rng, rank = np.random.default_rng(seed), min(rank, dimension)
    directions = rows(rank, dimension, rng)
    coordinates = rng.uniform(-3, 8, (10, min(rank + 1, dimension)))
    assert reduce(lift(coordinates, directions, rng), directions) == pytest.approx(coordinates, abs=1e-5)


@quick
@given(seeds, st.integers(3, 200))
def test_mixture_weights_average_to_one(seed, dimension):
    rng = np.random.default_rng(seed)
    factors = np.eye(3) * 1.3 + rng.uniform(-0.1, 0.1, (2, 3, 3))
    mixture = Mixture(np.log([0.3, 0.7]), rng.uniform(-1, 1, (2, 3)), factors)
    law = SubspaceMixture.on(rows(2, dimension, rng), mixture)
    weights = np.exp(-law.log_ratio(law.sample(2000, rng)))
    assert abs(weights.mean() - 1) < 4.5 * stats.sem(weights)


@quick
@given(seeds, st.integers(1, 300))
def test_resampling_gives_each_index_its_share(seed, size):
    rng = np.random.default_rng(seed)
    weights = rng.exponential(size=20) * (np.arange(20) % 3 > 0)
    counts = np.bincount(resample(weights, size, rng), minlength=20)
    assert np.abs(counts - size * weights / weights.sum()).max() < 1


@quick
@given(seeds, st.floats(5, 1000))
def test_tempering_leaves_the_effective_size(seed, spread):
    log_factors = spread * np.random.default_rng(seed).standard_normal(500)
    assert effective_size(tempered(np.zeros(500), log_factors, 100)) == pytest.approx(100, rel=0.03)


def test_history_pools_good_and_bad_laws():
    history = drawn(PLANE, [shifted(0), shifted(-6), shifted(3)], 4000, np.random.default_rng(0))
    for level in (-3, -1, 0):
        error = effective_size(history.log_weights[history.margins >= level]) ** -0.5
        assert abs(history.log_probability(level) - special.log_ndtr(-3 - level)) < 4 * error


@pytest.mark.parametrize("calls, batches", [(2000, 1), (100, 20)])
def test_splitting_is_honest(calls, batches):
    rng = np.random.default_rng(0)
    sampler = SubsetSampler.along(drawn(PLANE, [shifted(0), shifted(2)], 500, rng))
    assert len(sampler.levels) == 3
    assert_calibrated([estimated(sampler, calls, rng, batches) for _ in range(150)])


def test_cost_of_a_shift_matches_its_closed_form():
    rng, law = np.random.default_rng(0), shifted(3)
    points = law.sample(20_000, rng)
    log_weights = -law.log_ratio(points[points[:, 0] >= 3])
    variance = np.exp(9) * special.ndtr(-6) / TRUTH**2 - 1
    # The cost is read off a grid with steps of 11%.
    assert observed_variance(log_weights - np.log(20_000), log_weights) == pytest.approx(variance, rel=0.15)
    assert observed_variance(np.log([0.9, 0.1]), np.array([0, 30])) == np.inf


@pytest.mark.parametrize("shape", [0.3, 1.0])
def test_tail_shape_of_a_pareto_law(shape):
    terms = np.random.default_rng(0).random(10_000) ** -shape
    assert tail_shape(terms) == pytest.approx(shape, rel=4 / np.sqrt(300))


def test_verdict():
    rng, none = np.random.default_rng(0), History.empty(4)
    good, far = (estimated(PlainSampler(shifted(distance)), 1000, rng) for distance in (3, 6.5))
    assert diagnose(good, none) == []
    assert "effective sample size" in diagnose(far, none)[0]
    both_sides = ArrayModel(lambda u: np.abs(u[:, 0]) - 3, 4)
    history = drawn(both_sides, [shifted(3), shifted(-3)], 1000, rng)
    assert "missed a region" in diagnose(good, history)[0]


def test_a_hopeless_estimate_does_not_ask_for_more_time():
    run = PLANE.run(Published(shifted(-3)))
    drive(run.calls(), PLANE.evaluate)
    assert run.answer().warnings[0].startswith("The run gave up")
    assert run.state.estimation.estimator.calls < 10**6
