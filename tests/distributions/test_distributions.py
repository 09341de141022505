"""The three auxiliary laws as OpenTURNS distributions."""

import copy
import pickle

import numpy as np
import openturns as ot
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

from otprojis import ProjectedNormal, VonMisesFisherNakagami
from otprojis.core.laws.mixture import Mixture, SubspaceMixture
from otprojis.distributions.wrapping import as_distribution


def orthonormal(rank, dimension, seed=0):
    return np.linalg.qr(np.random.default_rng(seed).standard_normal((dimension, rank)))[0].T


def normal(dimension):
    return ProjectedNormal(np.full(dimension, dimension**-0.5), orthonormal(2, dimension), [0.7, 2.0])


def radial(dimension):
    return VonMisesFisherNakagami(
        np.arange(1.0, dimension + 1), dimension**0.5, dimension / 2.5, dimension + 1
    )


def mixture(dimension, rank=2):
    size = min(rank + 1, dimension)
    rng = np.random.default_rng(1)
    factors = 1.2 * np.eye(size) + 0.1 * rng.standard_normal((2, size, size))
    parts = Mixture(np.log([0.3, 0.7]), rng.standard_normal((2, size)), factors)
    return as_distribution(SubspaceMixture.on(orthonormal(rank, dimension), parts))


LAWS = {
    "normal": normal(3),
    "radial": radial(6),
    "radial in one dimension": radial(1),
    "mixture": mixture(6),
    "mixture with no direction": mixture(6, rank=0),
    "mixture with every direction": mixture(2),
}
each_law = pytest.mark.parametrize("law", LAWS.values(), ids=LAWS)


@pytest.fixture(autouse=True)
def seed():
    ot.RandomGenerator.SetSeed(0)


def assert_mean(values, expected):
    errors = values.std(axis=0) / np.sqrt(len(values))
    assert np.all(np.abs(values.mean(axis=0) - expected) <= 4.5 * errors)


@each_law
def test_moments_and_range_describe_the_samples(law):
    points = np.array(law.getSample(40_000))
    mean, covariance = np.array(law.getMean()), np.array(law.getCovariance())
    assert_mean(points, mean)
    assert_mean((points - mean)[:, :, None] * (points - mean)[:, None], covariance)
    assert np.array(law.getStandardDeviation()) == pytest.approx(np.sqrt(np.diag(covariance)))
    assert np.all(points > np.array(law.getRange().getLowerBound()))
    assert np.all(points < np.array(law.getRange().getUpperBound()))


@each_law
def test_density_is_that_of_the_samples(law):
    points = np.array(law.getSample(40_000))
    ratios = np.exp(stats.norm.logpdf(points).sum(axis=1) - np.ravel(law.computeLogPDF(points)))
    assert_mean(ratios * (points[:, 0] > 0.5), special.ndtr(-0.5))


@each_law
def test_cdf_counts_the_samples(law):
    corner = np.array(law.getMean()) + 1.5
    assert_mean(np.all(np.array(law.getSample(10_000)) <= corner, axis=1), law.computeCDF(corner))


@pytest.mark.parametrize("build", [normal, radial, mixture])
def test_serves_the_importance_sampling_of_openturns(build):
    inputs = ot.Normal(30)
    experiment = ot.ImportanceSamplingExperiment(inputs, ot.Distribution(build(30)), 1000)
    points, weights = experiment.generateWithWeights()
    assert_mean(np.array(weights) * (np.array(points).sum(axis=1) > 30**0.5), special.ndtr(-1))


@each_law
@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda law: pickle.loads(pickle.dumps(law))])
def test_survives_copy_and_pickle(law, duplicate):
    points = law.getSample(3)
    for original in law, ot.Distribution(law):
        twin = duplicate(original)
        assert type(twin) is type(original)
        assert twin.computeLogPDF(points) == law.computeLogPDF(points)


@each_law
def test_the_openturns_seed_repeats_a_sample(law):
    first, second = law.getSample(2), law.getSample(2)
    ot.RandomGenerator.SetSeed(0)
    assert law.getSample(2) == first != second
    assert law.getSample(0).getDimension() == law.getRealization().getDimension() == law.getDimension()


@pytest.mark.parametrize("build", [normal, radial, mixture])
def test_log_density_is_finite_in_dimension_10000(build):
    law = ot.Distribution(build(10_000))
    values = np.ravel(law.computeLogPDF(law.getSample(5)))
    assert values == pytest.approx(-5000 * np.log(2 * np.pi * np.e), rel=0.03)


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.lists(st.floats(0.01, 50), max_size=4), st.integers(4, 30), st.integers(0, 100))
def test_projected_normal_is_the_dense_normal(variances, dimension, seed):
    rng = np.random.default_rng(seed)
    mean, directions = rng.standard_normal(dimension), orthonormal(len(variances), dimension, seed)
    covariance = np.eye(dimension) + directions.T * (np.array(variances) - 1) @ directions
    law, points = ProjectedNormal(mean, directions, variances), rng.standard_normal((3, dimension))
    assert np.ravel(law.computeLogPDF(points)) == pytest.approx(
        stats.multivariate_normal(mean, covariance).logpdf(points)
    )
    kept = rng.permutation(dimension)[: rng.integers(1, dimension + 1)]
    dense = stats.multivariate_normal(mean[kept], covariance[np.ix_(kept, kept)])
    assert law.getMarginal(kept).computeLogPDF(points[0, kept]) == pytest.approx(
        dense.logpdf(points[0, kept])
    )


def test_projected_normal_has_normal_moments_and_its_arguments():
    law = ProjectedNormal(ot.Point([2, 0]), ot.Sample([[1, 0]]), ot.Point([4]))
    assert list(law.getMoment(3)) == [2**3 + 3 * 2 * 4, 0]
    assert list(law.getCentralMoment(4)) == [3 * 4**2, 3]
    assert law.computeCDF([4, 0]) == pytest.approx(special.ndtr(1) / 2)
    assert (law.getDirections(), law.getVariances()) == (ot.Sample([[1, 0]]), ot.Point([4]))


@pytest.mark.parametrize("dimension", [1, 2, 7, 10_000])
def test_radial_law_contains_the_standard_normal(dimension):
    law = VonMisesFisherNakagami(np.ones(dimension), 0, dimension / 2, dimension)
    point = np.random.default_rng(0).standard_normal(dimension)
    assert law.computeLogPDF(point) == pytest.approx(stats.norm.logpdf(point).sum())


@pytest.mark.parametrize("concentration", [0.1, 20, 3000])
def test_radial_density_is_the_product_of_its_two_laws(concentration):
    direction = orthonormal(1, 5)[0]
    law = VonMisesFisherNakagami(direction, concentration, 4, 9)
    points = np.array(law.getSample(4))
    radii = np.linalg.norm(points, axis=1)
    angular = stats.vonmises_fisher(direction, concentration).logpdf(points / radii[:, None])
    expected = stats.nakagami(4, scale=3).logpdf(radii) + angular - 4 * np.log(radii)
    assert np.ravel(law.computeLogPDF(points)) == pytest.approx(expected)


def test_radial_sampler_is_exact_on_the_sphere():
    points = np.array(VonMisesFisherNakagami([0, 0, 2], 3, 4, 9).getSample(20_000))
    radii = np.linalg.norm(points, axis=1)
    assert stats.kstest(radii, stats.nakagami(4, scale=3).cdf).pvalue > 1e-3
    assert stats.kstest(1 - points[:, 2] / radii, stats.truncexpon(6, scale=1 / 3).cdf).pvalue > 1e-3


def test_mixture_gives_its_directions():
    assert np.array(mixture(6).getDirections()) == pytest.approx(orthonormal(2, 6))
    assert mixture(6, rank=0).getDirections().getSize() == 0


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: ProjectedNormal([0, 0], [[1, 1]], [1]), "orthonormal"),
        (lambda: ProjectedNormal([0, 0], [[1, 0], [1, 0]], [1, 1]), "orthonormal"),
        (lambda: ProjectedNormal([0, 0], [[1, 0]], [0]), "variances must be positive"),
        (lambda: ProjectedNormal([0, 0], [[1, 0]], [1, 2]), "2 variances for 1 directions"),
        (lambda: ProjectedNormal([0, 0], [[1, 0, 0]], [1]), "dimension 2"),
        (lambda: ProjectedNormal([0, np.nan], [[1, 0]], [1]), "mean must be finite"),
        (lambda: ProjectedNormal("origin", [[1, 0]], [1]), "mean must be numbers"),
        (lambda: ProjectedNormal([], [], []), "mean is empty"),
        (lambda: VonMisesFisherNakagami([0, 0], 1, 1, 1), "direction"),
        (lambda: VonMisesFisherNakagami([1, 0], -1, 1, 1), "concentration"),
        (lambda: VonMisesFisherNakagami([1, 0], 1, 0, 1), "shape"),
        (lambda: VonMisesFisherNakagami([1, 0], 1, 1, "2"), "spread"),
        (lambda: normal(3).getSample(-1), "size"),
        (lambda: normal(3).computeLogPDF([0, 0]), "dimension 3"),
        (lambda: normal(3).getMarginal(3), "below the dimension"),
        (lambda: normal(3).computeDivergence(np.eye(2)), "dimension 3"),
    ],
)
def test_wrong_arguments_name_the_cause(call, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        call()
