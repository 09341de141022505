"""A map that is not that of its distribution is found out, and a right one is not."""

import numpy as np
import openturns as ot
import pytest
from laws import OLDEST, Sum, equicorrelated, named
from scipy import special, stats

from otprojis.model.inputs import checks, joint_reader
from otprojis.model.inputs.joint_reader import joint_of
from otprojis.model.inputs.transform import InputTransform

N = ot.Normal()
WRONG = {
    "a shift": ot.Normal([0.2, 0], [1, 1]),
    "a correlation": ot.Normal([0, 0], equicorrelated(2, 0.15)),
    "dependence with no correlation": ot.JointDistribution(
        [N, N], ot.StudentCopula(3, ot.CorrelationMatrix(2))
    ),
    "a heavy tail": ot.JointDistribution([N, ot.Mixture([N, ot.Normal(0, 5)], [0.99, 0.01])]),
    "a cut tail": ot.JointDistribution([N, ot.TruncatedNormal(0, 1, -9, 2)]),
    "a rare atom": ot.Mixture([ot.Normal(2), ot.Dirac([3.0, 3.0])], [0.997, 0.003]),
}


@pytest.mark.parametrize("name", WRONG)
def test_the_sampler_shows_a_wrong_map(name):
    draws = checks.own_sample(WRONG[name])
    assert checks.reproduces(joint_of(WRONG[name]), draws)
    assert not checks.reproduces(joint_of(ot.Normal(2)), draws)


def test_the_density_shows_an_error_too_small_for_the_sampler():
    law, independent = ot.Normal([0, 0], equicorrelated(2, 0.03)), joint_of(ot.Normal(2))
    assert checks.reproduces(independent, checks.own_sample(law))
    assert checks.is_map_of(joint_of(law), law) and not checks.is_map_of(independent, law)


def test_a_singular_map_is_compared_with_the_sampler_directly():
    draws = checks.own_sample(ot.MarshallOlkinCopula(0.5, 0.7))
    assert checks.samples_alike(joint_of(ot.MarshallOlkinCopula(0.5, 0.7)), draws)
    assert not checks.samples_alike(joint_of(ot.IndependentCopula(2)), draws)


@pytest.mark.parametrize("dimension", [1, 2, 10, 200])
def test_normal_samples_pass(dimension):
    rng = np.random.default_rng(0)
    assert all(checks.is_standard_normal(rng.standard_normal((size, dimension))) for size in [100, 1000] * 20)


def test_a_map_built_from_parts_is_checked_too(monkeypatch):
    monkeypatch.setitem(joint_reader._RULES, "Mixture", lambda reader, law: joint_of(ot.Normal(2)))
    with pytest.raises(ValueError, match="Mixture among them disagrees with its sampler"):
        InputTransform(ot.Mixture([ot.Normal(2), ot.Normal([3, 3], [1, 1])]))


@pytest.mark.parametrize("theta", [[2, 3, 4], [200, 300, 400], [1, 2, 3, 4, 5, 6, 7, 8]])
def test_a_dirichlet_distribution_has_its_conditional_tails(theta):
    """Given the first component, the second's share of the rest is a beta variable."""
    scores = np.linspace(-5, 5, 11)
    values = InputTransform(ot.Dirichlet(theta)).to_physical(np.outer(scores, np.eye(len(theta) - 1)[1]))
    tails = stats.beta(theta[1], sum(theta[2:])).sf(values[:, 1] / (1 - values[:, 0]))
    assert tails == pytest.approx(special.ndtr(-scores), rel=0.01)


@pytest.mark.skipif(OLDEST, reason="OpenTURNS itself fails to build it, or takes very long")
@pytest.mark.parametrize("r", [0.2, 0.6])
def test_inputs_given_a_common_effect_are_dependent_or_refused(r):
    """OpenTURNS calls them independent. It is refused where OpenTURNS' own sampler is off."""
    copula = ot.NormalCopula(ot.CorrelationMatrix([[1, 0, r], [0, 1, r], [r, r, 1]]))
    law = named("PointConditionalDistribution")(ot.JointDistribution([N] * 3, copula), [2], [1.0])
    exact = ot.Normal([r, r], ot.CovarianceMatrix([[1 - r**2, -(r**2)], [-(r**2), 1 - r**2]]))
    points = np.array([[4.0, 0.0], [3.0, -3.0]])
    try:
        transform = InputTransform(law)
    except ValueError as refusal:
        assert r > 0.5 and "inside the model" in str(refusal)
    else:
        assert transform.to_physical(points) == pytest.approx(joint_of(exact).forward(points), abs=1e-3)


def test_a_mixture_whose_atom_openturns_would_lose_is_refused():
    with pytest.raises(ValueError, match="Mixture with atoms .* inside the model"):
        InputTransform(ot.Mixture([ot.Dirac([3.0, 3.0]), ot.Student(4, 2)], [1e-4, 1]))


@pytest.mark.parametrize(
    "law",
    [ot.Wishart(ot.CovarianceMatrix(3), 5), Sum([N, N, ot.Uniform()], ot.Matrix([[1, 0, 1], [0, 1, 1]]))],
    ids=["Wishart", "sums"],
)
def test_a_distribution_that_would_take_days_is_refused(law):
    with pytest.raises(ValueError, match="nested integrals.* inside the model"):
        InputTransform(law)
