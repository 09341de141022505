"""Checkpoints that release 1.0 wrote, in tests/data/release/. They must never be written again."""

import numpy as np
import pytest
from released import CHECKED, answer_of, mean, probability, published, resumer, union
from runs import assert_right
from scipy import stats

CURVED = stats.norm.expect(lambda v: stats.norm.sf(3 - 0.1 * v**2))


# For the subset simulation, the release was made to lose patience with its laws at once.
STUDIES = {
    "finished": (probability, 0.05),
    "common": (lambda: probability(0.0), 0.05),
    "union": (union, 0.05),
    "mean": (mean, 0.05),
    "published": (published, 0.1),
    "subset": (lambda: probability(2.5), 0.15),
    "stopped-adapting": (probability, 0.05),
    "stopped-estimating": (probability, 0.02),
}


@pytest.fixture
def resume(tmp_path):
    return resumer("release", STUDIES, tmp_path)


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
    assert answer_of(result) == pytest.approx(estimate, rel=1e-5)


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
