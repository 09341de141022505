"""ProjectedExpectation, adaptive and one-shot."""

import numpy as np
import openturns as ot
import pytest
from published_runs import assert_right, run, run_untrusted
from sampled import normal_inputs
from scipy import stats

from otprojis import ProjectedExpectation, ProjectedNormalFactory, VonMisesFisherNakagamiFactory, problems

ASIAN = problems.get("asian")


def output_of(model, dimension):
    function = ot.PythonFunction(dimension, 1, func_sample=lambda u: model(np.array(u))[:, None])
    return ot.CompositeRandomVector(function, ot.RandomVector(normal_inputs(dimension)))


def excess(level):
    """The excess of a normal variable over a level, and its mean."""
    mean = stats.norm.pdf(level) - level * stats.norm.sf(level)
    return output_of(lambda u: np.maximum(u.sum(axis=1) / 5**0.5 - level, 0), 5), mean


@pytest.mark.parametrize("name", ["asian", "banana"])
def test_default_finds_the_published_integrals(name):
    problem = problems.get(name)
    vector = problem.getRandomVector()
    result = run(ProjectedExpectation(vector))
    assert isinstance(result, ot.ExpectationSimulationResult)
    assert_right(result, problem.getExpectation())
    assert result.getCallsNumber() == vector.getFunction().getEvaluationCallsNumber()


@pytest.mark.parametrize(
    "factory",
    [ProjectedNormalFactory(), ProjectedNormalFactory("mean"), VonMisesFisherNakagamiFactory()],
    ids=repr,
)
def test_published_factories_adapt_to_the_asian_payoff(factory):
    assert_right(run(ProjectedExpectation(ASIAN.getRandomVector(), factory)), ASIAN.getExpectation())


def test_one_shot_fit_counts_its_rejections():
    vector, mean = excess(2.0)
    algo = ProjectedExpectation(vector)
    algo.setOneShot(400)
    result = run(algo)
    assert_right(result, mean)
    assert result.getCallsNumber() == vector.getFunction().getEvaluationCallsNumber() > 300 / stats.norm.sf(2)


def test_one_shot_fit_takes_weighted_points():
    vector, mean = excess(1.0)
    points = np.random.default_rng(0).standard_normal((3000, 5))
    outputs = vector.getFunction()(points)
    algo = ProjectedExpectation(vector, ProjectedNormalFactory("mean"))
    algo.setOneShot(points, outputs)
    result = run(algo)
    assert_right(result, mean)
    expected = np.average(points, axis=0, weights=np.ravel(outputs))
    assert list(result.getAuxiliaryDistribution().getMean()) == pytest.approx(expected)


def test_a_negative_output_is_an_error():
    with pytest.raises(Exception, match="negative"):
        run(ProjectedExpectation(output_of(lambda u: u[:, 0] + 1, 2)))


def test_an_output_that_is_always_zero_is_untrusted():
    algo = ProjectedExpectation(output_of(lambda u: 0 * u[:, 0], 2), ProjectedNormalFactory())
    algo.setStepSize(100)
    assert run_untrusted(algo, "output was 0").getExpectationEstimate()[0] == 0


def test_wrong_arguments_name_the_cause():
    vector = excess(1.0)[0]
    stepped = ProjectedExpectation(vector)
    stepped.setStepSize(100)
    stepped.setOneShot()
    for call, cause in [
        (lambda: ProjectedExpectation(ot.Normal()), "[vV]ector"),
        (lambda: ProjectedExpectation(vector, "mean"), "factory"),
        (lambda: ProjectedExpectation(vector).setOneShot(1), "sample size"),
        (lambda: ProjectedExpectation(vector).setOneShot(np.eye(3)), "dimension 3"),
        (lambda: ProjectedExpectation(vector).setOneShot(10, [1.0] * 10), "Weights"),
        (stepped.run, "no steps"),
    ]:
        with pytest.raises((TypeError, ValueError), match=cause):
            call()
