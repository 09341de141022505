"""The calibration benchmark is only as good as the exact answers of its random problems."""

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
    assert problem.output(points) == pytest.approx(one_by_one, rel=1e-9)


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
