"""Several limit states from shared calls."""

import copy
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import openturns as ot
import pytest
from modelling import count, spied
from scipy import special

import otprojis

INDICES = np.array([2.3, 4.7])


def limit_states(outputs=lambda x: [x[0], 0.6 * x[1] + 0.8 * x[2]]):
    model, given = spied(outputs, 3, 2, samples=True)
    model.setOutputDescription(["sway", "stress"])
    vector = ot.CompositeRandomVector(model, ot.RandomVector(ot.Normal(3)))
    return [ot.ThresholdEvent(vector.getMarginal(i), ot.Greater(), INDICES[i]) for i in range(2)], given


def run(events, **settings):
    algo = otprojis.ProjectedProbabilities(events)
    for name, value in {"Seed": 0, "MaximumCallsNumber": 3000, **settings}.items():
        getattr(algo, f"set{name}")(value)
    algo.run()
    return algo


def assert_right(result, truths=special.ndtr(-INDICES)):  # noqa: B008
    assert result.isTrusted()
    for each, truth in zip(result.getProbabilityResults(), truths, strict=True):
        assert each.getCoefficientOfVariation() <= 0.1
        assert abs(each.getProbabilityEstimate() - truth) < 4 * each.getStandardDeviation()


def test_each_event_meets_its_target_and_no_point_is_run_twice():
    events, given = limit_states()
    algo = run(events, KeepSample=True)
    result, points = algo.getResult(), np.vstack(given)
    assert_right(result)
    assert result.getCallsNumber() == len(np.unique(points, axis=0)) == len(points)
    assert sum(each.getCallsNumber() for each in result.getProbabilityResults()) == len(points)
    variances = [each.getVarianceEstimate() for each in result.getProbabilityResults()]
    np.testing.assert_array_equal(result.getCovariance(), np.diag(variances))
    assert list(result.getProbabilityEstimates().getDescription()) == ["sway", "stress"]
    np.testing.assert_allclose(algo.getOutputSample(), points @ [[1, 0], [0, 0.6], [0, 0.8]], atol=1e-12)
    again = otprojis.ProjectedProbabilities(events)
    again.setInitialSample(algo.getInputSample(), algo.getOutputSample())
    again.run()
    assert_right(again.getResult())


def test_finds_a_regime_that_only_the_last_event_has():
    events, _ = limit_states(lambda x: [x[0], x[1] + 3 * (abs(x[2] + 2.3) < 0.4)])
    band = special.ndtr(-1.9) - special.ndtr(-2.7)
    truths = [special.ndtr(-2.3), band * special.ndtr(-1.7) + (1 - band) * special.ndtr(-4.7)]
    assert_right(run(events).getResult(), truths)


def test_two_models_are_each_run_for_their_own_event_only():
    inputs, (first, a), (second, b) = ot.RandomVector(ot.Normal(2)), spied(np.sum), spied(lambda x: x[0])
    events = [
        ot.ThresholdEvent(ot.CompositeRandomVector(f, inputs), ot.Greater(), 3.0) for f in (first, second)
    ]
    result = run(events).getResult()
    assert_right(result, special.ndtr([-3 / 2**0.5, -3]))
    assert [each.getCallsNumber() for each in result.getProbabilityResults()] == [count(a), count(b)]


def test_an_impossible_event_leaves_calls_to_the_others_and_has_its_own_verdict():
    events, given = limit_states(lambda x: [0.0, 0.6 * x[1] + 0.8 * x[2]])
    with pytest.warns(otprojis.DiagnosticWarning, match="sway: "):
        result = run(events, MaximumCallsNumber=700).getResult()
    assert [each.isTrusted() for each in result.getProbabilityResults()] == [False, True]
    assert count(given) <= 700


def test_a_stopped_run_goes_on_from_its_checkpoint(tmp_path):
    events, given = limit_states()
    whole = run(events).getResult()
    given.clear()
    with pytest.warns(otprojis.DiagnosticWarning):
        run(events, Checkpoint=tmp_path / "c", StopCallback=lambda: count(given) > 100)
    with ThreadPoolExecutor(2) as pool:
        resumed = run(events, Checkpoint=tmp_path / "c", Executor=pool).getResult()
    assert resumed.getProbabilityEstimates() == whole.getProbabilityEstimates()
    assert count(given) <= whole.getCallsNumber() + 6  # these compare the model with the file
    with pytest.raises(otprojis.CheckpointError, match="another model"):
        run(limit_states(lambda x: [x[0], x[1]])[0], Checkpoint=tmp_path / "c")


def test_algorithm_and_result_survive_copying_and_saving(tmp_path):
    vector = ot.CompositeRandomVector(
        ot.SymbolicFunction(["a", "b"], ["a", "b"]), ot.RandomVector(ot.Normal(2))
    )
    events = [ot.ThresholdEvent(vector.getMarginal(i), ot.Greater(), INDICES[i]) for i in range(2)]
    events[0].setName("<sway>")
    algo = run(events)
    (result := algo.getResult()).save(tmp_path / "r")
    (twin := pickle.loads(pickle.dumps(algo))).run()
    assert twin.getResult().getProbabilityEstimates() == result.getProbabilityEstimates()
    for other in (otprojis.load(tmp_path / "r"), pickle.loads(pickle.dumps(result)), copy.deepcopy(result)):
        assert str(other) == str(result)
        assert other.getCovariance() == result.getCovariance()
    assert "&lt;sway&gt;" in result._repr_html_()


def test_wrong_events_name_their_cause_before_any_call():
    (events, given), (others, _) = limit_states(), limit_states()
    for wrong, error, words in [
        ([], ValueError, "empty"),
        (events[0], TypeError, "list"),
        ([events[0], 3.0], TypeError, r"events\[1\]"),
        ([events[0], others[1]], ValueError, "different input vectors"),
    ]:
        with pytest.raises(error, match=words):
            otprojis.ProjectedProbabilities(wrong)
    assert not given
