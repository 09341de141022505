"""Fragility curves given data, against closed forms."""

import pickle

import numpy as np
import openturns as ot
import pytest
from scipy import special, stats

import otprojis

GRID = np.linspace(0, 1, 101)


class Study:
    """A standard normal load, plus the effect of the intensity, passes 0. A part of the load was measured."""

    def __init__(self, effect, weight=0.6, error=0.3):
        self.effect, self.weight, self.error, self.points = effect, weight, error, []
        points = self.points

        def model(sample):
            points.extend(map(tuple, np.asarray(sample)))
            return np.asarray(sample) @ [[weight, 1], [np.sqrt(1 - weight**2), 0]]

        self.model = ot.PythonFunction(2, 2, func_sample=model)

    def output(self, index):
        return ot.CompositeRandomVector(self.model, ot.RandomVector(ot.Normal(2))).getMarginal(index)

    def event(self, t):
        return ot.ThresholdEvent(self.output(0), ot.Greater(), -self.effect(t))

    def truth(self, t, value):
        gain = self.weight / (1 + self.error**2)
        return special.ndtr((self.effect(t) + gain * value) / np.sqrt(1 - gain * self.weight))

    def algorithm(self, value, calls=4000):
        algorithm = otprojis.ProjectedFragility(self.event, np.linspace(0, 1, 5))
        algorithm.setObservations([otprojis.Measurement(self.output(1), value, ot.Normal(0, self.error))])
        algorithm.setSeed(0)
        algorithm.setMaximumCallsNumber(calls)
        return algorithm

    def checked_result(self, algorithm, value):
        algorithm.run()
        assert (result := algorithm.getResult()).isTrusted()
        for t in GRID:
            error = result.computeProbability(t) - self.truth(t, value)
            assert abs(error) < 4 * result.computeStandardDeviation(t)
        return result


def rising(t):
    return 3 * t - 5.5


def test_the_curve_and_the_risk_have_the_error_of_the_shared_evidence(tmp_path):
    study = Study(rising)
    assert study.truth(0, 3.5) > 100 * special.ndtr(rising(0))
    result = study.checked_result(study.algorithm(3.5), 3.5)
    assert result.getCallsNumber() == len(study.points)
    levels, error = result.getProbabilityResults(), result.getEvidenceCoefficientOfVariation()
    assert {each.getEvidence() for each in levels} == {result.getEvidence()}
    assert abs(result.getEvidence() / ot.Normal(0, 1.09**0.5).computePDF(3.5) - 1) < 4 * error

    # The levels' own errors average out in a risk, and that of the evidence stays.
    places, weights = np.linspace(0, 1, 5), stats.binom.pmf(range(5), 4, 0.1)
    risk = result.computeRisk(ot.Binomial(4, 0.1) / 4)
    own = [each.getVarianceEstimate() - (error * each.getProbabilityEstimate()) ** 2 for each in levels]
    variance = weights**2 @ own + (error * risk.getProbabilityEstimate()) ** 2
    assert risk.getVarianceEstimate() == pytest.approx(variance, rel=1e-6, abs=0)
    truth = weights @ study.truth(places, 3.5)
    assert abs(risk.getProbabilityEstimate() - truth) < 4 * risk.getStandardDeviation()

    for each in (result, risk):
        each.save(tmp_path / "result")
        loaded = otprojis.load(tmp_path / "result")
        assert loaded.getEvidence() == result.getEvidence() and "measurement of y1" in str(loaded)
        loaded.writeReport(tmp_path / "report.html")
        assert "measurement of y1" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert pickle.loads(pickle.dumps(result)).getEvidence() == result.getEvidence()


def test_a_peak_between_levels_is_found_that_only_precise_data_make_large():
    study = Study(lambda t: 0.15 * t - 2.27 + 0.07 * np.exp(-(((t - 0.37) / 0.04) ** 2)), 0.998, 0.05)
    assert study.truth(0.37, 2.0) > 3 * study.truth(0.5, 2.0)
    study.checked_result(study.algorithm(2.0), 2.0)


def test_a_checkpoint_resumes_and_then_serves_other_data(tmp_path):
    study = Study(rising)

    def probability_for(value):
        study.points.clear()
        (algorithm := study.algorithm(value)).setCheckpoint(tmp_path / "study")
        return study.checked_result(algorithm, value).computeProbability(0.4)

    first, old = probability_for(3.5), set(study.points)
    assert (
        probability_for(3.5) == first and len(study.points) <= 9
    )  # three at each end, and three for the scans
    probability_for(1.0)
    assert len(old & set(study.points)) <= 9 + 4 * 5  # only those that verify the model


def test_a_stopped_run_is_not_trusted():
    with pytest.warns(otprojis.DiagnosticWarning):
        (algorithm := Study(rising).algorithm(3.5, calls=40)).run()
    assert not any(each.isTrusted() for each in algorithm.getResult().getProbabilityResults())


def test_an_intensity_that_changes_the_inputs_is_refused_before_any_call():
    study = Study(rising)

    def event_of(t):
        outputs = ot.CompositeRandomVector(study.model, ot.RandomVector(ot.Normal([0, t], [1, 1])))
        return ot.ThresholdEvent(outputs.getMarginal(0), ot.Greater(), 4.0)

    with pytest.raises(ValueError, match="must not change the input distribution"):
        otprojis.ProjectedFragility(event_of, [0, 1]).setObservations(study.algorithm(1.0).getObservations())
    assert not study.points
