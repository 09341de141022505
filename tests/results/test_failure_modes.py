"""Failure modes, on unions of half-spaces and on single curved regions."""

import numpy as np
import pytest
from sampled import event_of, sampled_result, unit
from scipy.stats import chi2, norm


def orthonormal(count, dimension):
    return np.linalg.qr(np.random.default_rng(1).standard_normal((dimension, count)))[0].T


@pytest.mark.parametrize("seed", range(5))
def test_components_that_cover_one_half_space_are_one_mode(seed):
    normal, side = orthonormal(2, 100)
    centres = [3 * normal + side, 3 * normal - side, 4 * normal]
    result = sampled_result(event_of(lambda u: u @ normal, 100, 3.0), centres, 1000, seed)

    (mode,) = result.getFailureModes()
    assert mode.getProbability() == pytest.approx(result.getProbabilityEstimate())
    assert mode.getStandardDeviation() == pytest.approx(result.getStandardDeviation())


@pytest.mark.parametrize("seed", range(5))
def test_a_series_system_has_one_mode_for_each_part(seed):
    normals = orthonormal(4, 100)
    event = event_of(lambda u: (u @ normals.T).max(axis=1), 100, 4.0)
    modes = sampled_result(event, 4 * normals, 1500, seed).getFailureModes()

    assert sorted(np.argmax(normals @ mode.getPoint()) for mode in modes) == [0, 1, 2, 3]
    for mode in modes:
        assert mode.getProbability() == pytest.approx(norm.sf(4), abs=4 * mode.getStandardDeviation())
        assert event.getFunction()(mode.getPoint())[0] > 4.0


def test_uneven_modes_come_largest_first_with_their_own_inputs():
    event = event_of(lambda u: np.maximum(u[:, 7] - 4.5, -u[:, 2] - 3.5), 20, 0.0)
    result = sampled_result(event, [4.5 * np.eye(20)[7], -3.5 * np.eye(20)[2]], 2000)

    large, small = result.getFailureModes()
    assert large.getProbability() == pytest.approx(norm.sf(3.5), abs=4 * large.getStandardDeviation())
    assert small.getProbability() == pytest.approx(norm.sf(4.5), abs=4 * small.getStandardDeviation())
    assert large.getProbability() + small.getProbability() == pytest.approx(result.getProbabilityEstimate())
    assert (list(large.getLeadingInputs()), list(small.getLeadingInputs())) == (["X2"], ["X7"])
    assert "X2" in repr(large)


@pytest.mark.parametrize("dimension", [1, 2, 20, 100])
def test_opposite_modes_are_two_even_if_the_run_learnt_no_direction(dimension):
    normal = unit(np.ones(dimension))
    event = event_of(lambda u: np.abs(u @ normal), dimension, 4.0)
    result = sampled_result(event, [4 * normal, -4 * normal], 1500, directions=np.empty((0, dimension)))
    assert sorted(np.sign(mode.getPoint() @ normal) for mode in result.getFailureModes()) == [-1, 1]


@pytest.mark.parametrize("dimension", [2, 3, 30])
def test_the_outside_of_a_sphere_is_one_mode(dimension):
    radius = chi2.isf(1e-4, dimension) ** 0.5
    event = event_of(lambda u: np.linalg.norm(u, axis=1), dimension, radius)
    result = sampled_result(
        event, np.zeros(dimension), 2000, directions=np.eye(dimension), scale=radius / dimension**0.5
    )
    assert len(result.getFailureModes()) == 1


def test_a_run_that_found_no_failure_has_no_mode_and_no_factors():
    result = sampled_result(event_of(lambda u: u[:, 0], 2, 50.0), [0, 0], 100)
    assert result.getFailureModes() == []
    for analysis in (result.getImportanceFactors, result.getProbabilitySensitivity, result.drawFailureModes):
        with pytest.raises(ValueError, match="no failure point"):
            analysis()
