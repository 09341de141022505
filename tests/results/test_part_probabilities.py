"""Events of many parts, however they are written: their probability, where they occur, and by when."""

import numpy as np
import openturns as ot
import pytest
from runs import assert_right, solve
from scipy import stats

import otprojis

LIMITS = np.linspace(3.6, 4.4, 12)
CHANCES = stats.norm.sf(LIMITS)
SO_FAR = 1 - np.cumprod(1 - CHANCES)


def outputs(function, inputs, parts):
    model = ot.PythonFunction(inputs, parts, func_sample=lambda u: function(np.array(u)))
    return ot.CompositeRandomVector(model, ot.RandomVector(ot.Normal(inputs)))


def independent():
    rotation = np.linalg.qr(np.random.default_rng(0).standard_normal((30, 12)))[0]
    return outputs(lambda u: u @ rotation, 30, 12)


def union():
    vector = independent()
    return ot.UnionEvent(
        [ot.ThresholdEvent(vector.getMarginal(i), ot.Greater(), LIMITS[i]) for i in range(12)]
    )


def outside():
    below = ot.Interval([0.0] * 12, LIMITS, [False] * 12, [True] * 12)
    return ot.DomainEvent(independent(), ot.DomainComplement(below))


def exceedance():
    return otprojis.ExceedanceEvent(independent(), ot.Greater(), LIMITS)


def assert_near(values, deviations, truth):
    assert (np.abs(np.array(values) - truth) < 4 * np.array(deviations)).all()
    assert max(deviations) < 0.2 * max(truth)


@pytest.mark.parametrize("written", [union, outside, exceedance])
def test_a_union_of_independent_parts(written):
    result = solve(written())
    assert_right(result, SO_FAR[-1])
    assert_near(result.getPartProbabilities(), result.getPartProbabilitiesStandardDeviation(), CHANCES)
    so_far = result.getCumulativeProbabilities()
    assert_near(so_far, result.getCumulativeProbabilitiesStandardDeviation(), SO_FAR)
    assert so_far[11] == pytest.approx(result.getProbabilityEstimate())


def test_a_process_gives_failure_by_each_date_and_saves_it(tmp_path):
    mesh = ot.RegularGrid(0.0, 0.5, 4)
    basis = ot.Basis([ot.SymbolicFunction("t", f"abs(t - {date}) < 0.1") for date in (0, 0.5, 1, 1.5)])
    process = ot.FunctionalBasisProcess(ot.Normal(4), basis, mesh)
    result = solve(ot.ProcessEvent(process, ot.Interval([4.0], [0.0], [True], [False])))
    result.save(tmp_path / "result")
    loaded = otprojis.load(tmp_path / "result")
    so_far = 1 - stats.norm.cdf(4) ** np.arange(1, 5)
    assert_near(
        loaded.getCumulativeProbabilities(), loaded.getCumulativeProbabilitiesStandardDeviation(), so_far
    )
    assert repr(loaded.getPartProbabilities()) == repr(result.getPartProbabilities())
    assert list(loaded.drawCumulativeProbabilities().getDrawable(1).getData()[:, 0].asPoint()) == [
        0,
        0.5,
        1,
        1.5,
    ]


def test_k_out_of_n_counts_a_part_only_where_the_event_occurs():
    result = solve(otprojis.ExceedanceEvent(outputs(lambda u: u, 5, 5), ot.Greater(), 2.5, 2))
    chance = stats.norm.sf(2.5)
    assert_right(result, stats.binom.sf(1, 5, chance))
    each = np.full(5, chance * stats.binom.sf(0, 4, chance))
    assert_near(result.getPartProbabilities(), result.getPartProbabilitiesStandardDeviation(), each)
    assert result.computeProbability(2.2) == pytest.approx(stats.binom.sf(1, 5, stats.norm.sf(2.2)), rel=0.3)
    assert len(result.drawPartProbabilities().getDrawables()) > 5
    with pytest.raises(ValueError, match="those of a union"):
        result.getCumulativeProbabilities()


def test_parts_that_are_sums_of_curves():
    model = outputs(lambda u: -stats.norm.logsf(u).reshape(len(u), 3, 8).sum(axis=2), 24, 3)
    result, chances = (
        solve(otprojis.ExceedanceEvent(model, ot.Greater(), [25, 26, 27])),
        stats.gamma(8).sf([25, 26, 27]),
    )
    assert_right(result, chances.sum())
    assert_near(result.getPartProbabilities(), result.getPartProbabilitiesStandardDeviation(), chances)


def test_real_failure_points_give_the_parts_too():
    event = otprojis.ExceedanceEvent(outputs(lambda u: u, 2, 2), ot.Greater(), [1.0, 1.5])
    result = solve(event, otprojis.ProjectedNormalFactory())
    assert_near(
        result.getPartProbabilities(), result.getPartProbabilitiesStandardDeviation(), stats.norm.sf([1, 1.5])
    )
