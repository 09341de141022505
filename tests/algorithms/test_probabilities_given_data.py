"""Several probabilities given the same data, against closed forms."""

from dataclasses import replace

import numpy as np
import openturns as ot
import pytest
from scipy import stats

import otprojis
from otprojis.core.targets.updating import target

LOADS, THRESHOLDS, SENSOR = np.array([[1, 1, 0], [-1, 0, 1]]), np.array([5.0, 2.0]), [1, 0, 0]
ERROR = 0.3


def references(value):
    """The probabilities and the evidence, given a reading of the first input."""
    variance = 1 + ERROR**2
    means, deviation = LOADS[:, 0] * value / variance, np.sqrt(1 + ERROR**2 / variance)
    return stats.norm.sf(THRESHOLDS, means, deviation), stats.norm.pdf(value, 0, variance**0.5)


class Study:
    def __init__(self):
        self.points = points = []

        def model(sample):
            points.extend(map(tuple, np.asarray(sample)))
            return np.asarray(sample) @ np.vstack([LOADS, SENSOR]).T

        self.inputs = ot.RandomVector(ot.Normal(3))
        self.outputs = ot.CompositeRandomVector(ot.PythonFunction(3, 3, func_sample=model), self.inputs)
        self.events = [
            ot.ThresholdEvent(self.outputs.getMarginal(i), ot.Greater(), each)
            for i, each in enumerate(THRESHOLDS)
        ]

    def algorithm(self, value=1.0, vector=None):
        algorithm = otprojis.ProjectedProbabilities(self.events)
        vector = self.outputs.getMarginal(2) if vector is None else vector
        algorithm.setObservations([otprojis.Measurement(vector, value, ot.Normal(0, ERROR))])
        algorithm.setSeed(0)
        algorithm.setMaximumCallsNumber(1000)
        return algorithm


def checked_result(algorithm, value=1.0):
    algorithm.run()
    result, (probabilities, evidence) = algorithm.getResult(), references(value)
    errors = np.array(result.getProbabilityEstimates()) - probabilities
    assert result.isTrusted()
    assert errors @ np.linalg.solve(result.getCovariance(), errors) < stats.chi2.isf(1e-3, 2)
    assert abs(result.getEvidence() / evidence - 1) < 3.5 * result.getEvidenceCoefficientOfVariation()
    return result


def test_the_events_share_the_evidence_and_its_error(tmp_path):
    study = Study()
    result = checked_result(study.algorithm())
    first, second = result.getProbabilityResults()
    assert result.getCallsNumber() == len(study.points) == len(set(study.points))
    assert first.getEvidence() == second.getEvidence() == result.getEvidence()
    common = np.prod(result.getProbabilityEstimates()) * result.getEvidenceCoefficientOfVariation() ** 2
    assert result.getCovariance()[0, 1] == pytest.approx(common, rel=1e-9, abs=0)
    result.save(tmp_path / "result")
    loaded = otprojis.load(tmp_path / "result")
    assert loaded.getCovariance()[0, 1] == result.getCovariance()[0, 1]
    assert "measurement of y2" in str(loaded)


def test_data_on_an_input_leave_the_estimates_uncorrelated():
    study = Study()
    assert checked_result(study.algorithm(vector=study.inputs.getMarginal(0))).getCovariance()[0, 1] == 0


def test_a_checkpoint_resumes_and_then_serves_other_data(tmp_path):
    study = Study()

    def result_for(value):
        study.points.clear()
        (algorithm := study.algorithm(value)).setCheckpoint(tmp_path / "study")
        return checked_result(algorithm, value).getProbabilityEstimates()

    first, old = result_for(1.0), set(study.points)
    assert result_for(1.0) == first and len(study.points) <= 6
    result_for(-1.0)
    assert len(old & set(study.points)) <= 6 + 8  # only those that verify the model


def test_a_kept_sample_holds_the_observed_outputs_and_starts_another_run():
    study = Study()
    (first := study.algorithm()).setKeepSample(True)
    first.run()
    inputs, outputs = first.getInputSample(), first.getOutputSample()
    assert np.array(outputs) == pytest.approx(np.array(inputs) @ np.vstack([LOADS, SENSOR]).T)
    (second := study.algorithm(0.0)).setInitialSample(inputs, outputs)
    second.setSeed(10)
    checked_result(second, 0.0)


def test_an_evidence_that_another_event_contradicts_is_neither_taken_nor_trusted(monkeypatch):
    """The first run is made to lose half of the evidence, as if it had missed an explanation."""
    estimates, honest = [], target.Posterior.of

    def halved_once(pool, estimator):
        estimates.append(found := honest(pool, estimator))
        return replace(found, log_evidence=found.log_evidence - np.log(2) * (len(estimates) == 1))

    monkeypatch.setattr(target.Posterior, "of", halved_once)
    with pytest.warns(otprojis.DiagnosticWarning, match="y0: The run of another event found a larger"):
        (algorithm := Study().algorithm()).run()
    second = algorithm.getResult().getProbabilityResults()[1]
    assert second.isTrusted()
    assert abs(second.getProbabilityEstimate() - references(1.0)[0][1]) < 3.5 * second.getStandardDeviation()


def test_a_cheap_model_is_refused_before_any_call():
    study = Study()
    with pytest.raises(NotImplementedError, match="cheap model cannot be used with observations"):
        study.algorithm().setCheapModel(ot.SymbolicFunction(["a", "b", "c"], ["a + b", "c - a"]))
    assert not study.points
