"""The calibration benchmark is only as good as the exact answers of its random problems."""

from itertools import islice

import numpy as np
import openturns as ot
import pytest
from benchmarking import load
from scipy import integrate, stats

families = load("calibration.families")

SIZE, PROBABILITY = 40_000, 0.08


def sample(problem, size):
    if "physical" in problem.description:
        ot.RandomGenerator.SetSeed(0)
        return np.array(problem.inputs.getSample(size))
    return np.random.default_rng(0).standard_normal((size, problem.inputs.getDimension()))


def fails(problem, points):
    return (problem.output(points) >= problem.thresholds).sum(axis=1) >= problem.at_least


@pytest.mark.parametrize("family", families.RECIPES)
def test_the_answer_agrees_with_monte_carlo_at_a_mild_threshold(family):
    for seed in range(4):  # a family draws its variant too
        problem = families.draw_problem(family, seed, PROBABILITY)
        assert problem.probability == pytest.approx(PROBABILITY)
        frequency = fails(problem, sample(problem, SIZE)).mean()
        assert abs(frequency - PROBABILITY) < 4.5 * np.sqrt(PROBABILITY * (1 - PROBABILITY) / SIZE)


@pytest.mark.parametrize("family", families.RECIPES)
def test_a_rare_problem_is_repeatable_whatever_the_batch(family):
    problem, again = (families.draw_problem(family, 7) for _ in range(2))
    low, high = families.RECIPES[family].probabilities
    assert low <= problem.probability == again.probability <= high
    points = sample(problem, 5)
    one_by_one = np.vstack([again.output(point[None]) for point in points])
    assert problem.output(points) == pytest.approx(one_by_one, rel=1e-9, nan_ok=True)


def test_convolution_keeps_its_accuracy_far_in_the_tail():
    shape = families.physical._sum(ot.Gamma(2.0, 1.0), [(ot.Exponential(0.5), 0.5)] * 9)
    assert shape.tail(stats.gamma(11).isf(1e-8)) == pytest.approx(1e-8, rel=5e-3)


@pytest.mark.parametrize(("bend", "level"), [(-0.6, 2.0), (0.15, 7.0)])
def test_laplace_inversion_keeps_its_accuracy_far_in_the_tail(bend, level):
    def integrand(square):
        return stats.chi2.pdf(square, 10) * stats.norm.sf(level - bend * square / 2)

    exact = integrate.quad(integrand, 0, 200, epsabs=0)[0]
    assert exact < 1e-3
    assert families.deceptive._saddle_tail(np.full(10, bend), level) == pytest.approx(exact, rel=1e-6)


def test_the_field_keeps_its_accuracy_far_in_the_tail():
    matrix, tail = families.systems._markov_field(2, np.random.default_rng(0))
    memory, innovation = matrix[:, 1]

    def integrand(first):
        return stats.norm.pdf(first) * stats.norm.cdf((6 - memory * first) / innovation)

    exact = stats.norm.sf(6) + integrate.quad(integrand, 6, 12, epsabs=0)[0]
    assert tail(6.0) == pytest.approx(exact, rel=1e-6)


@pytest.mark.parametrize("family", families.select(["mechanisms"]))
def test_a_mechanism_agrees_with_monte_carlo_where_it_holds_much_of_the_probability(family):
    """Without the mechanism the frequency would be off by more than twice the tolerance."""
    probability = 0.01
    drawn = (families.draw_problem(family, seed, probability) for seed in range(4, 100))
    for problem in islice((problem for problem in drawn if abs(problem.share) > 0.5), 2):
        frequency = fails(problem, sample(problem, SIZE)).mean()
        assert abs(frequency - probability) < 4.5 * np.sqrt(probability / SIZE)
        assert f"P=1e-02 share={problem.share:.0%}" in problem.description
    assert abs(problem.share) > 0.5


def test_only_the_model_with_no_value_counts_nan_as_safe():
    for family in families.select(["mechanisms"]):
        problem = families.draw_problem(family, 0, PROBABILITY)
        has_nan = np.isnan(problem.output(sample(problem, 500))).any()
        assert has_nan == (problem.failed_run_policy == "safe") == (family == "no_value")


def test_the_rule_with_edges_integrates_a_narrow_band_far_in_the_tail():
    nodes, masses = families.shape.normal_rule([4.03, 4.1])
    exact = stats.norm.sf(4.03) - stats.norm.sf(4.1)
    assert masses @ ((nodes > 4.03) & (nodes < 4.1)) == pytest.approx(exact, rel=1e-6)
