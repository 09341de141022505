"""Models that are smooth but for a rare state, a jump or a second mechanism, at the default target."""

import re

import numpy as np
import openturns as ot
import pytest
from runs import Model, solve
from scipy import special

import otprojis

Q = lambda x: special.ndtr(-np.asarray(x))  # noqa: E731
NORMAL = ot.Normal()


def event_of(margin, laws):
    return ot.ThresholdEvent(Model(margin, len(laws)).output(ot.JointDistribution(laws)), ot.Greater(), 0.0)


def classes(probabilities):
    return ot.UserDefined([[code] for code in range(len(probabilities))], probabilities)


def load(x):
    return x[:, :9].sum(axis=1) / 3


SHIFTS, SHARES = np.array([0.0, 0.3, -0.5, 2.5, 0.1, -1.0]), np.array([0.4, 0.2, 0.2, 0.004, 0.1, 0.096])

# The margin, the inputs beside the nine of the load, and the probability.
MODELS = {
    "flag": (lambda x: load(x) + 3 * x[:, 9] - 4.3, [ot.Bernoulli(1e-3)], 0.999 * Q(4.3) + 1e-3 * Q(1.3)),
    "unordered classes": (
        lambda x: load(x) + SHIFTS[x[:, 9].astype(int)] - 4.2,
        [classes(SHARES)],
        SHARES @ Q(4.2 - SHIFTS),
    ),
    "two flags together": (
        lambda x: load(x) + 3.5 * x[:, 9] * x[:, 11] - 4.2,
        [ot.Bernoulli(0.02)] * 4,
        0.9996 * Q(4.2) + 4e-4 * Q(0.7),
    ),
    "jump in a tail": (
        lambda x: load(x) + 2.5 * (x[:, 9] < -3) - 4.2,
        [NORMAL],
        Q(-3) * Q(4.2) + Q(3) * Q(1.7),
    ),
    "jump on a sum": (
        lambda x: load(x) + 2.5 * (x[:, 9:].sum(axis=1) > 3 * np.sqrt(3)) - 4.2,
        [NORMAL] * 3,
        Q(-3) * Q(4.2) + Q(3) * Q(1.7),
    ),
    "three conditions": (
        lambda x: load(x) + 2.5 * (x[:, 9:] > 1).all(axis=1) - 4.2,
        [NORMAL] * 3,
        (1 - Q(1) ** 3) * Q(4.2) + Q(1) ** 3 * Q(1.7),
    ),
    "no value": (lambda x: np.where(x[:, 9] > 0.5, np.nan, load(x) - 4), [NORMAL], Q(-0.5) * Q(4)),
}


@pytest.mark.parametrize("name", MODELS)
def test_trusted_and_right(name):
    margin, laws, truth = MODELS[name]
    settings = {"MaximumCoefficientOfVariation": 0.1, "MaximumCallsNumber": 5000, "FailedRunPolicy": "safe"}
    result = solve(event_of(margin, [NORMAL] * 9 + laws), **settings)
    assert result.isTrusted(), result.getWarnings()
    assert result.getProbabilityEstimate() == pytest.approx(truth, rel=0.3)


@pytest.mark.filterwarnings("ignore::otprojis.DiagnosticWarning")
@pytest.mark.parametrize("budget", [90, 130, 170])
@pytest.mark.parametrize("name", ["flag", "jump in a tail"])
def test_a_small_budget_buys_no_false_trust(name, budget):
    margin, laws, truth = MODELS[name]
    event = event_of(margin, [NORMAL] * 9 + laws)
    result = solve(event, MaximumCoefficientOfVariation=0, MaximumCallsNumber=budget)
    assert not result.isTrusted() or result.getProbabilityEstimate() == pytest.approx(truth, rel=0.4)


def test_an_initial_sample_that_lacks_the_regime_does_not_hide_it():
    margin, laws, truth = MODELS["jump in a tail"]
    ot.RandomGenerator.SetSeed(0)
    points = np.random.default_rng(0).standard_normal((200, 10)).clip(-2.9, 2.9)
    algo = otprojis.ProjectedCrossEntropy(event_of(margin, [NORMAL] * 9 + laws))
    algo.setInitialSample(points, margin(points)[:, None])
    algo.run()
    assert algo.getResult().getProbabilityEstimate() == pytest.approx(truth, rel=0.3)


def test_an_outlier_that_is_not_traced_withholds_trust_and_names_its_input():
    """Too few calls are left after the first probes, some of which meet the jump."""
    model = Model(lambda u: u[:, 0] - 3 - 2 * (u[:, 1] > 3), 10)
    inputs = ot.JointDistribution([NORMAL] * 10)
    inputs.setDescription(["load", "valve", *"abcdefgh"])
    event = ot.ThresholdEvent(model.output(inputs), ot.Greater(), 0.0)
    with pytest.warns(otprojis.DiagnosticWarning, match="far from the surrogate's.*inputs are .*valve"):
        assert not solve(event, MaximumCoefficientOfVariation=0, MaximumCallsNumber=40).isTrusted()


def test_the_least_useful_budget_suffices():
    margin, laws, _ = MODELS["flag"]
    event = event_of(margin, [NORMAL] * 9 + laws)
    with pytest.warns(otprojis.DiagnosticWarning):
        advice = solve(event, MaximumCoefficientOfVariation=0, MaximumCallsNumber=50).getWarnings()[-1]
    budget = int(re.search(r"about (\d+) points", advice)[1])
    assert solve(event, MaximumCoefficientOfVariation=0, MaximumCallsNumber=budget).isTrusted()


def test_an_event_that_the_supports_exclude_is_called_so():
    event = event_of(lambda x: x[:, 1] - x[:, 0], [ot.Uniform(5, 7), ot.Triangular(1, 2, 4)])
    with pytest.warns(otprojis.DiagnosticWarning, match="not reached"):
        assert solve(event, MaximumCallsNumber=600).getProbabilityEstimate() == 0


def test_an_event_that_the_supports_barely_allow_is_found():
    event = event_of(lambda x: x[:, 1] - x[:, 0], [ot.Uniform(5, 7), ot.Uniform(1, 5.01)])
    assert solve(event).getProbabilityEstimate() == pytest.approx(0.01**2 / 2 / (2 * 4.01), rel=0.2)


@pytest.mark.parametrize("index", [2.226, 4.5])
def test_near_one_the_error_is_that_of_the_complement(index):
    result = solve(Model(lambda u: index - u.sum(axis=1) / 2, 4).event())
    assert result.isTrusted()
    assert result.getStandardDeviation() < 0.06 * Q(index)
    assert 1 - result.getProbabilityEstimate() == pytest.approx(Q(index), rel=0.2)


def test_the_complement_of_a_union_is_an_intersection():
    outputs = ot.CompositeRandomVector(
        ot.SymbolicFunction(["a", "b"], ["a", "b"]), ot.RandomVector(ot.Normal(2))
    )
    result = solve(otprojis.ExceedanceEvent(outputs, ot.Greater(), -1.5))
    assert 1 - result.getProbabilityEstimate() == pytest.approx(Q(1.5) ** 2, rel=0.2)
