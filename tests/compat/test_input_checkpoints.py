"""Checkpoints of version 1.0, which took from OpenTURNS the laws that are now mapped from their parts."""

import shutil

import openturns as ot
import pytest
from laws import Sum, equicorrelated, joint
from paths import DATA
from runs import Model, solve

import otprojis

# Written by version 1.0 with `solve(study()[0], Checkpoint=..., MaximumCoefficientOfVariation=0.1)`.
FORMER = DATA / "checkpoint-1-laws.sqlite"
FORMER_ESTIMATE = 4.1696e-04


def study(rate=2.0, offset=0.0):
    box = ot.TruncatedDistribution(ot.Normal([0, 0], equicorrelated(2, 0.6)), ot.Interval([-1, -1], [4, 4]))
    alone = joint(
        Sum([ot.Exponential(1), ot.Exponential(rate)]), ot.Binomial(2_000_000, 0.3), ot.Geometric(1e-4)
    )
    model = Model(lambda x: x @ [1, 1 / 650, 1e-4, 1, 1] - 6e5 / 650 + offset, 5)
    output = model.output(ot.BlockIndependentDistribution([alone, box]))
    return ot.ThresholdEvent(output, ot.Greater(), 13.0), model


@pytest.fixture
def path(tmp_path):
    return shutil.copy(FORMER, tmp_path / "study.sqlite")


def test_right_values_are_used_again(path):
    event, model = study()
    result = solve(event, Checkpoint=path, MaximumCoefficientOfVariation=0.1)
    assert result.getProbabilityEstimate() == pytest.approx(FORMER_ESTIMATE, rel=1e-3)
    assert model.calls < 10


@pytest.mark.parametrize(
    ("change", "cause"), [({"rate": 2.1}, "input law"), ({"offset": 0.1}, "another model")]
)
def test_another_study_is_still_refused(path, change, cause):
    with pytest.raises(otprojis.CheckpointError, match=cause):
        solve(study(**change)[0], Checkpoint=path)


def test_values_that_differ_may_be_the_former_maps_fault(path):
    with pytest.raises(otprojis.CheckpointError, match=r"or version 1.0 gave wrong values to .* \(X0, "):
        solve(study(offset=0.1)[0], Checkpoint=path)


@pytest.mark.filterwarnings("ignore::otprojis.DiagnosticWarning")
def test_a_new_checkpoint_allows_no_such_slack(tmp_path):
    solve(study()[0], Checkpoint=tmp_path / "new", MaximumCallsNumber=100)
    with pytest.raises(otprojis.CheckpointError, match="input law"):
        solve(study(rate=2.001)[0], Checkpoint=tmp_path / "new")
    with pytest.raises(otprojis.CheckpointError, match="another model: "):
        solve(study(offset=0.1)[0], Checkpoint=tmp_path / "new")
