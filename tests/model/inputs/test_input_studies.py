"""Whole runs on input laws that OpenTURNS computes wrongly in the tails, against closed forms."""

import itertools
import time

import numpy as np
import openturns as ot
import pytest
from laws import Compound, CompoundVector, Sum, equicorrelated, joint
from modelling import exceeds
from runs import Model, assert_right, solve
from scipy import integrate, stats
from scipy.stats import norm

import otprojis
from otprojis.compat.classes import VERSION

N = ot.Normal()


def event(inputs, margin, threshold):
    """`margin` takes the columns."""
    vector = inputs if hasattr(inputs, "isComposite") else ot.RandomVector(inputs)
    model = Model(lambda x: margin(*x.T), inputs.getDimension())
    return ot.ThresholdEvent(ot.CompositeRandomVector(model.function, vector), ot.Greater(), threshold)


def over_normal(function):
    """The mean of a function of a standard normal variable."""
    z = np.linspace(-12, 12, 24001)
    return integrate.trapezoid(norm.pdf(z) * function(z), z)


def alone(x):
    return x


def random_mean(mean, deviation):
    return joint(mean, ot.Dirac(deviation))


COUNTS = np.arange(40)
STUDIES = {
    "vector with random parameters": (
        lambda: CompoundVector(N, ot.RandomVector(random_mean(ot.Normal(3, 0.5), 1))),
        alone,
        7.5,
        norm.sf(4.5 / np.sqrt(1.25)),
    ),
    "scaled accident": (
        lambda: joint(ot.Bernoulli(0.001) * 5e6, N),
        lambda x, n: x + 1e6 * n,
        7e6,
        0.001 * norm.sf(2) + 0.999 * norm.sf(7),
    ),
    "millions of trials": (
        lambda: joint(ot.Binomial(2_000_000, 1e-6), N),
        np.add,
        9,
        stats.binom.pmf(COUNTS, 2_000_000, 1e-6) @ norm.sf(9 - COUNTS),
    ),
    "atom in a mixture": (
        lambda: joint(ot.Mixture([ot.Dirac(0), ot.Exponential()], [0.99, 0.01]), N),
        lambda x, n: n + 0.2 * (x > 0),  # a residue on the atom would more than double the probability
        4.5,
        0.99 * norm.sf(4.5) + 0.01 * norm.sf(4.3),
    ),
    "sum with a heavy tail": (
        lambda: joint(ot.LogNormal(0, 1) + N, ot.Normal(100, 15)),
        np.subtract,
        0,
        over_normal(lambda z: norm.sf(100 - np.exp(z), scale=np.sqrt(226))),
    ),
    "maximum of a billion": (
        lambda: ot.MaximumDistribution(ot.Gumbel(1, 0), 10**9),
        alone,
        37,
        -np.expm1(-1e9 * np.exp(-37)),
    ),
    "sum of exponentials": (
        lambda: joint(Sum([ot.Exponential(1), ot.Exponential(2)]), N),
        np.add,
        13,
        over_normal(lambda z: 2 * np.exp(z - 13) - np.exp(2 * (z - 13))),
    ),
    "Dirichlet": (
        lambda: ot.Dirichlet([2, 3, 4]),
        lambda first, second: second,
        0.9,
        stats.beta(3, 6).sf(0.9),
    ),
    "core that is no copula": (
        lambda: ot.JointDistribution([N] * 2, ot.Normal([0.5, 0.5], [0.05, 0.05])),
        np.add,
        0.53,
        over_normal(lambda z: norm.sf(norm.cdf(0.53 - norm.ppf(0.5 + 0.05 * z.clip(-9, 9))), 0.5, 0.05)),
    ),
    "frequent atom among several variables": (
        lambda: ot.Mixture([ot.Dirac([0.0, 0.0]), ot.Normal(2)], [0.9, 0.1]),
        np.add,
        5,
        0.1 * norm.sf(5 / np.sqrt(2)),
    ),
    "rare atom among the usual values": (
        lambda: ot.Mixture([ot.Dirac([0.0, 0.0]), ot.Normal(2)], [0.01, 0.99]),
        np.add,
        5,
        0.99 * norm.sf(5 / np.sqrt(2)),
    ),
    "narrow compound": (
        lambda: Compound(N, random_mean(N, 0.01)),
        alone,
        4.5,
        norm.sf(4.5 / np.sqrt(1.0001)),
    ),
}


@pytest.mark.parametrize("name", STUDIES)
def test_the_probability_is_that_of_the_users_law(name):
    inputs, margin, threshold, truth = STUDIES[name]
    assert_right(solve(event(inputs(), margin, threshold)), truth)


@pytest.mark.skipif(VERSION < (1, 28), reason="OpenTURNS itself takes a minute or more to build it")
def test_correlated_normal_inputs_truncated_to_a_box():
    """Given their common factor, equicorrelated inputs are independent."""

    def inside(low, factor):
        ends = (np.array([[low], [4.0]]) - np.sqrt(0.5) * factor) / np.sqrt(0.5)
        return (norm.sf(ends[0]) - norm.sf(ends[1])) ** 4

    law = ot.TruncatedDistribution(
        ot.Normal([0] * 4, equicorrelated(4, 0.5)), ot.Interval([-1.0] * 4, [4.0] * 4)
    )
    truth = over_normal(lambda z: inside(2.5, z)) / over_normal(lambda z: inside(-1, z))
    result = solve(event(law, lambda *x: np.min(x, axis=0), 2.5), MaximumCoefficientOfVariation=0.1)
    assert_right(result, truth)


class Ranged(ot.PythonDistribution):
    """A user's normal law whose numerical range ends at 4 standard deviations."""

    def computeCDF(self, point):
        return ot.DistFunc.pNormal(point[0])

    def getRealization(self):
        return N.getRealization()

    def computePDF(self, point):
        return N.computePDF(point)

    def getRange(self):
        return ot.Interval([-4.0], [4.0], [False], [False])


class Cut(Ranged):
    def computeCDF(self, point):
        return super().computeCDF(point) if point[0] < 4 else 1.0


def test_a_numerical_range_is_passed():
    assert_right(solve(event(joint(ot.Distribution(Ranged(1)), N), np.add, 7)), norm.sf(7 / np.sqrt(2)))


def test_an_event_beyond_the_depth_of_an_input_is_untrusted_and_names_it():
    inputs = joint(N, ot.Distribution(Cut(1)))
    inputs.setDescription(["wind", "snow"])
    with pytest.warns(otprojis.DiagnosticWarning, match="law of snow is only known .* inside the model"):
        assert not solve(event(inputs, np.add, 7)).isTrusted()
    assert_right(solve(event(inputs, np.add, 2)), norm.sf(2 / np.sqrt(2)))


@pytest.mark.parametrize("rare", [ot.Dirac([0.0, 6.0]), ot.Dirac([3.0, 3.0]), ot.Normal([3, 3], [0.001] * 2)])
def test_a_rare_component_that_a_search_would_miss_is_not_trusted(rare):
    """It holds two thirds of the probability, in a slab of the standard space that nothing leads to."""
    inputs = ot.Mixture([rare, ot.Normal(2)], [1e-4, 1])
    with pytest.warns(otprojis.DiagnosticWarning, match="law of X0.* is only known .* inside the model"):
        assert not solve(event(inputs, np.add, 5.5)).isTrusted()


def test_a_study_is_the_same_on_a_slower_machine(monkeypatch):
    """The first input is checked against its sampler, the copula too, and the model runs in timed chunks."""

    def figures():
        inputs = ot.JointDistribution([ot.Rice(1, 2), N], ot.ClaytonCopula(2))
        result = solve(exceeds(ot.PythonFunction(2, 1, lambda x: [x[0] + x[1]]), 8.0, inputs))
        return result.getProbabilityEstimate(), result.getCallsNumber(), result.getWarnings()

    usual, minutes = figures(), itertools.count()
    for clock in ("process_time", "perf_counter", "monotonic"):
        monkeypatch.setattr(time, clock, lambda: 60.0 * next(minutes))
    assert figures() == usual
