"""The analyses of real runs, which end with a few hundred failure points and few safe ones."""

import runpy

import numpy as np
import openturns as ot
import pytest
from paths import ROOT
from sampled import event_of, unit
from scipy.stats import norm

import otprojis
from otprojis.core.analysis.tail import LARGEST_ERROR


def solved(event, seed=0):
    ot.RandomGenerator.SetSeed(seed)
    algorithm = otprojis.ProjectedCrossEntropy(event)
    algorithm.setMaximumCoefficientOfVariation(0.05)
    algorithm.run()
    return algorithm.getResult()


@pytest.mark.parametrize(("name", "count"), [("linear100", 1), ("twosided100", 2), ("series4_100", 4)])
def test_the_modes_of_the_reference_problems(name, count):
    problem = otprojis.problems.get(name)
    modes = solved(problem.getEvent()).getFailureModes()
    assert len(modes) == count
    for mode in modes:
        expected = problem.getProbability() / count
        assert mode.getProbability() == pytest.approx(expected, abs=4 * mode.getStandardDeviation())
        assert problem.getEvent().getFunction()(mode.getPoint())[0] >= 0


@pytest.mark.filterwarnings("ignore:This value is interpolated")
def test_a_linear_study_from_factors_to_tail_makes_no_new_call():
    normal = unit(np.r_[3, 2, 1, np.zeros(47)])
    event = event_of(lambda u: u @ normal, 50, 4.0)
    result = solved(event)
    noise = result.getEffectiveSampleSize() ** -0.5

    assert np.array(result.getImportanceFactors()) == pytest.approx(normal**2, abs=noise)
    mean = norm.pdf(4) / norm.sf(4) * normal
    assert np.array(result.getMeanPointInEventDomain()) == pytest.approx(mean, abs=4 * noise)
    deviation = result.getProbabilitySensitivityStandardDeviation()[0]
    assert result.getProbabilitySensitivity()[0] == pytest.approx(norm.pdf(4) * normal[0], abs=4 * deviation)
    for threshold in (3.5, 4.2):
        assert abs(np.log(result.computeProbability(threshold) / norm.sf(threshold))) < 3 * LARGEST_ERROR
    assert event.getFunction().getEvaluationCallsNumber() == result.getCallsNumber()


def test_a_union_has_modes_but_no_tail_curve(tmp_path):
    vector = ot.RandomVector(ot.Normal(2))
    outputs = [ot.CompositeRandomVector(ot.SymbolicFunction(["a", "b"], [name]), vector) for name in "ab"]
    result = solved(ot.UnionEvent([ot.ThresholdEvent(output, ot.Greater(), 4.0) for output in outputs]))
    result.save(tmp_path / "union")
    for twin in (result, otprojis.load(tmp_path / "union")):
        assert sorted(mode.getLeadingInputs()[0] for mode in twin.getFailureModes()) == ["X0", "X1"]
        with pytest.raises(ValueError, match="no tail curve"):
            twin.computeProbability(1.0)


@pytest.mark.parametrize("policy", ["failure", "safe"])
def test_crashed_runs_count_at_every_threshold_as_the_policy_says(policy):
    ot.RandomGenerator.SetSeed(0)
    algorithm = otprojis.ProjectedCrossEntropy(
        event_of(lambda u: np.where(u[:, 0] > 3.5, np.nan, u[:, 0]), 2, 3.0)
    )
    algorithm.setMaximumCoefficientOfVariation(0.02)
    algorithm.setFailedRunPolicy(policy)
    algorithm.run()
    result = algorithm.getResult()

    expected = norm.sf(3.1) - (norm.sf(3.5) if policy == "safe" else 0)
    assert result.computeProbability(3.1) == pytest.approx(expected, abs=4 * result.getStandardDeviation())
    assert result.getFailedRunsNumber() > 0


@pytest.mark.parametrize("seed", range(4))
def test_crashes_far_from_the_event_count_in_the_pessimistic_reading(seed):
    ot.RandomGenerator.SetSeed(seed)
    algorithm = otprojis.ProjectedCrossEntropy(
        event_of(lambda u: np.where(u[:, 0] < -1, np.nan, u[:, 0]), 2, 3.0)
    )
    algorithm.setFailedRunPolicy("safe")
    algorithm.run()
    upper = algorithm.getResult().getFailedRunBounds().getUpperBound()[0]
    assert abs(np.log(upper / (norm.cdf(-1) + norm.sf(3)))) < 3 * LARGEST_ERROR


def test_the_quick_start_agrees_with_subset_simulation_in_far_fewer_calls(capsys):
    script = runpy.run_path(str(ROOT / "examples" / "plot_quickstart.py"))
    ours, theirs = script["result"], script["subset"].getResult()
    error = np.hypot(ours.getStandardDeviation(), theirs.getStandardDeviation())
    assert ours.isTrusted()
    assert ours.getProbabilityEstimate() == pytest.approx(theirs.getProbabilityEstimate(), abs=4 * error)
    assert 5 * ours.getCallsNumber() < theirs.getOuterSampling() * theirs.getBlockSize()
    assert "SubsetSampling" in capsys.readouterr().out
