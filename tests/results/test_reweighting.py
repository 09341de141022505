"""A result under another input law, against closed forms."""

import pickle
from dataclasses import replace
from functools import cache

import numpy as np
import openturns as ot
import pytest
from modelling import exceeds, output
from paths import DATA
from runs import Model, plane, solve
from scipy import stats

import otprojis
from otprojis.core.analysis.reweighting import reestimate
from otprojis.core.outcome import Evidence
from otprojis.core.weighted import Weighted
from otprojis.model.inputs.change import LawChange
from otprojis.model.inputs.recipes import rebuilt, recipe_of
from otprojis.model.inputs.transform import InputTransform

pytestmark = pytest.mark.filterwarnings("ignore::otprojis.DiagnosticWarning")
upper = stats.norm.sf


def joint(*marginals, copula=None, names=None):
    law = ot.JointDistribution(list(marginals), copula or ot.IndependentCopula(len(marginals)))
    law.setDescription(names or law.getDescription())
    return law


def normal(means, deviations=1.0):
    return joint(*map(ot.Normal, *np.broadcast_arrays(np.array(means, float), float(deviations))))


def tied(correlation):
    return ot.NormalCopula(ot.CorrelationMatrix([[1, correlation], [correlation, 1]]))


def assert_near(result, truth):
    assert result.isTrusted(), result.getWarnings()
    assert abs(result.getProbabilityEstimate() - truth) <= 3 * result.getStandardDeviation() <= 0.5 * truth


@cache
def studied():
    """The sum of two standard normal inputs passes 5."""
    model = Model(lambda x: x.sum(axis=1), 2)
    return solve(exceeds(model.function, 5.0, joint(ot.Normal(), ot.Normal(), names=["dead", "live"]))), model


@pytest.mark.parametrize(
    ("law", "truth"),
    [
        (normal([0.8, 0.2]), upper(4 / 2**0.5)),
        (normal([-0.3, -0.2]), upper(5.5 / 2**0.5)),
        (normal([0, 0], 1.15), upper(5 / 1.15 / 2**0.5)),
        (joint(ot.Normal(), ot.Normal(), copula=tied(0.4)), upper(5 / 2.8**0.5)),
        (joint(ot.Normal(), ot.Uniform(-3, 3)), stats.uniform(-3, 6).expect(lambda x: upper(5 - x))),
        (joint(ot.Normal(0.5, 1), ot.Normal(0, 0.9), names=["live", "dead"]), upper(4.5 / 1.81**0.5)),
    ],
)
def test_other_parameters_families_and_dependence(law, truth, tmp_path):
    (result, model), path = studied(), tmp_path / "result.npz"
    calls = model.calls
    assert_near(new := result.reweight(law), truth)
    assert model.calls == calls and list(new.getImportanceFactors().getDescription()) == ["dead", "live"]
    result.save(path)
    assert otprojis.load(path).reweight(law).getProbabilityEstimate() == new.getProbabilityEstimate()


def test_the_same_law_changes_nothing():
    same, result = studied()[0].reweight(normal([0, 0])), studied()[0]
    assert same.getProbabilityEstimate() == pytest.approx(result.getProbabilityEstimate())
    assert same.getStandardDeviation() == pytest.approx(result.getStandardDeviation())


def test_a_small_change_of_many_inputs():
    assert_near(solve(plane(100, 3.5).event()).reweight(normal([0.05] * 100)), upper(3))


def test_the_checks_correct_a_wrong_surrogate():
    """It has the edge at u0 = 3, where the model has it at 3 - 0.05 u1. Then u1 moves by 1."""
    rng, size = np.random.default_rng(0), 20_000
    checks = rng.standard_normal((size, 2)) + [3, 0.5]
    wrong = (checks @ [1, 0.05] > 3).astype(float) - (checks[:, 0] > 3)
    residuals = np.exp(4.625 - checks @ [3, 0.5]) * wrong / size
    imagined = Weighted(
        rng.standard_normal(size), np.full(size, np.log(upper(3) / size)), np.arange(size), size
    )
    outcome = replace(
        studied()[0]._record.outcome,
        estimate=upper(3) + residuals.sum(),
        variance=residuals @ residuals,
        failures=imagined,
        evidence=Evidence(checks[:0], np.zeros(0, bool), checks, residuals),
    )
    estimate, variance, _ = reestimate(outcome, imagined.values - 0.5, checks[:, 1] - 0.5)
    assert abs(estimate - upper(2.95 / np.hypot(1, 0.05))) < 3 * variance**0.5 < 0.06 * estimate


@pytest.mark.parametrize(
    ("law", "cause"),
    [
        (normal([3, -3]), "effective sample size"),
        (normal([12, 12]), "effective sample size"),
        (joint(ot.Uniform(), ot.Uniform()), "effective sample size is 0.0"),
        (joint(ot.Normal(), ot.Dirac(2.0)), "wider support: live"),
        (normal([-2, -2]), "hardly sampled"),
    ],
)
def test_laws_that_the_points_cannot_support(law, cause):
    with pytest.warns(otprojis.DiagnosticWarning, match=cause):
        new = studied()[0].reweight(law)
    assert not new.isTrusted() and cause in new.getWarnings()[0] and "NOT TRUSTED" in str(new)


def test_a_wider_support_counts_by_its_probability():
    law = joint(ot.Normal(), ot.TruncatedNormal(0, 1, -6, 2))
    result = solve(exceeds(Model(lambda x: x.sum(axis=1), 2).function, 4.0, law))
    assert "wider support: X1" in result.reweight(normal([0, 0])).getWarnings()[0]
    truth = stats.norm.expect(lambda v: upper(4 - v), ub=2) / stats.norm.cdf(2)
    assert_near(result.reweight(joint(ot.Normal(), ot.TruncatedNormal(0, 1, -20, 2))), truth)


@pytest.mark.parametrize(("dimension", "second"), [(2, 6.5), (40, 5.0)])
def test_a_mode_that_was_negligible_is_never_left_out(dimension, second):
    """Moving away from the known mode leaves its weights even, so only the blind spot tells."""
    axis = np.ones(dimension) / np.sqrt(dimension)
    result = solve(Model(lambda x: np.where(x @ axis < -second, 9, x @ axis), dimension).event(3.0))
    assert_near(result.reweight(normal(0.3 * axis)), upper(2.7) + upper(second + 0.3))
    for shift in np.arange(0.25, 3, 0.25):
        if (new := result.reweight(normal(-shift * axis))).isTrusted():
            assert_near(new, upper(3 + shift) + upper(second - shift))
    assert not new.isTrusted()


def test_its_analyses_are_those_of_the_new_law(tmp_path):
    vector = output(ot.SymbolicFunction(["a", "b"], ["a", "b"]))
    new = solve(otprojis.ExceedanceEvent(vector, ot.Greater(), 3.5)).reweight(normal([0.5, 0]))
    new.save(tmp_path / "new.npz")
    for result in (new, otprojis.load(tmp_path / "new.npz"), pickle.loads(pickle.dumps(new))):
        parts, errors = result.getPartProbabilities(), result.getPartProbabilitiesStandardDeviation()
        assert (np.abs(parts - upper([3, 3.5])) < 3 * np.array(errors)).all()
        modes = result.getFailureModes()
        assert [mode.getProbability() for mode in modes] == pytest.approx(upper([3, 3.5]), rel=0.2)
        assert modes[0].getPoint()[0] > 3.5 and modes[1].getPoint()[1] > 3.5
        assert result.getProbabilitySensitivity()[0] == pytest.approx(stats.norm.pdf(3), rel=0.15)
        mean = (0.5 * (upper(3) + upper(3.5)) + stats.norm.pdf(3)) / (upper(3) + upper(3.5))
        assert result.getMeanPointInEventDomain()[0] == pytest.approx(mean, abs=0.15)
        for method in (
            "getThresholdRange",
            "drawTailCurve",
            "getAuxiliaryDistribution",
            "drawProbabilityConvergence",
        ):
            with pytest.raises(ValueError, match="reweighted"):
                getattr(result, method)()
        with pytest.raises(ValueError, match="reweighted again"):
            result.reweight(normal([0, 0]))


def test_a_mean():
    ot.RandomGenerator.SetSeed(0)
    algo = otprojis.ProjectedExpectation(Model(lambda x: np.exp(2 * x[:, 0]), 2).output())
    algo.setMaximumCoefficientOfVariation(0.03)
    algo.run()
    new = algo.getResult().reweight(normal([0.3, 0.2]))
    assert (
        new.isTrusted()
        and abs(new.getExpectationEstimate()[0] - np.exp(2.6)) < 3 * new.getStandardDeviation()[0]
    )


def test_a_file_without_the_law_asks_for_it(tmp_path):
    law = joint(ot.Normal(), ot.CompositeDistribution(ot.SymbolicFunction("x", "2 * x"), ot.Normal()))
    solve(exceeds(Model(lambda x: x.sum(axis=1), 2).function, 7.0, law)).save(tmp_path / "result.npz")
    loaded, new = otprojis.load(tmp_path / "result.npz"), joint(ot.Normal(), ot.Normal(0.5, 2))
    with pytest.raises(ValueError, match="without its input law.*originalDistribution"):
        loaded.reweight(new)
    with pytest.raises(ValueError, match="not the law that the run was made with"):
        loaded.reweight(new, new)
    assert_near(loaded.reweight(new, law), upper(6.5 / 5**0.5))
    released = otprojis.load(DATA / "result-format-1.npz")
    with pytest.raises(ValueError, match="without its input law"):
        released.reweight(ot.Normal(len(released.getImportanceFactors())))


@pytest.mark.parametrize(
    ("law", "error", "cause"),
    [
        ([0, 1], TypeError, "must be an OpenTURNS distribution"),
        (ot.Normal(3), ValueError, "dimension 3, but there are 2"),
        (joint(ot.Normal(), ot.Normal(), names=["live", "snow"]), ValueError, "live in another place"),
    ],
)
def test_bad_laws(law, error, cause):
    with pytest.raises(error, match=cause):
        studied()[0].reweight(law)


LAWS = {
    "families": joint(ot.LogNormal(0, 0.5), ot.Gumbel(0.7, 0.2)),
    "normal copula": joint(ot.Gamma(3, 2), ot.Normal(0.2, 1.1), copula=tied(0.5)),
    "clayton": joint(ot.Gamma(4, 3), ot.Logistic(0, 0.6), copula=ot.ClaytonCopula(0.7)),
    "student": ot.Student(9.0, [1.0, 0.3], [0.5, 0.8], ot.CorrelationMatrix([[1, 0.3], [0.3, 1]])),
    "normal": ot.Normal([1.0, 0.0], [0.6, 1.0], ot.CorrelationMatrix(2)),
    "composed": joint(
        ot.TruncatedDistribution(ot.Normal(1, 1), 0.0), ot.Mixture([ot.Normal(-1, 1), ot.Normal()], [1, 2])
    ),
    "mixture": ot.Mixture([ot.Normal([1.0, 0.0], [0.5, 1.0]), ot.Normal([1.5, 0.5], [0.5, 0.7])], [1, 2]),
}


@pytest.mark.parametrize("name", LAWS)
def test_density_ratios_and_recipes(name):
    old, new = joint(ot.Normal(1, 0.7), ot.Normal(), copula=tied(-0.2)), LAWS[name]
    change = LawChange(InputTransform(old), InputTransform(new))
    points = np.random.default_rng(0).standard_normal((50, 2))
    values = change.old.to_physical(points)
    points, values = points[values[:, 0] > 0.2], values[values[:, 0] > 0.2]
    expected = np.ravel(new.computeLogPDF(values)) - np.ravel(old.computeLogPDF(values))
    assert change.log_ratios(points, change.forward(points)) == pytest.approx(expected, rel=2e-3, abs=5e-3)
    assert change.new.to_physical(change.forward(points)) == pytest.approx(values, abs=1e-5)
    assert np.ravel(rebuilt(recipe_of(new)).computePDF(values)) == pytest.approx(
        np.ravel(new.computePDF(values))
    )


def test_dependent_counts_keep_their_moments():
    old, new = (
        joint(ot.Poisson(mean), ot.Normal(), copula=tied(tie)) for mean, tie in [(3, 0.2), (3.5, 0.4)]
    )
    change = LawChange(InputTransform(old), InputTransform(new))
    points = np.random.default_rng(0).standard_normal((40_000, 2))
    ratios, values = np.exp(change.log_ratios(points, change.forward(points))), change.old.to_physical(points)
    ot.RandomGenerator.SetSeed(0)
    assert ratios @ values[:, 0] / len(points) == pytest.approx(3.5, rel=0.02)
    assert np.mean(ratios * values.prod(axis=1)) == pytest.approx(
        np.prod(new.getSample(40_000), axis=1).mean(), abs=0.15
    )
    assert not change.unsupported().any()
    assert LawChange(change.old, InputTransform(normal([3, 0]))).unsupported()[0] > 0.9
