"""Derivatives of the probability, against differences of its closed form."""

import numpy as np
import openturns as ot
import pytest
from laws import Sum
from sampled import event_of, sampled_result, unit
from scipy.stats import binom, norm

import otprojis
from otprojis.core.weighted import Weighted
from otprojis.results import sensitivity

MIXTURE = ot.Mixture([ot.Normal(0, 1), ot.Normal(0.1, 1)])


def exact_derivatives(probability, law):
    """Central differences of ``probability(law)`` in each parameter of the law."""
    derivatives = []
    for index, value in enumerate(law.getParameter()):
        step, values = 1e-5 * (abs(value) or law.getStandardDeviation()[0]), []
        for sign in (1, -1):
            moved, parameters = ot.Distribution(law), law.getParameter()
            parameters[index] += sign * step
            moved.setParameter(parameters)
            values.append(probability(moved))
        derivatives.append((values[0] - values[1]) / (2 * step))
    return np.array(derivatives)


def standard_errors_off(result, exact):
    errors = np.array(result.getProbabilitySensitivity()) - exact
    return errors / np.array(result.getProbabilitySensitivityStandardDeviation())


@pytest.mark.parametrize(
    "law",
    [ot.Normal(3e7, 2e5), ot.Normal(0, 1e-6), ot.Gumbel(2, 10), ot.Logistic(1, 2), ot.Poisson(50), MIXTURE],
    ids=str,
)
def test_one_input_of_any_scale(law):
    threshold = law.computeQuantile(1e-4, True)[0]
    result = sampled_result(event_of(lambda x: x[:, 0], law, threshold), [3.7], 3000)
    exact = exact_derivatives(lambda moved: moved.computeComplementaryCDF(threshold), law)
    assert list(result.getProbabilitySensitivity().getDescription()) == list(law.getParameterDescription())
    assert np.abs(standard_errors_off(result, exact)).max() < 4
    assert np.abs(np.array(result.getProbabilitySensitivityStandardDeviation()) / exact).max() < 0.06


def test_correlated_normal_inputs_and_their_correlations():
    correlation = ot.CorrelationMatrix(3, [1, 0.5, 0.1, 0.5, 1, -0.3, 0.1, -0.3, 1])
    law, weights = ot.Normal([1, 2, 3], [1, 2, 0.5], correlation), np.array([1.0, 1.0, -2.0])

    def probability(law):
        return norm.sf(8, weights @ law.getMean(), np.sqrt(weights @ np.array(law.getCovariance()) @ weights))

    centre = norm.isf(probability(law)) * unit(weights @ np.array(law.getCovariance().computeCholesky()))
    result = sampled_result(event_of(lambda x: x @ weights, law, 8.0), centre, 4000)
    assert np.abs(standard_errors_off(result, exact_derivatives(probability, law))).max() < 4


@pytest.mark.parametrize(
    "copula", [ot.NormalCopula(ot.CorrelationMatrix(2, [1, 0.6, 0.6, 1])), ot.FrankCopula(3)]
)
def test_dependent_non_normal_inputs(copula):
    law = ot.JointDistribution([ot.Gumbel(1, 0), ot.Logistic(0, 1)], copula)
    result = sampled_result(event_of(lambda x: x.min(axis=1), law, 4.0), [2.2, 1.3], 3000)
    exact = exact_derivatives(lambda moved: moved.computeSurvivalFunction([4, 4]), law)
    assert np.abs(standard_errors_off(result, exact)).max() < 4


def test_the_standard_errors_of_many_inputs_are_calibrated():
    normal = unit(np.arange(1, 301))
    result = sampled_result(event_of(lambda u: u @ normal, 300, 4.0), 4 * normal, 1000)
    exact = norm.pdf(4) * np.column_stack([normal, 4 * normal**2]).ravel()
    assert np.std(standard_errors_off(result, exact)) == pytest.approx(1, abs=4 / np.sqrt(2 * 600))


@pytest.mark.parametrize(
    ("law", "refused"),
    [
        (ot.Uniform(0, 1), [True, True]),
        (ot.Exponential(2, 1), [False, True]),
        (ot.LogNormal(0, 0.5, 0), [False, False, True]),
        (ot.TruncatedNormal(0, 1, -1, 5), [False, False, True, True]),
        (ot.Dirac(1), [True]),
    ],
    ids=str,
)
def test_a_parameter_that_moves_the_support_is_nan_and_named(law, refused):
    inputs = ot.JointDistribution([law, ot.Normal()])
    result = sampled_result(event_of(lambda x: x.sum(axis=1), inputs, 4.0), [1, 2.5], 300)
    name = inputs.getParameterDescription()[refused.index(True)]
    with pytest.warns(UserWarning, match=f"{name}.*moves the support"):
        derivatives = result.getProbabilitySensitivity()
    assert list(np.isnan(derivatives)) == [*refused, False, False]


class Logistic(ot.PythonDistribution):
    """A user's law, which has no parameter."""

    def computeCDF(self, point):
        return ot.Logistic().computeCDF(point)

    def computeQuantile(self, probability, tail=False):
        return ot.Logistic().computeQuantile(probability, tail)

    def getRange(self):
        return ot.Logistic().getRange()


def test_a_python_law_leaves_the_other_inputs_their_derivatives():
    inputs = ot.JointDistribution([ot.Distribution(Logistic(1)), ot.Normal()])
    result = sampled_result(event_of(lambda x: x[:, 1], inputs, 3.0), [0, 3], 1000)
    assert np.abs(standard_errors_off(result, norm.pdf(3) * np.array([1, 3]))).max() < 4


def test_inputs_of_one_law_keep_their_own_derivatives(monkeypatch):
    laws = [ot.Gumbel(1.0, 2.0), ot.Uniform(), ot.Gumbel(1.0, 2.0), ot.Normal(), ot.Gumbel(2.0, 0.0)] * 2
    inputs = ot.JointDistribution(laws)
    ot.RandomGenerator.SetSeed(0)
    points = np.array(inputs.getSample(50))
    failures = Weighted(points, np.zeros(50), np.arange(50), 50)
    together = sensitivity.sensitivity(inputs, points, failures)
    monkeypatch.setattr(sensitivity, "SLAB_COORDINATES", 1)
    apart = sensitivity.sensitivity(inputs, points, failures)
    assert together.derivatives == pytest.approx(apart.derivatives, rel=1e-4, nan_ok=True)
    assert together.derivatives[5] == pytest.approx((1 - np.exp(2 - points[:, 2])).sum(), rel=1e-4)


@pytest.mark.parametrize("saved", [False, True])
def test_an_integer_parameter_is_nan_with_its_reason(saved, tmp_path):
    law = ot.Binomial(20, 0.2)
    result = sampled_result(event_of(lambda x: x[:, 0], law, 11.5), [3.7], 2000)
    if saved:
        result.save(tmp_path / "result.npz")
        result = otprojis.load(tmp_path / "result.npz")
    with pytest.warns(UserWarning, match="to n is NaN: it cannot be changed a little"):
        errors = standard_errors_off(result, np.array([0, 20 * binom.pmf(11, 19, 0.2)]))
    assert np.isnan(errors[0]) and abs(errors[1]) < 4


def test_a_parameter_at_the_end_of_its_range_has_a_one_sided_derivative():
    def law(theta):
        return ot.JointDistribution([ot.Normal()] * 2, ot.GumbelCopula(theta))

    result = sampled_result(event_of(lambda x: x.min(axis=1), law(1.0), 1.5), [2, 2], 3000, scale=1.3)
    exact = (law(1.0001).computeSurvivalFunction([1.5, 1.5]) - norm.sf(1.5) ** 2) / 1e-4
    deviation = result.getProbabilitySensitivityStandardDeviation()[4]
    assert result.getProbabilitySensitivity()[4] == pytest.approx(exact, abs=4 * deviation)
    assert 0 < deviation < 0.1 * exact


@pytest.mark.filterwarnings("ignore:The sensitivity to")
@pytest.mark.parametrize("seed", range(3))
def test_a_numerical_range_is_not_a_support(seed):
    law = ot.MaximumDistribution(ot.Normal(3, 1), 50)
    result = sampled_result(event_of(lambda x: x[:, 0], law, 9.5), [6], 1000, seed)
    density = 50 * norm.cdf(6.5) ** 49 * norm.pdf(6.5)
    found = np.array(result.getProbabilitySensitivity())[:2]
    deviations = np.array(result.getProbabilitySensitivityStandardDeviation())[:2]
    assert (np.abs(found - [density, 6.5 * density]) < 4 * deviations).all()


@pytest.mark.filterwarnings("ignore:The sensitivity to")
def test_the_end_of_a_table_is_not_a_support():
    loads = [ot.Mixture([ot.Dirac(0), ot.Exponential(rate)], [0.9, 0.1]) for rate in (1, 2)]
    result = sampled_result(event_of(lambda x: x[:, 0], Sum(loads), 7.0), [3.7], 1000)

    def probability(a, b=2):
        first, second = np.exp(-7 * a), np.exp(-7 * b)
        return 0.09 * (first + second) + 0.01 * (b * first - a * second) / (b - a)

    errors = standard_errors_off(result, (probability(1.0001) - probability(1)) / 1e-4)
    assert abs(errors[1]) < 4 and np.isnan(errors[[0, 2]]).all()
