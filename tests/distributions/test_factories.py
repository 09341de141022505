"""The published fits, against their formulas."""

import copy
import pickle

import numpy as np
import openturns as ot
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from otprojis import ProjectedNormalFactory, VonMisesFisherNakagamiFactory

FACTORIES = [
    *map(ProjectedNormalFactory, ["optimal", "mean", "full", np.eye(2, 4)]),
    VonMisesFisherNakagamiFactory(),
]


def with_moments(mean, variances, size=60):
    """Points whose mean and diagonal covariance are exactly these."""
    noise = np.random.default_rng(0).standard_normal((size, len(variances)))
    return mean + np.linalg.qr(noise - noise.mean(axis=0))[0] * np.sqrt(size * np.array(variances))


def test_optimal_projection_orders_by_l_and_cuts_at_the_largest_drop():
    points = with_moments(1.0, [1.0, 3.0, 0.05, 1.2, 0.02])
    law = ProjectedNormalFactory().build(points)
    assert list(law.getVariances()) == pytest.approx([0.02, 0.05])
    assert np.abs(law.getDirections()) == pytest.approx(np.eye(5)[[4, 2]], abs=1e-9)
    assert list(law.getMean()) == pytest.approx([1] * 5)
    assert list(ProjectedNormalFactory(rank=3).build(points).getVariances()) == pytest.approx([0.02, 0.05, 3])
    eigenvalues, departures = np.array(ProjectedNormalFactory().computeSpectrum(points)).T
    assert eigenvalues == pytest.approx([0.02, 0.05, 3, 1.2, 1])
    assert departures == pytest.approx(eigenvalues - 1 - np.log(eigenvalues))


@pytest.mark.parametrize(
    ("projection", "variances"),
    [
        ("mean", [1, 4, 1]),
        ("full", [0.5, 4, 2]),
        ([[0, 0, 1]], [1, 1, 2]),
        (ot.Sample([[1, 0, 0]]), [0.5, 1, 1]),
    ],
)
def test_other_projections_keep_their_directions_only(projection, variances):
    law = ProjectedNormalFactory(projection).build(ot.Sample(with_moments([0, -3, 0], [0.5, 4, 2])))
    assert np.array(law.getCovariance()) == pytest.approx(np.diag(variances), abs=1e-9)


def test_divergence_is_its_formula():
    rng = np.random.default_rng(0)
    law, target = ProjectedNormalFactory(rank=2).build(rng.random((20, 5))), np.cov(rng.random((5, 9)))
    covariance = np.array(law.getCovariance())
    expected = np.linalg.slogdet(covariance)[1] + np.trace(np.linalg.solve(covariance, target))
    assert law.computeDivergence(ot.CovarianceMatrix(target)) == pytest.approx(expected)


@pytest.mark.parametrize("projection", ["optimal", "full"])
def test_zero_eigenvalues_of_a_small_sample_are_not_chosen(projection):
    points = np.random.default_rng(0).standard_normal((10, 200))
    law = ProjectedNormalFactory(projection).build(points)
    assert len(law.getVariances()) <= 9
    assert min(law.getVariances()) > 10  # each is near 200 / 10


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.sampled_from(FACTORIES), st.integers(0, 100), st.sampled_from([1e-300, 1.0, 1e300]))
def test_weights_count_as_repetitions_on_any_scale(factory, seed, scale):
    rng = np.random.default_rng(seed)
    points, counts = 1 + rng.standard_normal((30, 4)), rng.integers(0, 4, 30)
    weighted, repeated = (
        factory.build(points, scale * counts),
        factory.build(np.repeat(points, counts, axis=0)),
    )
    assert np.ravel(weighted.computeLogPDF(points)) == pytest.approx(np.ravel(repeated.computeLogPDF(points)))


@pytest.mark.parametrize("shift", [0.5, 50])
def test_radial_fit_is_the_published_one(shift):
    points = shift + np.random.default_rng(0).standard_normal((200, 8))
    law, radii = VonMisesFisherNakagamiFactory().build(points), np.linalg.norm(points, axis=1)
    resultant = (points / radii[:, None]).mean(axis=0)
    length = min(np.linalg.norm(resultant), 0.95)
    assert law.getSpread() == pytest.approx(np.mean(radii**2))
    assert law.getShape() == pytest.approx(np.mean(radii**2) ** 2 / np.var(radii**2))
    assert law.getConcentration() == pytest.approx((8 * length - length**3) / (1 - length**2))
    assert list(law.getDirection()) == pytest.approx(resultant / np.linalg.norm(resultant))


@pytest.mark.parametrize("factory", FACTORIES, ids=repr)
def test_factories_survive_copy_and_pickle(factory):
    points = with_moments(1.0, [0.1, 1, 2, 3])
    twin = pickle.loads(pickle.dumps(copy.deepcopy(factory)))
    assert twin.build(points).computeLogPDF(points) == factory.build(points).computeLogPDF(points)


@pytest.mark.parametrize("factory", FACTORIES, ids=repr)
@pytest.mark.parametrize(
    ("sample", "weights", "cause"),
    [
        (ot.Sample(0, 4), None, "empty"),
        ([1, 2, 3, 4], None, "one point a row"),
        ([[1, 2, 3, np.inf]] * 2, None, "finite"),
        ([[1, 2, 3, 4]] * 9, None, "single point|no variance|one distance"),
        (np.eye(4), [1, 1], "each of the 4 points"),
        (np.eye(4), [1, 1, 1, -1], "negative"),
        (np.eye(4), [0, 0, 0, 0], "positive"),
    ],
)
def test_a_sample_that_gives_no_law_is_refused(factory, sample, weights, cause):
    with pytest.raises(ValueError, match=cause):
        factory.build(sample, weights)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: ProjectedNormalFactory("pca"), "projection must be"),
        (lambda: ProjectedNormalFactory([[1, 1]]), "orthonormal"),
        (lambda: ProjectedNormalFactory(rank=0), "rank"),
        (lambda: ProjectedNormalFactory(rank=1.5), "rank"),
        (lambda: ProjectedNormalFactory("mean", rank=2), "rank"),
        (lambda: ProjectedNormalFactory(rank=4).build(np.eye(3)), "exceeds the dimension"),
        (lambda: ProjectedNormalFactory(rank=3).build(np.eye(3)), "varies in 2 directions"),
        (lambda: ProjectedNormalFactory([[1, 0]]).build(np.eye(3)), "dimension 2"),
        (lambda: ProjectedNormalFactory("mean").build([[1, 2], [-1, -2]]), "mean of the sample is zero"),
    ],
)
def test_wrong_arguments_name_the_cause(call, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        call()


@pytest.mark.parametrize("projection", ["optimal", "full"])
def test_only_a_spectrum_too_large_for_memory_is_refused(projection, monkeypatch):
    monkeypatch.setattr("otprojis.distributions.arguments.LARGEST_MATRIX", 10)
    points, factory = np.random.default_rng(0).standard_normal((11, 20)), ProjectedNormalFactory(projection)
    law = factory.build(points[:10])
    for call in (lambda: factory.build(points), lambda: factory.computeSpectrum(points), law.getCovariance):
        with pytest.raises(ValueError, match="too large for memory: the limit is 10 x 10"):
            call()
