"""Sizing given data, against closed forms."""

import numpy as np
import openturns as ot
import pytest
from scipy import special

import otprojis

TARGET, ERROR = 1e-4, 0.3
INPUTS = ot.RandomVector(ot.Normal(2))
OUTPUTS = ot.CompositeRandomVector(ot.SymbolicFunction(["a", "b"], ["0.6 * a + 0.8 * b", "a"]), INPUTS)


def overloaded(design):
    return ot.ThresholdEvent(OUTPUTS.getMarginal(0), ot.Greater(), design[0])


def sizing(value, event_of=overloaded, cost=None, calls=4000):
    algorithm = otprojis.ProjectedDesign(event_of, ot.Interval(0.0, 8.0), TARGET, cost)
    algorithm.setObservations([otprojis.Measurement(OUTPUTS.getMarginal(1), value, ot.Normal(0, ERROR))])
    algorithm.setSeed(0)
    algorithm.setMaximumCallsNumber(calls)
    return algorithm


def checked_result(algorithm, value):
    algorithm.run()
    result, gain = algorithm.getResult(), 0.6 / (1 + ERROR**2)
    design, estimate = result.getOptimalPoint()[0], result.getProbabilityResults()[0]
    truth = special.ndtr((gain * value - design) / np.sqrt(1 - 0.6 * gain))
    assert result.isTrusted() and result.isFeasible()
    assert abs(np.log10(truth / special.ndtr(-design))) > 2  # the data matter
    assert truth == pytest.approx(TARGET, rel=0.25)
    assert abs(estimate.getProbabilityEstimate() - truth) < 4 * estimate.getStandardDeviation()
    return result


def test_a_study_resumes_saves_and_reports_and_its_checkpoint_refuses_other_data(tmp_path):
    results = []
    for _ in range(2):
        (algorithm := sizing(3.5)).setCheckpoint(tmp_path / "study")
        results.append(checked_result(algorithm, 3.5))
    assert results[0].getOptimalPoint() == results[1].getOptimalPoint()
    results[0].save(tmp_path / "result")
    loaded = otprojis.load(tmp_path / "result")
    assert loaded.getEvidence() == pytest.approx(ot.Normal(0, np.hypot(1, ERROR)).computePDF(3.5), rel=0.12)
    loaded.writeReport(tmp_path / "report.html")
    assert "measurement of y1" in (tmp_path / "report.html").read_text(encoding="utf-8")
    (other := sizing(1.0)).setCheckpoint(tmp_path / "study")
    with pytest.raises(otprojis.CheckpointError, match="given the observations"):
        other.run()


def test_reassuring_data_beside_a_plain_constraint():
    def event_of(design):
        size = ot.CompositeRandomVector(ot.SymbolicFunction(["a", "b"], [str(design[0])]), INPUTS)
        return [overloaded(design), ot.ThresholdEvent(size, ot.Less(), 1.0)]

    checked_result(sizing(-2.0, event_of), -2.0)


def test_a_stopped_run_is_not_feasible():
    with pytest.warns(otprojis.DiagnosticWarning):
        (algorithm := sizing(3.5, calls=70)).run()
    assert not algorithm.getResult().isFeasible()


def test_a_cost_and_a_design_that_changes_the_inputs_are_refused():
    def event_of(design):
        inputs = ot.RandomVector(ot.Normal([0, design[0]], [1, 1]))
        return ot.ThresholdEvent(
            ot.CompositeRandomVector(OUTPUTS.getFunction().getMarginal(0), inputs), ot.Less(), 0.0
        )

    with pytest.raises(NotImplementedError, match="with a cost cannot condition"):
        sizing(1.0, cost=ot.SymbolicFunction("d", "d"))
    with pytest.raises(ValueError, match="must not change the input distribution"):
        sizing(1.0, event_of)
