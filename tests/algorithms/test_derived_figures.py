"""Derived figures of models with a rare flag or a jump, against closed forms."""

from dataclasses import dataclass

import numpy as np
import openturns as ot
import pytest
from runs import quantile_of, solve
from scipy import optimize
from scipy.stats import norm

import otprojis


def vector(formulas, dimension, second=None):
    marginals = [ot.Normal(), second or ot.Normal(), *[ot.Normal()] * (dimension - 2)]
    model = ot.SymbolicFunction([f"x{i}" for i in range(dimension)], formulas)
    return ot.CompositeRandomVector(model, ot.RandomVector(ot.JointDistribution(marginals)))


@dataclass(frozen=True)
class Shifted:
    """A standard normal output, raised by `rise` with the probability `chance`: by a flag or by a tail."""

    chance: float
    rise: float
    is_flag: bool = False

    def output(self, dimension, form="{}"):
        switch = "x1" if self.is_flag else f"(x1 > {norm.isf(self.chance)})"
        second = ot.Bernoulli(self.chance) if self.is_flag else None
        return vector([form.format(f"x0 + {self.rise} * {switch}")], dimension, second)

    def mixed(self, function, level):
        return (1 - self.chance) * function(level) + self.chance * function(level - self.rise)

    def tail(self, level):
        return self.mixed(norm.sf, level)

    def excess(self, level):
        return self.mixed(lambda x: norm.pdf(x) - x * norm.sf(x), level)

    def quantile(self, probability):
        return optimize.brentq(lambda level: self.tail(level) - probability, 0, 20)


FLAG, JUMP = Shifted(2e-4, 4, is_flag=True), Shifted(norm.sf(4), 6)


def exceeding(model, seed=0):
    return solve(ot.ThresholdEvent(model.output(30), ot.Greater(), 3.0), seed=seed, MaximumCallsNumber=3000)


@pytest.mark.parametrize("seed", range(3))
def test_the_tail_curve_has_a_jump_that_hardly_matters_to_the_estimate(seed):
    with pytest.warns(otprojis.DiagnosticWarning, match="did not seek"):
        assert exceeding(JUMP, seed).computeProbability(5.0) == pytest.approx(JUMP.tail(5), rel=0.3)


@pytest.mark.filterwarnings("error::otprojis.DiagnosticWarning")
def test_the_tail_curve_warns_where_an_unseen_jump_could_dominate(tmp_path):
    model = Shifted(norm.sf(5), 6)
    exceeding(model).save(tmp_path / "result.npz")
    result = otprojis.load(tmp_path / "result.npz")
    assert result.computeProbability(3.5) == pytest.approx(model.tail(3.5), rel=0.3)
    with pytest.warns(otprojis.DiagnosticWarning, match="did not seek"):
        result.computeProbability(4.1)
    with pytest.warns(otprojis.DiagnosticWarning, match="did not seek"):
        result.computeThreshold(2e-5)


@pytest.mark.parametrize("start", [3.5, 4.2])
def test_a_rare_part_is_within_its_error_whether_seen_or_not(start):
    event = otprojis.ExceedanceEvent(vector(["x0", f"x0 + 6 * (x1 > {start})"], 30), ot.Greater(), [2.3, 4.5])
    result = solve(event, MaximumCallsNumber=3000)
    error = result.getPartProbabilitiesStandardDeviation()[1]
    assert 0.009 < error / result.getProbabilityEstimate() < 0.03
    assert abs(result.getPartProbabilities()[1] - Shifted(norm.sf(start), 6).tail(4.5)) < 3 * error


def test_reweighting_to_a_state_that_was_never_tried_is_untrusted():
    law = ot.JointDistribution([ot.Normal(), ot.Bernoulli(2e-3), *[ot.Normal()] * 28])
    result = exceeding(Shifted(1e-7, 6, is_flag=True))
    with pytest.warns(otprojis.DiagnosticWarning):
        assert not result.reweight(law).isTrusted()


@pytest.mark.parametrize(
    ("model", "dimension", "probability"), [(FLAG, 6, 1e-5), (JUMP, 6, 1e-5), (JUMP, 30, 1e-3)]
)
def test_quantile_and_superquantile(model, dimension, probability):
    result = quantile_of(model.output(dimension), probability, True, MaximumCallsNumber=3000)
    quantile = model.quantile(probability)
    mean = quantile + model.excess(quantile) / probability
    assert result.isTrusted() and result.getCallsNumber() < 1000
    assert abs(result.getQuantileEstimate() - quantile) < 3 * result.getStandardDeviation()
    assert (
        abs(result.getSuperquantileEstimate() - mean) < 3 * result.getSuperquantileStandardDeviation() < 0.4
    )


def test_a_design_that_a_rare_flag_decides():
    def event_of(design):
        return ot.ThresholdEvent(FLAG.output(12, "exp(({}) / 3)"), ot.Greater(), np.exp(design[0] / 3))

    ot.RandomGenerator.SetSeed(0)
    algo = otprojis.ProjectedDesign(event_of, ot.Interval(2.0, 10.0), 1e-5)
    algo.setMaximumCallsNumber(4000)
    algo.run()
    assert algo.getResult().isTrusted()
    assert FLAG.tail(algo.getResult().getOptimalPoint()[0]) == pytest.approx(1e-5, rel=0.3)


@pytest.mark.parametrize(
    ("output", "mean"),
    [
        (FLAG.output(6, "max({} - 3.5, 0)"), FLAG.excess(3.5)),
        (JUMP.output(6, "max({} - 3.5, 0)"), JUMP.excess(3.5)),
        (vector(["1 + x0^2 + 1e5 * x1"], 30, ot.Bernoulli(1e-5)), 3.0),
    ],
)
def test_a_mean_has_the_share_of_a_rare_mechanism(output, mean):
    ot.RandomGenerator.SetSeed(1)
    algo = otprojis.ProjectedExpectation(output)
    algo.setMaximumCallsNumber(10_000)
    algo.run()
    result = algo.getResult()
    assert result.isTrusted()
    assert abs(result.getExpectationEstimate()[0] - mean) < 4 * result.getStandardDeviation()[0]
