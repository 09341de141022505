"""Sobol' indices of an event, against the closed forms of a half-space."""

import numpy as np
import openturns as ot
import pytest
from runs import Model, solve
from scipy import special

import otprojis

INDEX = 3.0


def shared(correlation):
    """The covariance of two half-spaces' indicators over their variance, by Owen's T function."""
    probability = special.ndtr(-INDEX)
    both = probability - 2 * special.owens_t(INDEX, np.sqrt((1 - correlation) / (1 + correlation)))
    return (both - probability**2) / (probability * (1 - probability))


def assert_within(values, errors, truth, largest):
    assert max(errors) < largest
    assert (np.abs(np.array(values) - truth) <= 4 * np.array(errors) + 1e-9).all()


@pytest.mark.parametrize("factory", [None, otprojis.ProjectedNormalFactory()], ids=["checks", "plain draws"])
def test_a_half_space(factory):
    squares = np.array([0.75, 0.2, 0.05, 0.0])
    model = Model(lambda u: u @ squares**0.5 - INDEX, 4)
    result, calls = solve(model.event(), factory), model.calls
    first, total = result.getFirstOrderIndices(), result.getTotalOrderIndices()
    assert_within(first, result.getFirstOrderIndicesStandardDeviation(), shared(squares), 0.04)
    assert_within(total, result.getTotalOrderIndicesStandardDeviation(), 1 - shared(1 - squares), 0.03)
    assert result.getFirstOrderIndicesInterval().contains(first)
    assert result.getTotalOrderIndicesInterval().contains(total)
    assert model.calls == calls


def test_dependent_inputs_have_first_order_indices_only():
    law = ot.Normal([0, 0], ot.CovarianceMatrix([[1, 0.85], [0.85, 1]]))
    result = solve(ot.ThresholdEvent(Model(lambda x: x[:, 0], 2).output(law), ot.Greater(), INDEX))
    errors = result.getFirstOrderIndicesStandardDeviation()
    assert_within(result.getFirstOrderIndices(), errors, shared(np.array([1, 0.85**2])), 0.08)
    with pytest.raises(ValueError, match="dependent"):
        result.getTotalOrderIndices()


def test_a_rare_state():
    chances, given = np.array([0.99, 0.01]), special.ndtr([-3.5, -1.5])
    law = ot.JointDistribution([ot.Bernoulli(0.01), ot.Normal()])
    result = solve(
        ot.ThresholdEvent(Model(lambda x: 2 * x[:, 0] + x[:, 1], 2).output(law), ot.Greater(), 3.5)
    )
    probability = chances @ given
    between = given[1] - given[0]  # the probability that the state decides
    first = np.array([chances @ given**2, given[0] + between * 0.01**2]) - probability**2
    first /= probability * (1 - probability)
    assert_within(result.getFirstOrderIndices(), result.getFirstOrderIndicesStandardDeviation(), first, 0.04)
    assert_within(
        result.getTotalOrderIndices(), result.getTotalOrderIndicesStandardDeviation(), 1 - first[::-1], 0.03
    )
