"""Stopping as soon as the side of a target probability is known."""

import pickle

import numpy as np
import openturns as ot
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from runs import Model, configured, plane, solve
from scipy import special

import otprojis
from otprojis.core.estimation import sequential

TRUTH = special.ndtr(-3.5)


@pytest.fixture(scope="module")
def whole():
    return solve(plane(30, 3.5).event())


@pytest.mark.parametrize(("ratio", "share"), [(1 / 30, 0.4), (30, 0.8)])
def test_a_distant_target_is_settled_for_less_than_an_estimate(whole, ratio, share):
    result = solve(plane(30, 3.5).event(), TargetProbability=ratio * TRUTH)
    assert result.isBelowTarget() is (ratio > 1)
    assert result.isTrusted()
    assert result.getCallsNumber() < share * whole.getCallsNumber()
    interval = result.getConfidenceInterval()
    assert interval.contains([TRUTH])
    assert not interval.contains([ratio * TRUTH])
    assert ("BELOW" if ratio > 1 else "ABOVE") in str(result)
    assert str(pickle.loads(pickle.dumps(result))) == str(result)
    with pytest.warns(otprojis.DiagnosticWarning, match="rough"):
        result.getDirectionCosines()
    with pytest.warns(otprojis.DiagnosticWarning, match="only settled"):
        assert result.reweight(ot.Normal(30)).isBelowTarget() is None


def test_a_near_target_stays_open_with_an_ordinary_estimate():
    result = solve(plane(3, 3.5).event(), TargetProbability=1.01 * TRUTH)
    assert result.isBelowTarget() is None
    assert result.isTrusted()
    assert result.getCoefficientOfVariation() <= 0.05
    assert "UNDECIDED" in str(result)


def test_below_waits_for_the_search():
    """The usual mechanism has 3e-7, and a rare state adds 3e-4."""
    law = ot.JointDistribution([ot.Bernoulli(0.002), ot.Normal(), ot.Normal()])
    output = Model(lambda x: x[:, 1] + 4 * x[:, 0], 3).output(law)
    assert (
        solve(ot.ThresholdEvent(output, ot.Greater(), 5.0), TargetProbability=5e-5).isBelowTarget() is False
    )
    hidden = Model(lambda u: np.where(u[:, 0] < -3.3, 1.0, u[:, 1] - 5), 3).event()
    assert solve(hidden, TargetProbability=5e-5).isBelowTarget() is False


def test_a_stopped_run_decides_nothing():
    with pytest.warns(otprojis.DiagnosticWarning):
        assert (
            solve(plane(3, 5.0).event(), TargetProbability=1e-3, MaximumCallsNumber=20).isBelowTarget()
            is None
        )


def test_a_published_method_stops_early_too():
    result = solve(plane(3, 3.5).event(), otprojis.ProjectedNormalFactory(), TargetProbability=TRUTH / 30)
    assert result.isBelowTarget() is False
    assert result.getCoefficientOfVariation() > 0.1


def test_each_of_several_events_has_its_own_target():
    output = plane(3, 0.0).output()
    algo = otprojis.ProjectedProbabilities(
        [ot.ThresholdEvent(output, ot.Greater(), each) for each in (2.5, 4.0)]
    )
    with pytest.raises(ValueError, match="1 target probabilities, but 2 events"):
        algo.setTargetProbability([0.1])
    algo.setTargetProbability([0.1, 1e-6])
    algo.setSeed(0)
    algo.run()
    assert [each.isBelowTarget() for each in algo.getResult().getProbabilityResults()] == [True, False]
    assert algo.getResult().isBelowTarget() is False


def test_bad_use(whole):
    for target in (0, 1, -1e-4, np.nan, "1e-4"):
        with pytest.raises((TypeError, ValueError), match="target probability"):
            configured(plane(2, 3).event(), TargetProbability=target)
    with pytest.raises(ValueError, match="setTargetProbability"):
        whole.isBelowTarget()


def test_looking_after_every_trial_keeps_the_error_rate():
    """Skewed trials whose mean is the target. A 95% interval would be left by most of these runs."""
    counts = np.arange(1, 5001)
    trials = np.random.default_rng(0).exponential(size=(1000, len(counts)))
    margins = [sequential.margin(count**-0.5) for count in counts]
    gaps = np.log(trials.cumsum(axis=1) / counts)
    assert (gaps > margins).any(axis=1).mean() < 0.05
    assert (-gaps > margins).any(axis=1).mean() < 0.05


@settings(max_examples=50, deadline=None)
@given(st.floats(1e-30, 1), st.floats(1e-30, 1))
def test_the_settling_error_is_where_the_side_becomes_known(estimate, target):
    if error := sequential.settling_error(estimate, target):
        assert sequential.is_below(estimate, 0.99 * error, target) is (estimate < target)
        assert sequential.is_below(estimate, 1.01 * error, target) is None


def test_given_observations_the_target_is_that_of_the_conditional_probability():
    """The event has 2e-4, and 1e-2 given what was seen."""
    output = plane(2, 0.0).output()
    event, seen = (ot.ThresholdEvent(output, ot.Greater(), each) for each in (3.5, 2.0))
    assert solve(event, Observations=[seen], TargetProbability=2e-3).isBelowTarget() is False
