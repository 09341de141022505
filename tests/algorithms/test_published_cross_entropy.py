"""Cross-entropy with the published factories: right where it works, untrusted where it collapses."""

import numpy as np
import pytest
from published_runs import assert_right, half_space, run, run_untrusted
from sampled import event_of
from scipy.special import ndtr

from otprojis import ProjectedCrossEntropy, ProjectedNormalFactory, VonMisesFisherNakagamiFactory, problems
from otprojis.core.laws.gaussian import ProjectedGaussian
from otprojis.core.published.coverage import abandons_a_mode, is_too_narrow


@pytest.mark.parametrize(
    "factory", [ProjectedNormalFactory("mean"), VonMisesFisherNakagamiFactory()], ids=repr
)
def test_one_direction_serves_a_half_space_in_dimension_100(factory):
    event = half_space(100)
    result = run(ProjectedCrossEntropy(event, factory))
    assert_right(result, ndtr(-3))
    assert result.getCallsNumber() == event.getFunction().getEvaluationCallsNumber()


@pytest.mark.parametrize("projection", ["optimal", "full", np.eye(3, 6)], ids=["optimal", "full", "given"])
def test_eigenvectors_serve_a_parabola_in_few_dimensions(projection):
    event = event_of(lambda u: u[:, 0] - 25 * u[:, 1] ** 2 - 30 * u[:, 2] ** 2, 6, 1.0)
    assert_right(run(ProjectedCrossEntropy(event, ProjectedNormalFactory(projection))), 1.5086e-3)


def test_levels_are_the_quantiles_asked_for():
    algo = ProjectedCrossEntropy(half_space(2), ProjectedNormalFactory("mean"))
    algo.setStepSize(20_000)
    algo.setQuantileLevel(0.1)
    thresholds = np.array(run(algo).getThresholdPerStep())
    assert thresholds[0] == pytest.approx(1.2816, abs=4 * 1.71 / 20_000**0.5)
    assert np.all(np.diff(thresholds) > 0) and thresholds[-1] == 3


@pytest.mark.parametrize(
    ("name", "factory"),
    [
        ("linear100", ProjectedNormalFactory("full")),
        ("twosided100", ProjectedNormalFactory("mean")),
        ("series4_100", ProjectedNormalFactory()),
        ("orthant10", ProjectedNormalFactory("mean")),
        ("bowl100", VonMisesFisherNakagamiFactory()),
    ],
    ids=str,
)
def test_a_collapse_is_reported(name, factory):
    algo = ProjectedCrossEntropy(problems.get(name).getEvent(), factory)
    algo.setStepSize(500)
    run_untrusted(algo, "default algorithm and factory", calls=35_000)


def test_an_impossible_event_ends_by_itself():
    algo = ProjectedCrossEntropy(event_of(lambda u: np.sin(u[:, 0]), 2, 2.0), ProjectedNormalFactory())
    assert run_untrusted(algo, "stalled|collapsed", calls=10**7).getProbabilityEstimate() == 0


def test_a_lost_mode_is_seen_in_the_first_level():
    points = np.random.default_rng(0).standard_normal((2000, 20))
    law = ProjectedGaussian.shifted(4 * np.eye(20)[0])
    assert abandons_a_mode(law, points, np.abs(points[:, 0]) - 4)
    assert not abandons_a_mode(law, points, points[:, 0] - 4)
    assert not abandons_a_mode(law, points, np.full(2000, -1.0))


def test_a_narrow_law_is_blamed_only_if_the_event_goes_on():
    points = np.random.default_rng(0).normal(3, 0.3, (2000, 1))
    exact, shrunk = (
        ProjectedGaussian(np.array([m]), np.eye(1), np.array([v])) for m, v in [(3.28, 0.07), (3.05, 1e-3)]
    )
    beyond = points[:, 0] - 3
    assert is_too_narrow(shrunk, points, beyond)
    assert not is_too_narrow(exact, points, beyond)
    assert not is_too_narrow(shrunk, points, np.minimum(beyond, 0.1 - beyond))


def test_an_event_of_another_dimension_is_refused_before_any_call():
    algo, event = ProjectedCrossEntropy(half_space(2), ProjectedNormalFactory([[1, 0]])), half_space(3)
    algo.setEvent(event)
    with pytest.raises(ValueError, match="dimension 2"):
        algo.run()
    assert event.getFunction().getEvaluationCallsNumber() == 0
