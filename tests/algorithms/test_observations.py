"""Probabilities and means given data, against closed forms and quadrature."""

import pickle

import numpy as np
import openturns as ot
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import otprojis
from otprojis import Measurement, Observation

GRID = np.linspace(-9, 9, 90_001)
PDF, SF = stats.norm.pdf, stats.norm.sf


class Study:
    """A counted model, whose first output fails above a threshold."""

    def __init__(self, function, inputs, threshold):
        inputs = ot.Normal(inputs) if isinstance(inputs, int) else inputs
        width = function(np.zeros((1, inputs.getDimension()))).shape[1]
        self.points = points = []

        def counted(sample):
            points.extend(map(tuple, np.asarray(sample)))
            return function(np.asarray(sample))

        self.model = ot.PythonFunction(inputs.getDimension(), width, func_sample=counted)
        self.inputs = ot.RandomVector(inputs)
        self.outputs = ot.CompositeRandomVector(self.model, self.inputs)
        self.event = self.above(0, threshold)

    def above(self, output, threshold):
        return ot.ThresholdEvent(self.outputs.getMarginal(output), ot.Greater(), threshold)

    def reading(self, output, value, deviation):
        return Measurement(self.outputs.getMarginal(output), [value], ot.Normal(0, deviation))

    def algorithm(self, *observations, seed=0):
        algorithm = otprojis.ProjectedCrossEntropy(self.event)
        algorithm.setObservations(observations)
        algorithm.setSeed(seed)
        algorithm.setMaximumCallsNumber(3000)
        return algorithm


def run(algorithm):
    algorithm.run()
    return algorithm.getResult()


def by_quadrature(likelihood, failing):
    """The probability and the evidence, if the data only tell of one standard normal input."""
    weights = PDF(GRID) * likelihood * (GRID[1] - GRID[0])
    return weights @ failing / weights.sum(), weights.sum()


def assert_agrees(result, probability, evidence=None):
    assert result.isTrusted()
    assert result.getCoefficientOfVariation() <= 0.1001
    assert abs(result.getProbabilityEstimate() - probability) < 3.5 * result.getStandardDeviation()
    if evidence is not None:
        assert abs(result.getEvidence() / evidence - 1) < 3.5 * result.getEvidenceCoefficientOfVariation()


def sum_study(threshold=5.0):
    return Study(lambda x: np.column_stack([x[:, 0] + x[:, 1], x[:, 0], x[:, 1]]), 3, threshold)


def sum_reference(value, deviation, threshold=5.0):
    return by_quadrature(PDF(value, GRID, deviation), SF(threshold - GRID))


@settings(max_examples=3, deadline=None, derandomize=True)
@given(st.integers(2, 12), st.integers(1, 6), st.floats(-3, 0), st.floats(1, 5), st.integers(0, 999))
def test_linear_gaussian_cases_match_their_closed_form(dimension, count, log_error, index, seed):
    rng, error = np.random.default_rng(seed), 10**log_error
    rows = rng.standard_normal((count + 1, dimension))
    load, sensors = rows[0], rows[1:]
    values = sensors @ rng.standard_normal(dimension) + error * rng.standard_normal(count)
    covariance = sensors @ sensors.T + error**2 * np.eye(count)
    gain = load @ sensors.T @ np.linalg.inv(covariance)
    threshold = gain @ values + index * np.sqrt(load @ load - gain @ sensors @ load)
    study = Study(lambda x: x @ rows.T, dimension, threshold)
    readings = study.outputs.getMarginal(list(range(1, count + 1)))
    result = run(study.algorithm(Measurement(readings, values, ot.Normal([0] * count, [error] * count))))
    assert_agrees(result, SF(index), stats.multivariate_normal(cov=covariance).pdf(values))
    assert result.getCallsNumber() == len(study.points)


def test_an_event_a_measurement_and_a_likelihood_combine():
    study = sum_study()
    missed = Observation(study.outputs.getMarginal(1), ot.SymbolicFunction("x", "1 / (1 + exp(x))"))
    heavy = Measurement(study.outputs.getMarginal(1), 0.0, ot.Student(3, 0, 0.1))
    likelihood = (GRID > -0.1) * stats.t.pdf(GRID, 3, 0, 0.1) / (1 + np.exp(GRID))
    result = run(study.algorithm(study.above(1, -0.1), missed, heavy))
    assert_agrees(result, *by_quadrature(likelihood, SF(5 - GRID)))


def test_unlikely_data():
    study = sum_study(9.0)
    assert_agrees(run(study.algorithm(study.reading(1, 5.5, 0.1))), *sum_reference(5.5, 0.1, 9.0))


def test_an_observed_event_may_itself_be_rare():
    study = sum_study(7.5)
    assert_agrees(run(study.algorithm(study.above(1, 4.265))), *by_quadrature(GRID > 4.265, SF(7.5 - GRID)))


def test_a_measured_weibull_resistance_fails_far_below_its_reading():
    study = Study(lambda x: np.column_stack([-x, x]), ot.WeibullMin(10, 3), -2.0)
    resistances = stats.weibull_min(3, scale=10).isf(SF(GRID))
    reference = by_quadrature(PDF(6, resistances), resistances < 2)
    assert_agrees(run(study.algorithm(study.reading(1, 6.0, 1.0))), *reference)


def test_the_less_likely_of_two_explanations_holds_the_failures():
    study = Study(lambda x: np.column_stack([x[:, 1] + 0.8 * x[:, 0], (x[:, 0] - 0.8) ** 2]), 2, 5.5)
    reference = by_quadrature(PDF(9, (GRID - 0.8) ** 2, 0.3), SF(5.5 - 0.8 * GRID))
    assert_agrees(run(study.algorithm(study.reading(1, 9, 0.3))), *reference)


def test_a_hidden_mechanism_is_found_once_the_data_exclude_the_known_one():
    study = Study(lambda x: np.column_stack([np.maximum(x[:, 0] - 2.5, 8 * (x[:, 1] - 4)), x[:, 0]]), 6, 0.0)
    assert_agrees(run(study.algorithm(study.reading(1, 0, 0.3))), SF(4))


@pytest.mark.parametrize("is_state", [True, False])
def test_a_sensor_that_rarely_reads_low_is_found(is_state):
    fault = ot.Binomial(1, 1e-3) if is_state else ot.Uniform(0, 1 / 0.999)
    inputs = ot.JointDistribution([ot.Normal()] * 24 + [fault])
    study = Study(
        lambda x: np.column_stack([x[:, 0] + 0.3 * x[:, 1], x[:, 0] - 3 * (x[:, -1] >= 1)]), inputs, 1.8
    )
    likelihood = 0.999 * PDF(0, GRID, 0.3) + 1e-3 * PDF(0, GRID - 3, 0.3)
    assert_agrees(
        run(study.algorithm(study.reading(1, 0, 0.3))), *by_quadrature(likelihood, SF(1.8, GRID, 0.3))
    )


def test_the_checks_correct_a_wrong_surrogate_of_the_observed_output():
    """The ripple is too fine to learn, and the surrogate alone would miss it in both integrals."""
    study = Study(
        lambda x: np.column_stack([x[:, 0] + x[:, 1], x[:, 0] + 0.4 * np.sin(300 * x[:, 0])]), 25, 3
    )
    result = run(study.algorithm(Measurement(study.outputs.getMarginal(1), 1.0, ot.Uniform(-0.3, 0.3))))
    likelihood = (np.abs(GRID + 0.4 * np.sin(300 * GRID) - 1) < 0.3) / 0.6
    assert_agrees(result, *by_quadrature(likelihood, SF(3 - GRID)))


def test_data_on_an_input_cost_no_call():
    study = sum_study()
    picked = ot.CompositeRandomVector(ot.SymbolicFunction(["a", "b", "c"], ["a"]), study.inputs)
    alone = run(study.algorithm()).getCallsNumber()
    for vector in (picked, study.inputs.getMarginal(0)):
        result = run(study.algorithm(Measurement(vector, 1.0, ot.Normal(0, 0.3))))
        assert_agrees(result, *sum_reference(1.0, 0.3))
        assert result.getCallsNumber() < 1.3 * alone


def test_a_mean_given_data_includes_its_rare_cause():
    study = Study(lambda x: np.column_stack([np.exp(x[:, 0]) + 1e4 * (x[:, 1] > 3.5), x[:, 0]]), 22, 0.0)
    algorithm = otprojis.ProjectedExpectation(study.outputs.getMarginal(0))
    algorithm.setObservations([study.reading(1, 1.0, 1.0)])
    algorithm.setSeed(0)
    algorithm.setMaximumCallsNumber(3000)
    result = run(algorithm)
    error = result.getExpectationEstimate()[0] - np.exp(0.75) - 1e4 * SF(3.5)
    assert result.isTrusted() and abs(error) < 3.5 * result.getStandardDeviation()[0]


@pytest.mark.parametrize("tail", [True, False])
def test_a_quantile_given_data(tail):
    study = sum_study()
    algorithm = otprojis.ProjectedQuantile(study.outputs.getMarginal(0), 1e-4, tail)
    algorithm.setObservations([study.reading(1, 2.0, 1.0)])
    algorithm.setSeed(0)
    algorithm.setMaximumCallsNumber(3000)
    result, law = run(algorithm), stats.norm(1, 1.5**0.5)
    assert result.isTrusted()
    assert result.getConfidenceInterval(0.999).contains([law.isf(1e-4) if tail else law.ppf(1e-4)])
    assert result.getConfidenceInterval().getVolume() < 0.3


@pytest.fixture(scope="module")
def updated():
    study = sum_study()
    return run(study.algorithm(study.reading(1, 1.0, 0.1)))


def test_derived_results_are_given_the_data(updated):
    assert updated.getImportanceFactors()[1] > 0.95  # 0.5 before the first input was measured
    assert updated.getMeanPointInEventDomain()[0] == pytest.approx(1.03, abs=0.05)
    (mode,) = updated.getFailureModes()
    assert mode.getPoint()[0] == pytest.approx(1.0, abs=0.4)
    for threshold in (1.0, 3.0, 4.5):
        assert updated.computeProbability(threshold) == pytest.approx(
            sum_reference(1, 0.1, threshold)[0], rel=0.3
        )


def test_what_needs_the_input_law_is_refused(updated):
    for method in ("getProbabilitySensitivity", "getPhysicalSpaceDesignPoint", "getFirstOrderIndices"):
        with pytest.raises(ValueError, match="observations"):
            getattr(updated, method)()
    with pytest.raises(ValueError, match="observations"):
        updated.reweight(ot.Normal(3))


def test_a_saved_result_keeps_its_data(updated, tmp_path):
    updated.save(tmp_path / "result")
    loaded = otprojis.load(tmp_path / "result")
    assert loaded.getEvidence() == updated.getEvidence()
    assert list(loaded.getImportanceFactors()) == list(updated.getImportanceFactors())
    assert "measurement of y1" in str(loaded)
    shifts = np.array(loaded.drawUpdatedInputs().getDrawable(4).getData())[:, 0]
    assert shifts == pytest.approx([1, 0, 0], abs=0.1)
    loaded.writeReport(tmp_path / "report.html")
    assert "measurement of y1" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_failure_by_date_is_given_the_data():
    study = Study(lambda x: x @ [[1, 1, 1, 1], [0.8, 0.9, 1, 0]], 2, 0)
    study.event = otprojis.ExceedanceEvent(study.outputs.getMarginal([0, 1, 2]), ot.Greater(), 4.0)
    result = run(study.algorithm(study.reading(3, 1.0, 0.2)))
    references = [by_quadrature(PDF(1, GRID, 0.2), SF(4, GRID, slope))[0] for slope in (0.8, 0.9, 1)]
    errors = np.array(result.getCumulativeProbabilities()) - references
    assert (np.abs(errors) < 3.5 * np.array(result.getCumulativeProbabilitiesStandardDeviation())).all()


def test_a_union_of_many_components_keeps_them_all():
    study = Study(lambda x: np.column_stack([x[:, 1:] + 0.5 * x[:, :1], x[:, 0]]), 41, 0)
    study.event = otprojis.ExceedanceEvent(study.outputs.getMarginal(list(range(40))), ot.Greater(), 5.0)
    reference = by_quadrature(PDF(1, GRID, 0.3), 1 - (1 - SF(5 - 0.5 * GRID)) ** 40)
    assert_agrees(run(study.algorithm(study.reading(40, 1.0, 0.3))), *reference)


def test_a_stopped_run_resumes_from_its_checkpoint(tmp_path):
    study = sum_study()
    whole = run(algorithm := study.algorithm(study.reading(1, 1.0, 0.3)))
    study.points.clear()
    algorithm.setCheckpoint(tmp_path / "study")
    algorithm.setStopCallback(lambda: len(study.points) > whole.getCallsNumber() - 25)
    with pytest.warns(otprojis.DiagnosticWarning, match="stopped"):
        algorithm.run()
    algorithm.setStopCallback(None)
    assert run(algorithm).getProbabilityEstimate() == whole.getProbabilityEstimate()
    assert len(study.points) <= whole.getCallsNumber() + 3


@pytest.mark.parametrize("way", ["checkpoint", "sample"])
def test_a_new_inspection_reuses_the_evaluations(way, tmp_path):
    directions = np.random.default_rng(0).standard_normal((3, 50)) / 7
    study = Study(lambda x: x @ directions.T, 50, 4.0)
    old, new = study.reading(1, 1.0, 0.3), study.reading(2, -1.0, 0.3)
    first, second = study.algorithm(old), study.algorithm(old, new, seed=1)
    afresh = run(second)
    first.setKeepSample(True)
    for algorithm in (first, second) if way == "checkpoint" else ():
        algorithm.setCheckpoint(tmp_path / "study")
    first.run()
    if way == "sample":
        second.setInitialSample(first.getInputSample(), first.getOutputSample())
    study.points.clear()
    result = run(second)
    assert len(study.points) < afresh.getCallsNumber() - 25
    gap = result.getProbabilityEstimate() - afresh.getProbabilityEstimate()
    assert abs(gap) < 3.5 * np.hypot(result.getStandardDeviation(), afresh.getStandardDeviation())


def test_a_checkpoint_serves_with_and_without_data(tmp_path):
    study = sum_study()
    for observations, probability in [
        ((), SF(5 / 2**0.5)),
        ((study.reading(1, 1.0, 0.3),), sum_reference(1.0, 0.3)[0]),
    ] * 2:
        algorithm = study.algorithm(*observations)
        algorithm.setCheckpoint(tmp_path / "study")
        assert_agrees(run(algorithm), probability)


def test_ask_and_tell_give_the_result_of_a_direct_run():
    outputs = ot.CompositeRandomVector(
        otprojis.ExternalModel(["a", "b"], ["s", "t"]), ot.RandomVector(ot.Normal(2))
    )
    algorithm = otprojis.ProjectedCrossEntropy(ot.ThresholdEvent(outputs.getMarginal(0), ot.Greater(), 5.0))
    algorithm.setObservations([Measurement(outputs.getMarginal(1), 1.0, ot.Normal(0, 0.3))])
    algorithm.setSeed(0)
    while len(points := algorithm.ask()):
        algorithm.tell(points, np.array(points) @ [[1, 1], [1, 0]])
    assert_agrees(algorithm.getResult(), *sum_reference(1.0, 0.3))


def test_a_pickled_algorithm_keeps_its_observations():
    inputs = ot.RandomVector(ot.Normal(2))
    total = ot.CompositeRandomVector(ot.SymbolicFunction(["a", "b"], ["a + b"]), inputs)
    algorithm = otprojis.ProjectedCrossEntropy(ot.ThresholdEvent(total, ot.Greater(), 5.0))
    algorithm.setObservations([Measurement(inputs, [1.0, 0.0], ot.Normal([0, 0], [0.3, 1e3]))])
    algorithm.setSeed(0)
    assert_agrees(run(pickle.loads(pickle.dumps(algorithm))), sum_reference(1.0, 0.3)[0])


@pytest.mark.parametrize("calls", [1, 70])
@pytest.mark.parametrize("question", ["probability", "mean", "quantile"])
def test_a_small_budget_is_kept_and_untrusted(question, calls):
    study = Study(lambda x: np.column_stack([np.exp(x[:, 0] + x[:, 1]), x[:, 0]]), 2, 100.0)
    algorithm = {
        "probability": study.algorithm(),
        "mean": otprojis.ProjectedExpectation(study.outputs.getMarginal(0)),
        "quantile": otprojis.ProjectedQuantile(study.outputs.getMarginal(0), 0.999),
    }[question]
    algorithm.setObservations([study.reading(1, 1.0, 0.3)])
    algorithm.setSeed(0)
    algorithm.setMaximumCoefficientOfVariation(0.01)
    algorithm.setMaximumCallsNumber(calls)
    with pytest.warns(otprojis.DiagnosticWarning):
        algorithm.run()
    assert len(study.points) <= calls and "NOT TRUSTED" in str(algorithm.getResult())


@pytest.mark.parametrize("kind", ["measurement", "event", "likelihood", "input"])
def test_impossible_data_are_named(kind):
    study = Study(lambda x: np.column_stack([x[:, 0] + x[:, 1], np.tanh(x[:, 0])]), 2, 4.0)
    impossible = {
        "measurement": study.reading(1, 3.0, 0.1),
        "event": study.above(1, 2.0),
        "likelihood": Observation(study.outputs.getMarginal(1), ot.SymbolicFunction("x", "x > 2")),
        "input": Measurement(study.inputs.getMarginal(1), 40.0, ot.Normal(0, 0.1)),
    }[kind]
    with pytest.warns(otprojis.DiagnosticWarning, match="cannot produce observation 1 "):
        result = run(study.algorithm(study.reading(0, 0.5, 1.0), impossible))
    assert not result.isTrusted() and result.getCallsNumber() < 1000
    assert "budget" not in " ".join(result.getWarnings())


@pytest.mark.parametrize("survived", [4.0, 3.5])
def test_data_that_exclude_failure_are_named_and_end_the_run(survived):
    study = sum_study(4.0)
    with pytest.warns(
        otprojis.DiagnosticWarning, match="No failure was found that agrees with observation 0 "
    ):
        result = run(study.algorithm(ot.ThresholdEvent(study.outputs.getMarginal(0), ot.Less(), survived)))
    assert result.getProbabilityEstimate() == 0 and result.getCallsNumber() < 2000


def test_survival_to_just_short_of_the_limit_leaves_a_thin_failure_domain():
    study = sum_study(3.0)
    result = run(study.algorithm(ot.ThresholdEvent(study.outputs.getMarginal(0), ot.Less(), 3.01)))
    evidence = 1 - SF(3.01 / 2**0.5)
    assert_agrees(result, 1 - (1 - SF(3 / 2**0.5)) / evidence, evidence)


def test_a_reading_that_is_as_good_as_exact_is_named():
    study = sum_study()
    with pytest.warns(otprojis.DiagnosticWarning, match="error of observation 0 .* too near to an exact"):
        result = run(study.algorithm(study.reading(1, 1.0, 1e-12)))
    assert "cannot produce" not in " ".join(result.getWarnings())


@pytest.mark.parametrize("formula", ["x", "sqrt(x)"])
def test_a_negative_or_undefined_likelihood_is_named(formula):
    study = sum_study()
    wrong = Observation(study.outputs.getMarginal(1), ot.SymbolicFunction("x", formula))
    wrong.setName("gauge")
    with pytest.raises(ValueError, match=r"observation 0 \(gauge\) is negative, infinite or NaN"):
        study.algorithm(wrong).run()


def test_bad_observations_are_refused_before_any_call():
    study = sum_study()
    one, error = study.outputs.getMarginal(1), ot.Normal()
    for message, attempt in {
        "exact value": lambda: Measurement(one, [1.0], ot.Dirac(0.0)),
        "2 values for a vector of dimension 1": lambda: Measurement(one, [1.0, 2.0], error),
        "must be finite": lambda: Measurement(one, [np.nan], error),
        "has dimension 2": lambda: Measurement(one, [1.0], ot.Normal(2)),
        "must be an openturns.Distribution": lambda: Measurement(one, [1.0], 0.0),
        "one output": lambda: Observation(one, ot.SymbolicFunction(["x"], ["x", "x"])),
        "Observation 0 must be": lambda: study.algorithm(one),
        "not a function of the event's inputs": lambda: study.algorithm(sum_study().reading(1, 0, 1)),
    }.items():
        with pytest.raises((TypeError, ValueError), match=message):
            attempt()
    assert not study.points


def test_algorithms_that_cannot_condition_refuse():
    study = sum_study()
    for algorithm in (
        otprojis.ProjectedImportanceSampling(study.event),
        otprojis.ProjectedCrossEntropy(study.event, otprojis.ProjectedNormalFactory()),
        otprojis.ProjectedDesign(
            lambda at: study.above(0, at[0]), ot.Interval(4.0, 5.0), 1e-3, ot.SymbolicFunction("d", "d")
        ),
    ):
        with pytest.raises(NotImplementedError, match="cannot condition"):
            algorithm.setObservations([study.reading(1, 0, 1)])
