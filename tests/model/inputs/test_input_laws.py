"""The map from the standard normal space gives each input law, far into its tails."""

import math

import numpy as np
import openturns as ot
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from laws import Finite, Sum, equicorrelated
from scipy import special, stats

from otprojis.model.inputs.transform import InputTransform

SCORES = np.linspace(-12, 12, 49)

CONTINUOUS = [
    ot.Normal(2, 3),
    ot.LogNormal(0.5, 0.4, 1.0),
    ot.Uniform(-1, 3),
    ot.LogUniform(-1, 2),
    ot.Triangular(1, 2, 5),
    ot.Triangular(0, 0, 1),
    ot.Exponential(2, 1),
    ot.Rayleigh(2, 1),
    ot.WeibullMin(2, 0.7, 0),
    ot.WeibullMax(2, 1.5, 1),
    ot.Frechet(2, 3, 1),
    ot.Gumbel(2, 1),
    ot.GeneralizedExtremeValue(1, 2, -0.2),
    ot.GeneralizedPareto(2, 0.3, 1),
    ot.Pareto(2, 3, 1),
    ot.Logistic(1, 2),
    ot.Laplace(1, 2),
    ot.TruncatedNormal(1, 2, 2, 9),
    ot.Gamma(2.5, 2, 1),
    ot.ChiSquare(3),
    ot.Beta(0.9, 3.5, 6.5e10, 7.5e10),
    ot.Student(3.5, 1, 2),
    ot.InverseGamma(3, 2),
    ot.TruncatedDistribution(ot.Gumbel(558, 1013), 0.0, ot.TruncatedDistribution.LOWER),
    ot.TruncatedDistribution(ot.Normal(), ot.Interval(5.0, 6.0)),
    ot.Mixture([ot.Normal(-3, 1), ot.Normal(4, 2)], [0.3, 0.7]),
    ot.Histogram([0, 1, 3, 4], [0.2, 0.3, 0.2]),
    ot.ParametrizedDistribution(ot.LogNormalMuSigma(3, 1)),
]


def physical(law, scores):
    return InputTransform(law).to_physical(np.reshape(scores, (-1, 1)))[:, 0]


@pytest.mark.parametrize("law", CONTINUOUS, ids=lambda law: law.getClassName())
def test_a_marginal_has_its_quantiles_and_stays_inside_its_support(law):
    bulk = np.linspace(-3.5, 3.5, 15)
    values = physical(law, bulk)
    assert np.ravel(law.computeCDF(values[:, None])) == pytest.approx(special.ndtr(bulk), rel=1e-5)
    assert InputTransform(law).to_standard(values[:, None])[:, 0] == pytest.approx(bulk, abs=1e-6)
    far, support = physical(law, [-1e3, -40, *SCORES, 40, 1e3]), law.getRange()
    assert np.isfinite(far).all() and (np.diff(far) >= 0).all()
    assert not support.getFiniteLowerBound()[0] or far[0] > support.getLowerBound()[0]
    assert not support.getFiniteUpperBound()[0] or far[-1] < support.getUpperBound()[0]


@pytest.mark.parametrize(
    ("law", "reference"),
    [
        (ot.WeibullMin(2, 1.5), stats.weibull_min(1.5, scale=2)),
        (ot.Gumbel(2, 1), stats.gumbel_r(1, 2)),
        (ot.Gamma(2.5, 2), stats.gamma(2.5, scale=0.5)),
        (ot.Student(5), stats.t(5)),
        (ot.InverseGamma(3, 1), stats.invgamma(3)),
        (ot.Chi(3), stats.chi(3)),
        (ot.Beta(5, 1e5, 0, 1), stats.beta(5, 1e5)),
        (ot.Beta(2, 300, 0, 1), stats.beta(2, 300)),
        (ot.Student(1e5), stats.t(1e5)),
        (ot.FisherSnedecor(4, 600), stats.f(4, 600)),
        (ot.Mixture([ot.Normal(1, 2)] * 2), stats.norm(1, 2)),
        (ot.ParametrizedDistribution(ot.GammaMuSigma(4, 2)), stats.gamma(4)),
    ],
    ids=lambda law: getattr(law, "getClassName", str)(),
)
def test_tails_are_accurate_to_twelve_deviations(law, reference):
    values = physical(law, SCORES)
    tails = np.where(SCORES < 0, reference.cdf(values), reference.sf(values))
    assert tails / special.ndtr(-np.abs(SCORES)) == pytest.approx(1, rel=1e-5)


@pytest.mark.parametrize(
    ("law", "reference"),
    [
        (ot.Poisson(50), stats.poisson(50)),
        (ot.Poisson(0.01), stats.poisson(0.01)),
        (ot.Geometric(0.3), stats.geom(0.3)),
        (ot.Binomial(20, 0.1), stats.binom(20, 0.1)),
        (ot.Bernoulli(1e-6), stats.bernoulli(1e-6)),
    ],
    ids=lambda law: getattr(law, "getClassName", str)(),
)
def test_a_discrete_law_gives_the_least_value_that_reaches_the_score(law, reference):
    values, above = physical(law, SCORES), special.ndtr(-SCORES)
    high, low = SCORES > 0, SCORES <= 0
    assert (reference.sf(values) <= above)[high].all() and (reference.sf(values - 1) > above)[high].all()
    below = special.ndtr(SCORES)
    assert (reference.cdf(values) >= below)[low].all() and (reference.cdf(values - 1) < below)[low].all()


def test_discrete_values_go_back_to_a_normal_sample_that_leads_to_them():
    transform = InputTransform(
        ot.BlockIndependentDistribution([ot.Poisson(2), ot.Dirac(7), DEPENDENT["finite"]])
    )
    values = transform.to_physical(np.random.default_rng(1).standard_normal((4000, 4)))
    standard = transform.to_standard(values)
    assert (values[:, 1] == 7).all() and (transform.to_physical(standard) == values).all()
    assert standard.var(axis=0) == pytest.approx(1, abs=4 * np.sqrt(2 / 4000))


CORRELATION = ot.CorrelationMatrix([[1, 0.6], [0.6, 1]])
PAIR = [ot.Gumbel(), ot.LogNormal()]
SINGULAR = ("comonotone", "marshall-olkin", "frank", "finite")
DEPENDENT = {
    "normal": ot.Normal([1, 2], [3, 4], CORRELATION),
    "normal copula": ot.JointDistribution(PAIR, ot.NormalCopula(CORRELATION)),
    "student": ot.Student(4, [1, 2], [3, 4], CORRELATION),
    "nearly normal student": ot.Student(300, 2),
    "spherical student": ot.Student(3, 2),
    "student copula": ot.JointDistribution(PAIR, ot.StudentCopula(3, CORRELATION)),
    "copula of a student": ot.JointDistribution(PAIR, ot.Student(3, [1, 2], [3, 4], CORRELATION).getCopula()),
    "clayton": ot.JointDistribution(PAIR, ot.ClaytonCopula(2)),
    "gumbel": ot.JointDistribution(PAIR, ot.GumbelCopula(2)),
    "frank": ot.JointDistribution([ot.Poisson(3), ot.Normal()], ot.FrankCopula(-4)),
    "bare copula": ot.ClaytonCopula(2),
    "plackett": ot.JointDistribution(PAIR, ot.PlackettCopula(5)),
    "comonotone": ot.JointDistribution(PAIR, ot.MinCopula(2)),
    "marshall-olkin": ot.JointDistribution(PAIR, ot.MarshallOlkinCopula(0.5, 0.7)),
    "core": ot.JointDistribution(PAIR, ot.JointDistribution([ot.Beta(2, 3, 0, 1)] * 2)),
    "normal core": ot.JointDistribution(PAIR, ot.Normal([0.5, 0.5], [0.05, 0.05])),
    "marginal": ot.MarginalDistribution(ot.Normal([0] * 4, equicorrelated(4, 0.5)), [3, 0, 1]),
    "mixture": ot.Mixture([ot.Normal([0, 0], [1, 1]), ot.Normal([3, 2], [1, 2])]),
    "finite": Finite([[0, 1], [1, 3], [1, 0], [2, 2]], [0.1, 0.2, 0.3, 0.4]),
    "blocks": ot.BlockIndependentDistribution([ot.Exponential(), ot.Normal([1, 2], [3, 4], CORRELATION)]),
    "copula blocks": ot.JointDistribution(
        PAIR * 2, ot.BlockIndependentCopula([ot.ClaytonCopula(2), ot.NormalCopula(CORRELATION)])
    ),
}


@pytest.mark.parametrize("name", DEPENDENT)
def test_dependent_inputs_follow_their_law(name):
    law, size = DEPENDENT[name], 3000
    transform = InputTransform(law)
    values = transform.to_physical(np.random.default_rng(0).standard_normal((size, law.getDimension())))
    ot.RandomGenerator.SetSeed(0)
    reference = np.array(law.getSample(10 * size))
    for levels in ([0.1, 0.1], [0.5, 0.5], [0.9, 0.2], [0.3, 0.9]):
        corner = [np.quantile(column, levels[i % 2]) for i, column in enumerate(reference.T)]
        share, expected = ((sample <= corner).all(axis=1).mean() for sample in (values, reference))
        assert share == pytest.approx(expected, abs=4 * np.sqrt(1.1 * expected * (1 - expected) / size))
    far = transform.to_physical(np.random.default_rng(0).uniform(-14, 14, (40, law.getDimension())))
    assert np.isfinite(far).all() and all(law.getRange().contains(far))


@pytest.mark.parametrize("name", [name for name in DEPENDENT if name not in SINGULAR])
def test_the_inverse_and_the_derivative_agree_with_the_map(name):
    transform, rng = InputTransform(DEPENDENT[name]), np.random.default_rng(0)
    points, gradients, moves = rng.standard_normal((3, 10, transform.dimension))
    assert transform.to_standard(transform.to_physical(points)) == pytest.approx(points, abs=1e-5)
    change = (
        transform.to_physical(points + 1e-4 * moves) - transform.to_physical(points - 1e-4 * moves)
    ) / 2e-4
    along = (transform.pull_back(points, gradients) * moves).sum(axis=1)
    assert along == pytest.approx((gradients * change).sum(axis=1), rel=1e-3, abs=1e-4)


def test_a_student_distribution_with_many_degrees_of_freedom_is_normal_far_out():
    points = np.outer(SCORES, [0.6, 0.8])
    assert InputTransform(ot.Student(1e5, 2)).to_physical(points) == pytest.approx(points, abs=0.01)


@pytest.mark.parametrize(
    ("function", "law"),
    [(math.exp, ot.Normal()), (lambda x: 1 / x, ot.LogNormal())],
    ids=["overflow", "division by zero"],
)
def test_a_python_function_of_a_variable_may_raise_where_it_is_not_defined(function, law):
    composite = ot.CompositeDistribution(ot.PythonFunction(1, 1, lambda x: [function(x[0])]), law)
    assert np.log(physical(composite, SCORES)) == pytest.approx(SCORES, abs=1e-9)


def test_a_normal_copula_has_the_standard_space_of_openturns():
    law, points = DEPENDENT["normal copula"], np.random.default_rng(0).standard_normal((5, 2))
    expected = np.array(law.getInverseIsoProbabilisticTransformation()(points))
    assert InputTransform(law).to_physical(points) == pytest.approx(expected)


def test_ten_thousand_inputs_of_mixed_families():
    kinds = [ot.Gamma(2.5, 2), ot.Beta(2, 3, 0, 1), ot.Poisson(4), ot.InverseGamma(3, 1)]
    laws = [kinds[i % 5] if i % 5 < 4 else ot.LogNormal(0, 0.1 + i / 1e4) for i in range(10_000)]
    points = 2 * np.random.default_rng(0).standard_normal((30, 10_000))
    values = InputTransform(ot.JointDistribution(laws)).to_physical(points)
    for column in (*range(5), *range(9995, 10_000)):
        assert values[:, column] == pytest.approx(physical(laws[column], points[:, column]), rel=1e-6)


@settings(derandomize=True, max_examples=25, deadline=None)
@given(st.floats(0.05, 50), st.floats(0.05, 50), st.floats(-12, 12))
def test_a_table_gives_what_the_formula_gives(alpha, beta, score):
    law = ot.Beta(alpha, beta, 0, 1)
    tabulated = InputTransform(ot.JointDistribution([law] * 8)).to_physical(np.full((1, 8), score))[0, 0]
    low, high = physical(law, [score - 1e-5, score + 1e-5])
    assert 0 < tabulated < 1 and low * (1 - 1e-14) <= tabulated <= high * (1 + 1e-14)


class Inconsistent(ot.PythonDistribution):
    def computeCDF(self, point):
        return special.ndtr(point[0])

    def getRealization(self):
        return [ot.DistFunc.rNormal() + 0.3]

    def getRange(self):
        return ot.Normal().getRange()


def test_a_law_that_cannot_be_reproduced_is_refused_and_the_generator_is_left_alone():
    ot.RandomGenerator.SetSeed(5)
    expected = ot.RandomGenerator.Generate()
    ot.RandomGenerator.SetSeed(5)
    with pytest.raises(ValueError, match="for X0, .* disagrees with its sampler"):
        InputTransform(ot.JointDistribution([ot.Distribution(Inconsistent(1)), ot.Normal()]))
    assert ot.RandomGenerator.Generate() == expected


def test_the_atoms_of_a_sum_of_mixed_laws_are_exact():
    loads = [ot.Mixture([ot.Dirac(0.1 * k), ot.Uniform(1, 2)], [0.99, 0.01]) for k in (1, 2)]
    edge = special.ndtri(0.99**2)
    values = physical(Sum(loads), [-12, edge - 1e-5, edge + 1e-5])
    assert list(values[:2]) == [0.1 + 0.2] * 2 and values[2] == pytest.approx(1.1, abs=5e-3)
