"""Importance factors and the mean failure point, against half-spaces and FORM."""

import numpy as np
import openturns as ot
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sampled import event_of, sampled_result, unit
from scipy.stats import chi2, norm


def tail_mean(index):
    """Of a standard normal variable beyond `index`."""
    return norm.pdf(index) / norm.sf(index)


def noise(result):
    """The standard error of the failure points' mean along a direction of unit variance."""
    return result.getEffectiveSampleSize() ** -0.5


def test_factors_are_those_of_form_and_carry_the_users_names():
    inputs = ot.JointDistribution([ot.Normal(10, 1), ot.Normal(4, 2), ot.Normal(0, 0.5)])
    inputs.setDescription(["resistance", "load", "wind"])
    event = event_of(lambda x: x[:, 0] - x[:, 1] - x[:, 2], inputs, -2.0, ot.Less)
    normal = unit([-1, 2, 0.5])
    result = sampled_result(event, 3.5 * normal, 4000, directions=np.eye(3))

    factors = result.getImportanceFactors()
    assert list(factors.getDescription()) == ["resistance", "load", "wind"]
    assert np.array(factors) == pytest.approx(normal**2, abs=2 * noise(result))
    assert sum(factors) == pytest.approx(1)


@pytest.mark.parametrize("learnt", [True, False])
def test_a_few_hundred_points_single_out_three_inputs_among_a_thousand(learnt):
    normal = unit(np.r_[3, 2, 1, np.zeros(997)])
    directions = normal[None] if learnt else np.empty((0, 1000))
    result = sampled_result(event_of(lambda u: u @ normal, 1000, 4.0), 4 * normal, 800, directions=directions)

    factors = np.array(result.getImportanceFactors())
    assert factors[:3] == pytest.approx(normal[:3] ** 2, abs=noise(result))
    # The raw mean would give them 997 * noise**2 / 18, about a quarter.
    assert factors[3:].sum() < 0.01


def test_opposite_modes_do_not_cancel():
    normal = unit(np.r_[2, 1, np.zeros(48)])
    event = event_of(lambda u: np.abs(u @ normal), 50, 4.0)
    result = sampled_result(event, [4 * normal, -4 * normal], 2000, directions=np.empty((0, 50)))

    assert np.array(result.getImportanceFactors()) == pytest.approx(normal**2, abs=noise(result))
    assert np.abs(result.getMeanPointInEventDomain()).max() < 4 * tail_mean(4) * noise(result)


def test_inputs_that_act_through_their_square_share_alike():
    event = event_of(lambda u: (u**2).sum(axis=1), 50, chi2.isf(1e-4, 50))
    result = sampled_result(event, np.zeros(50), 2000, scale=1.38)
    factors = np.array(result.getImportanceFactors())
    assert factors == pytest.approx(np.full(50, 1 / 50), rel=4 * noise(result))


def test_constant_and_unused_inputs_get_nothing():
    inputs = ot.JointDistribution([ot.Normal(), ot.Dirac(2.0), ot.Uniform()])
    event = event_of(lambda x: x[:, 0] + x[:, 1], inputs, 5.0)
    result = sampled_result(event, [3, 0, 0], 2000, directions=np.eye(3))

    used, constant, unused = result.getImportanceFactors()
    assert constant == 0
    assert unused < (4 * noise(result)) ** 2 / tail_mean(3) ** 2
    assert result.getMeanPointInEventDomain()[1] == 2.0


def test_the_mean_point_describes_the_input_law_and_not_the_auxiliary_one():
    inputs = ot.JointDistribution([ot.Exponential(2.0), ot.Uniform(0, 1)])
    result = sampled_result(event_of(lambda x: x[:, 0], inputs, 4.0), [4.5, 1.0], 6000, directions=np.eye(2))

    mean = result.getMeanPointInEventDomain()
    assert mean[0] == pytest.approx(4.5, abs=4 * 0.5 * noise(result))  # an exponential law has no memory
    assert mean[1] == pytest.approx(0.5, abs=4 * 12**-0.5 * noise(result))


def test_the_mean_point_is_not_lost_in_the_noise_of_many_inputs():
    normal = unit(np.ones(1000))
    result = sampled_result(event_of(lambda u: u @ normal, 1000, 4.0), 4 * normal, 800)
    error = np.linalg.norm(result.getMeanPointInEventDomain() - tail_mean(4) * normal)
    assert error < noise(result)  # that of the raw mean is 32 times this


@settings(derandomize=True, deadline=None, max_examples=25)
@given(dimension=st.integers(1, 30), size=st.integers(8, 200), seed=st.integers(0, 1000))
def test_factors_are_shares_however_few_the_points(dimension, size, seed):
    normal = unit(np.random.default_rng(seed).standard_normal(dimension))
    result = sampled_result(event_of(lambda u: u @ normal, dimension, 2.0), 4 * normal, size, seed)
    factors = np.array(result.getImportanceFactors())
    assert (factors >= 0).all()
    assert factors.sum() == pytest.approx(1)
    assert result.getMeanPointInEventDomain() @ normal > 2.0
