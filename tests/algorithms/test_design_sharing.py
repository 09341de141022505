"""Designs whose events share a model, or do not depend on the inputs."""

import numpy as np
import openturns as ot
import pytest
from scipy import special

import otprojis
from otprojis.model.designs.sections import RecordedChecks
from otprojis.model.record.checkpoint import CheckpointFile

INDEX = -special.ndtri(1e-3)


def design(third, constant=None):
    """The variables must exceed two normal loads, and a `third` output must stay below 0."""
    points = []

    def event_of(d):
        def model(x):
            x = np.array(x)
            points.extend((*d, *row) for row in x)
            return np.column_stack([x - d, third(d, x) + 0 * x[:, 0]])

        vector = ot.CompositeRandomVector(
            ot.PythonFunction(2, 3, func_sample=model), ot.RandomVector(ot.Normal(2))
        )
        outputs = [vector.getMarginal(index) for index in range(3)]
        if constant:
            outputs[2] = ot.CompositeRandomVector(constant, ot.ConstantRandomVector(d))
        return [ot.ThresholdEvent(output, ot.Greater(), 0.0) for output in outputs]

    algo = otprojis.ProjectedDesign(
        event_of, ot.Interval([1, 1], [8, 8]), 1e-3, ot.SymbolicFunction(["a", "b"], ["a + b"])
    )
    algo.setSeed(0)
    algo.setMaximumCallsNumber(5000)
    algo.run()
    return algo.getResult(), points


@pytest.mark.parametrize("constant", [None, ot.SymbolicFunction(["a", "b"], ["1.5 * a - b"])])
def test_a_plain_constraint_is_met_exactly(constant):
    result, points = design(lambda d, x: 1.5 * d[0] - d[1], constant)
    a, b = result.getOptimalPoint()
    assert result.isTrusted()
    assert a == pytest.approx(INDEX, abs=0.06)
    assert 1.5 * a < b < 1.5 * a + 0.03
    assert result.getProbabilityResults()[2].getProbabilityEstimate() == 0
    assert "plain constraint, met" in str(result)
    assert len(set(points)) == len(points)
    assert constant or result.getCallsNumber() == len(points)


def test_a_plain_constraint_that_no_design_meets_is_infeasible():
    with pytest.warns(otprojis.DiagnosticWarning, match="No feasible design"):
        assert not design(lambda d, x: 9 - d[1])[0].isFeasible()


def test_an_event_that_only_rare_inputs_affect_is_no_plain_constraint():
    result, _ = design(lambda d, x: 3 * np.maximum(-x[:, 0], 2) - d[1] - 4)
    assert result.isTrusted()
    assert result.getOptimalPoint()[1] == pytest.approx(3 * INDEX - 4, abs=0.2)


def test_a_recorded_check_serves_once_for_a_design_that_rounding_has_moved(tmp_path):
    file = CheckpointFile(tmp_path / "c")
    file.append("event 0, check 0 at [0.5, 0.25]/study", {})
    recorded, moved = RecordedChecks(file), np.array([0.5 + 1e-9, 0.251])
    file.close()
    assert recorded.take(0, np.array([0.6, 0.25]))[1].tolist() == [0.6, 0.25]
    assert recorded.take(1, moved)[0] == "check 0 at [0.5, 0.25]"
    assert recorded.take(2, moved)[1] is moved
