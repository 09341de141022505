"""ProjectedImportanceSampling, from a user's failure points and from its own."""

import numpy as np
import openturns as ot
import pandas as pd
import pytest
from published_runs import assert_right, half_space, run, run_untrusted
from sampled import event_of
from scipy.special import ndtr

import otprojis
from otprojis import ProjectedImportanceSampling, problems

BEAM = problems.get("cantilever")
NAMES = ["E", "F", "L", "I"]


@pytest.fixture(scope="module")
def failures():
    ot.RandomGenerator.SetSeed(0)
    subset = ot.SubsetSampling(BEAM.getEvent())
    subset.setKeepSample(True)
    subset.setMaximumOuterSampling(30)
    subset.setBlockSize(100)
    subset.run()
    return subset.getInputSample(subset.getStepsNumber() - 1, subset.EVENT1)


def test_sharpens_a_subset_simulation(failures):
    event = BEAM.getEvent()
    algo, before = (
        ProjectedImportanceSampling(event, failures),
        event.getFunction().getEvaluationCallsNumber(),
    )
    result = run(algo)
    assert isinstance(algo, ot.EventSimulation)
    assert_right(result, BEAM.getProbability())
    assert result.getCallsNumber() == event.getFunction().getEvaluationCallsNumber() - before < 5000
    assert isinstance(result.getAuxiliaryDistribution(), otprojis.ProjectedNormal)


def test_every_form_of_a_sample_gives_the_same_law(failures):
    array, order = np.array(failures), [2, 0, 3, 1]
    shuffled = ot.Sample(array[:, order])
    shuffled.setDescription([NAMES[index] for index in order])
    forms = [
        failures,
        array,
        array.tolist(),
        pd.DataFrame(array),
        shuffled,
        pd.DataFrame(array, columns=NAMES).iloc[:, order],
    ]
    results = [run(ProjectedImportanceSampling(BEAM.getEvent(), form), error=0.1) for form in forms]
    assert len({result.getProbabilityEstimate() for result in results}) == 1


def test_a_wrong_sample_is_refused_at_once(failures):
    array = np.array(failures)
    for sample, cause in [
        (ot.Sample(0, 4), "empty"),
        (pd.DataFrame(columns=NAMES), "empty"),
        (array[:, :3], "dimension 3, but there are 4 inputs"),
        (pd.DataFrame(array, columns=["E", "load", "L", "I"]), r"\['F'\] are missing"),
        (array - array.mean(axis=0), "physical space"),
        (np.where(array > 1e10, np.nan, array), "finite"),
        (array[[0, 0, 0]], "single point"),
    ]:
        with pytest.raises(ValueError, match=cause):
            ProjectedImportanceSampling(BEAM.getEvent(), sample)


def test_rejection_counts_its_calls():
    event = half_space(20, 2.0)
    algo = ProjectedImportanceSampling(event, factory=otprojis.VonMisesFisherNakagamiFactory())
    algo.setFailureSampler("rejection")
    algo.setFailureSampleSize(300)
    result = run(algo)
    assert_right(result, ndtr(-2))
    assert result.getCallsNumber() == event.getFunction().getEvaluationCallsNumber()
    drawn = result.getCallsNumber() - result.getOuterSampling() * result.getBlockSize()
    assert drawn == pytest.approx(300 / ndtr(-2), rel=4 / 300**0.5)


@pytest.mark.parametrize(("dimension", "index"), [(1, 3.0), (3, -1.0), (5, 7.0), (100, 3.0)])
def test_chains_reach_a_half_space_in_any_dimension(dimension, index):
    event = half_space(dimension, index)
    result = run(ProjectedImportanceSampling(event))
    assert_right(result, ndtr(-index))
    assert result.getCallsNumber() == event.getFunction().getEvaluationCallsNumber() < 30_000


@pytest.mark.parametrize(("sampler", "cause"), [("rejection", "accepted none"), ("mcmc", "did not reach")])
def test_an_impossible_event_is_untrusted(sampler, cause):
    algo = ProjectedImportanceSampling(event_of(lambda u: np.sin(u[:, 0]), 2, 2.0))
    algo.setFailureSampler(sampler)
    result = run_untrusted(algo, cause, calls=50_000)
    assert result.getProbabilityEstimate() == 0 and result.getCallsNumber() <= 50_000


def test_a_full_covariance_from_few_points_is_untrusted():
    points = np.random.default_rng(0).standard_normal((150, 100))
    points += 0.33 - points.mean(axis=1, keepdims=True) * 0.75
    algo = ProjectedImportanceSampling(half_space(100), points, otprojis.ProjectedNormalFactory("full"))
    run_untrusted(algo, "effective sample size", calls=5000)


def test_wrong_settings_name_the_cause(failures):
    own, given = (
        ProjectedImportanceSampling(half_space(2)),
        ProjectedImportanceSampling(BEAM.getEvent(), failures),
    )
    for call, cause in [
        (lambda: own.setFailureSampler("gibbs"), "mcmc"),
        (lambda: own.setFailureSampleSize(-5), "sample size"),
        (lambda: given.setFailureSampler("mcmc"), "no effect"),
        (lambda: given.setFailureSampleSize(100), "no effect"),
        (lambda: ProjectedImportanceSampling(half_space(2), factory="optimal"), "ProjectedNormalFactory"),
        (lambda: ProjectedImportanceSampling(ot.Normal()), "event"),
    ]:
        with pytest.raises((TypeError, ValueError), match=cause):
            call()
