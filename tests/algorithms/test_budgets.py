"""Studies that can afford a few hundred calls."""

import re

import numpy as np
import openturns as ot
import pytest
from runs import Model, assert_right, plane, solve
from scipy import special, stats

import otprojis


def on_budget(event, calls):
    return solve(event, MaximumCoefficientOfVariation=0, MaximumCallsNumber=calls)


@pytest.mark.parametrize("name", ["four-branch", "pulse"])
def test_spending_a_budget_is_a_normal_end(name):
    problem = otprojis.problems.get(name)
    result = on_budget(problem.getEvent(), 200)
    assert result.getCallsNumber() == 200
    assert_right(result, problem.getProbability())


@pytest.mark.parametrize("calls", [3, 20, 60])
def test_too_small_a_budget_names_one_that_serves(calls):
    model = plane(5, 4)
    with pytest.warns(otprojis.DiagnosticWarning, match="least useful budget"):
        result = on_budget(model.event(), calls)
    assert model.calls <= calls
    least = int(re.search(r"about (\d+)", result.getWarnings()[-1])[1])
    assert on_budget(model.event(), least).isTrusted()


@pytest.fixture(scope="module")
def two_sided():
    """x0 > 4 or x0 < -4.3, among three inputs."""
    return solve(Model(lambda u: np.maximum(u[:, 0], -0.3 - u[:, 0]), 3).event(4.0))


def test_modes_are_right_and_their_points_really_failed(two_sided):
    modes, model = two_sided.getFailureModes(), two_sided.getEvent().getFunction()
    assert len(modes) == 2
    for mode, index in zip(modes, (4, 4.3), strict=True):
        assert abs(mode.getProbability() - special.ndtr(-index)) < 4 * mode.getStandardDeviation()
        assert model(mode.getPoint())[0] >= 4


def test_factors_tail_and_sensitivities_need_few_real_failures(two_sided):
    assert two_sided.getImportanceFactors()[0] > 0.98
    for level in (2.0, 3.5, 4.5):
        truth = stats.norm.sf([level, level + 0.3]).sum()
        assert two_sided.computeProbability(level) == pytest.approx(truth, rel=0.3)
    derivative = stats.norm.pdf(4) - stats.norm.pdf(4.3)
    deviation = two_sided.getProbabilitySensitivityStandardDeviation()[0]
    assert abs(two_sided.getProbabilitySensitivity()[0] - derivative) < 3 * deviation < derivative


def test_the_tail_curve_notices_a_change_of_regime_that_the_surrogate_has_not_learned():
    model = Model(lambda u: u[:, 0] + 3 * np.maximum(u[:, 0] - 4.2, 0), 30)
    result = solve(model.event(4.0))
    if result.getThresholdRange().contains([5.4]):
        assert result.computeProbability(5.4) == pytest.approx(special.ndtr(-4.5), rel=0.6)
    assert result.computeProbability(3.5) == pytest.approx(special.ndtr(-3.5), rel=0.3)


@pytest.mark.parametrize("name", ["pulse", "grid", "claims"])
def test_the_auxiliary_law_serves_for_importance_sampling_whatever_the_source(name):
    problem = otprojis.problems.get(name)
    event, law = problem.getScalarEvent(), solve(problem.getEvent()).getAuxiliaryDistribution()
    points = law.getSample(5000)
    inputs = event.getAntecedent().getDistribution()
    outputs = np.ravel(event.getFunction()(inputs.getInverseIsoProbabilisticTransformation()(points)))
    failed = [event.getOperator()(output, event.getThreshold()) for output in outputs]
    log_weights = np.ravel(ot.Normal(law.getDimension()).computeLogPDF(points) - law.computeLogPDF(points))
    terms = failed * np.exp(log_weights) / problem.getProbability()
    assert abs(terms.mean() - 1) < 4 * stats.sem(terms) < 0.6
