"""Checkpoints that release 1.0 wrote, in tests/data/release/. They must never be written again."""

import shutil

import numpy as np
import openturns as ot
import pytest
from modelling import count, exceeds, output, spied
from paths import DATA
from runs import assert_right
from scipy import stats

import otprojis

CURVED = stats.norm.expect(lambda v: stats.norm.sf(3 - 0.1 * v**2))
CHECKED = 3  # points that are run again, to see that the model is the same


def curved(threshold=3.0, factory=None):
    function, given = spied(lambda u: u[0] + 0.1 * u[1] ** 2)
    return otprojis.ProjectedCrossEntropy(exceeds(function, threshold), factory), given


def published():
    algo, given = curved(2.0, otprojis.ProjectedNormalFactory())
    algo.setStepSize(200)
    return algo, given


def union():
    function, given = spied(lambda u: [u[0], 1e3 * u[1]], outputs=2)
    vector = output(function)
    members = [ot.ThresholdEvent(vector.getMarginal(i), ot.Greater(), 3 * 1e3**i) for i in (0, 1)]
    return otprojis.ProjectedCrossEntropy(ot.UnionEvent(members)), given


def mean():
    function, given = spied(lambda u: np.exp(2 * u[0]), dimension=1)
    return otprojis.ProjectedExpectation(output(function)), given


# For the subset simulation, the release was made to lose patience with its laws at once.
STUDIES = {
    "finished": (curved, 0.05),
    "common": (lambda: curved(0.0), 0.05),
    "union": (union, 0.05),
    "mean": (mean, 0.05),
    "published": (published, 0.1),
    "subset": (lambda: curved(2.5), 0.15),
    "stopped-adapting": (curved, 0.05),
    "stopped-estimating": (curved, 0.02),
}


@pytest.fixture
def resume(tmp_path):
    """Runs a study on a copy of its checkpoint, and gives the result and the calls that were really made."""

    def run(name, target=None):
        (make, recorded_target), path = STUDIES[name], tmp_path / f"{name}.sqlite"
        if not path.exists():
            shutil.copy(DATA / "release" / path.name, path)
        algo, given = make()
        algo.setCheckpoint(path)
        algo.setMaximumCoefficientOfVariation(target or recorded_target)
        algo.run()
        return algo.getResult(), count(given)

    return run


def estimate_of(result):
    if isinstance(result, otprojis.ExpectationResult):
        return result.getExpectationEstimate()[0]
    return result.getProbabilityEstimate()


@pytest.mark.parametrize(
    ("name", "calls", "estimate"),  # as the release reported them
    [
        ("finished", 874, 0.00211889),
        ("common", 550, 0.5175),
        ("union", 820, 0.002757305),
        ("mean", 720, 7.67529),
        ("published", 1400, 0.03018953),
        ("subset", 3350, 0.008470172),
    ],
)
def test_a_finished_study_is_not_paid_for_again(resume, name, calls, estimate):
    result, paid = resume(name)
    assert paid <= CHECKED and result.getCallsNumber() == calls and result.isTrusted()
    assert estimate_of(result) == pytest.approx(estimate, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "target", "recorded", "truth"),
    [
        ("stopped-adapting", None, 150, CURVED),
        ("stopped-estimating", None, 874, CURVED),
        ("finished", 0.015, 874, CURVED),
        ("union", 0.015, 820, 1 - stats.norm.cdf(3) ** 2),
        ("subset", 0.1, 3350, stats.norm.expect(lambda v: stats.norm.sf(2.5 - 0.1 * v**2))),
    ],
)
def test_a_study_goes_on_from_its_evaluations_and_then_is_finished(resume, name, target, recorded, truth):
    result, paid = resume(name, target)
    assert_right(result, truth)
    assert 0 <= paid - (result.getCallsNumber() - recorded) <= CHECKED < paid
    again, paid = resume(name, target)
    assert paid <= CHECKED and again.getProbabilityEstimate() == result.getProbabilityEstimate()


def test_a_resumed_union_knows_its_parts(resume):
    result = resume("union")[0]
    errors = np.array(result.getPartProbabilities()) - stats.norm.sf(3)
    assert (np.abs(errors) < 4 * np.array(result.getPartProbabilitiesStandardDeviation())).all()
