"""Checkpoints that release 1.1 wrote, in tests/data/release-1.1/. They must never be written again."""

import numpy as np
import pytest
from released import CHECKED, answer_of, design, mean, probability, published, quantile, resumer, union
from scipy import optimize, stats

FEW = 15  # calls, with which a quantile at another threshold may complete its checks


# The algorithm and its target. OpenTURNS' seed was 0, and the stop callback ended the "stopped" ones.
STUDIES = {
    "probability": (probability, 0.05),
    "common": (lambda: probability(0.0), 0.05),
    "union": (union, 0.05),
    "published": (published, 0.1),
    "mean": (mean, 0.05),
    "quantile": (quantile, 0.05),
    "lower-quantile": (lambda: quantile(tail=False), 0.05),
    "median": (lambda: quantile(0.5), 0.05),
    "design": (design, 0.05),
}
STUDIES |= {
    f"{name}-stopped-{stage}": STUDIES[name]
    for name in ("probability", "mean", "quantile", "design")
    for stage in ("learning", "estimating")
    if (name, stage) != ("mean", "estimating")
}


def passing(threshold):
    return stats.norm.expect(lambda v: stats.norm.sf(threshold - 0.1 * v**2))


QUANTILE = optimize.brentq(lambda threshold: passing(threshold) - 1e-4, 3, 5)
# The truth, and the change of it that a relative error of 1 stands for.
TRUTHS = {
    "probability": (passing(3), passing(3)),
    "mean": (np.exp(2), np.exp(2)),
    "quantile": (QUANTILE, 0.26),
    "design": (QUANTILE, 0.26),
}


@pytest.fixture
def resume(tmp_path):
    return resumer("release-1.1", STUDIES, tmp_path)


@pytest.mark.parametrize(
    ("name", "calls", "answer"),  # as the release reported them
    [
        ("probability", 121, 0.002070502),
        ("common", 105, 0.5387322),
        ("union", 126, 0.002694127),
        ("published", 1400, 0.03018953),
        ("mean", 912, 7.6825),
    ],
)
def test_a_finished_study_is_not_paid_for_again(resume, name, calls, answer):
    result, paid = resume(name)
    assert paid <= CHECKED and result.getCallsNumber() == calls and result.isTrusted()
    assert answer_of(result) == pytest.approx(answer, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "calls", "answer", "deviation"),
    [
        ("quantile", 122, 3.88327, 0.0125),
        ("lower-quantile", 122, 6.11673, 0.0125),
        ("median", 107, 0.1031, 0.067),
        ("design", 231, 3.88467, 1e-5),
    ],
)
def test_a_finished_quantile_or_design_costs_few_calls(resume, name, calls, answer, deviation):
    result, paid = resume(name)
    assert 0 <= paid - (result.getCallsNumber() - calls) <= CHECKED and result.isTrusted()
    assert paid <= (50 if name == "design" else FEW)  # a search may take one more step
    assert answer_of(result) == pytest.approx(answer, abs=deviation)


@pytest.mark.parametrize(
    ("name", "target", "recorded"),
    [
        ("probability-stopped-learning", 0.05, 52),
        ("probability-stopped-estimating", 0.05, 116),
        ("mean-stopped-learning", 0.05, 300),
        ("quantile-stopped-learning", 0.05, 52),
        ("quantile-stopped-estimating", 0.05, 117),
        ("design-stopped-learning", 0.05, 58),
        ("design-stopped-estimating", 0.05, 226),
        ("probability", 0.02, 121),
        ("mean", 0.02, 912),
        ("quantile", 0.02, 122),
        ("design", 0.02, 231),
    ],
)
def test_a_study_goes_on_from_all_its_evaluations_and_then_is_finished(resume, name, target, recorded):
    (result, paid), (truth, scale) = resume(name, target), TRUTHS[name.split("-")[0]]
    assert result.isTrusted() and answer_of(result) == pytest.approx(truth, abs=4 * target * scale)
    assert 0 <= paid - (result.getCallsNumber() - recorded) <= CHECKED
    again, paid = resume(name, target)
    assert paid <= CHECKED and answer_of(again) == answer_of(result)
