"""The sample that a run keeps, and the one that it starts from."""

import copy
import pickle

import numpy as np
import openturns as ot
import pandas as pd
import pytest
from modelling import count, exceeds, output, spied
from runs import Model, assert_right, configured, plane
from scipy import stats

import otprojis
from otprojis.algorithms.samples import InitialSample
from otprojis.model.limit_state import LimitState

DATES = np.linspace(0, 1, 3)


def ran(algo, seed=0):
    ot.RandomGenerator.SetSeed(seed)
    algo.setKeepSample(True)
    algo.run()
    return algo


def taught(event, inputs, outputs):
    algo = configured(event)
    algo.setInitialSample(inputs, outputs)
    return ran(algo, seed=1).getResult()


def three(x):
    return np.stack([x[..., 0], x[..., 1], x[..., 0] + x[..., 1]], axis=-1)


def vector():
    function, given = spied(three, outputs=3, samples=True)
    function.setOutputDescription(["a", "b", "sum"])
    return output(function), given


def process(formulas):
    basis = ot.Basis([ot.SymbolicFunction(["t"], components) for components in formulas])
    made = ot.FunctionalBasisProcess(ot.Normal(2), basis, ot.RegularGrid(0, 0.5, 3))
    made.setDescription(["x", "y"][: len(formulas[0])])
    return made


def line(x):
    return x[:, :1] + x[:, 1:] * DATES


def above(vector, index, threshold):
    return ot.ThresholdEvent(vector.getMarginal(index), ot.Greater(), threshold)


def ball(dimension):
    names = [f"z{i}" for i in range(dimension)]
    return ot.LevelSet(ot.SymbolicFunction(names, ["+".join(f"{z}^2" for z in names)]), ot.Greater(), 9.0)


HALF_OPEN = ot.Interval([2.0, 0, 2.0], [9.0] * 3, [True, False, True], [False] * 3)
ALL, TIMES = ["a", "b", "sum"], ["t = 0", "t = 0.5", "t = 1"]
# The event on a vector, the outputs that a user expects, and their names.
WRITINGS = {
    "threshold": (lambda y: above(y, 2, 3), lambda x: three(x)[:, 2:], ["sum"]),
    "union": (
        lambda y: ot.UnionEvent([above(y, 2, 4), above(y, 0, 3), above(y, 2, 5)]),
        lambda x: three(x)[:, ::2],
        ["a", "sum"],
    ),
    "exceedance": (lambda y: otprojis.ExceedanceEvent(y, ot.Greater(), [3, 3, 4]), three, ALL),
    "domain": (lambda y: ot.DomainEvent(y, HALF_OPEN), three, ALL),
    "interval": (lambda y: ot.ThresholdEvent(y, HALF_OPEN), three, ALL),
    "level set": (lambda y: ot.DomainEvent(y, ball(3)), three, ALL),
    "level set of the inputs": (
        lambda y: ot.DomainEvent(
            y.getAntecedent(), ot.LevelSet(y.getFunction().getMarginal(2), ot.Less(), -3)
        ),
        lambda x: three(x)[:, 2:],
        ["sum"],
    ),
    "process": (lambda y: ot.ProcessEvent(process([["1"], ["t"]]), ot.Interval(3.0, 9.0)), line, TIMES),
    "process in a level set": (
        lambda y: ot.ProcessEvent(process([["1", "2"], ["t", "2 * t"]]), ball(2)),
        lambda x: np.repeat(line(x), 2, axis=1) * np.tile([1, 2], 3),
        [f"{name} at {time}" for time in TIMES for name in "xy"],
    ),
}


@pytest.mark.filterwarnings("ignore::otprojis.DiagnosticWarning")
@pytest.mark.parametrize("writing", WRITINGS)
def test_the_outputs_are_the_events_vector_and_go_back_in(writing):
    (event_of, expected, names), (y, given) = WRITINGS[writing], vector()
    algo = ran(configured(event := event_of(y), MaximumCallsNumber=12))
    inputs, outputs = algo.getInputSample(), algo.getOutputSample()
    assert len(inputs) == algo.getResult().getCallsNumber() and list(outputs.getDescription()) == names
    assert np.array(outputs) == pytest.approx(expected(np.array(inputs)))

    state, calls = LimitState.from_event(event), count(given)
    points, tested = InitialSample.read(inputs, outputs).for_study(state)
    assert count(given) == calls
    assert points == pytest.approx(np.array(inputs)) and tested == pytest.approx(state.pipeline(points))


@pytest.mark.filterwarnings("ignore::otprojis.DiagnosticWarning")
@pytest.mark.parametrize(
    "make",
    [
        otprojis.ProjectedCrossEntropy,
        lambda event: otprojis.ProjectedImportanceSampling(
            event, np.random.default_rng(0).uniform(1, 2, (50, 2))
        ),
        otprojis.ExponentialTilting,
        lambda event: otprojis.ProjectedExpectation(
            output(event.getFunction(), event.getAntecedent().getDistribution())
        ),
    ],
)
def test_every_algorithm_keeps_what_the_model_was_given(make):
    model, law = Model(lambda x: x.prod(axis=1), 2), ot.JointDistribution([ot.LogNormal(), ot.Uniform(1, 2)])
    law.setDescription(["load", "span"])
    algo = make(exceeds(model.function, 3.0, law))
    algo.setMaximumCallsNumber(300)
    algo.setMaximumCoefficientOfVariation(0.15)
    with pytest.raises(RuntimeError, match="setKeepSample"):
        algo.getInputSample()
    inputs = ran(algo).getInputSample()
    assert list(inputs.getDescription()) == ["load", "span"]
    assert np.array_equal(inputs, np.vstack(model.batches))
    assert np.array_equal(np.ravel(algo.getOutputSample()), np.prod(inputs, axis=1))


def test_an_error_of_the_model_loses_no_value():
    function, given = spied(lambda x: np.nan if count(given) > 7 else x[0])
    algo = configured(exceeds(function))
    with pytest.raises(otprojis.ModelEvaluationError):
        ran(algo)
    assert np.array_equal(algo.getInputSample(), np.vstack(given[:7]))


@pytest.mark.filterwarnings("ignore::otprojis.DiagnosticWarning")
def test_untested_components_outlive_a_checkpoint_and_may_be_nan(tmp_path):
    function, given = spied(lambda x: [x[0], x[1] if x[1] < 0 else np.nan, x.sum()], outputs=3, samples=True)
    algo = configured(ot.DomainEvent(output(function), HALF_OPEN), MaximumCallsNumber=30)
    algo.setCheckpoint(tmp_path / "study.sqlite")
    first, calls = np.array(ran(algo).getOutputSample()), count(given)
    assert 0 < np.isnan(first[:, 1]).sum() < len(first) and algo.getResult().getFailedRunsNumber() == 0
    assert np.array_equal(ran(algo, seed=5).getOutputSample(), first, equal_nan=True)
    assert count(given) <= calls + 3


def curved(u):
    return u[:, 0] + 0.1 * u[:, 1] ** 2


def curved_probability(threshold):
    return stats.norm.expect(lambda v: stats.norm.sf(threshold - 0.1 * v**2))


def test_a_second_threshold_starts_from_the_first():
    model = plane(100, 0)
    first = ran(configured(model.event(3.0)))
    result = taught(model.event(4.0), first.getInputSample(), first.getOutputSample())
    assert_right(result, stats.norm.sf(4))
    assert result.getCallsNumber() == model.calls - len(first.getInputSample())
    assert result.getCallsNumber() < len(first.getInputSample()) - 50


@pytest.mark.parametrize(
    ("other", "set_aside"),
    [
        (lambda u: curved(u) + 1, True),
        (lambda u: 1e6 * np.sin(1e3 * u[:, 0]), True),
        (lambda u: curved(u) + 0.04, False),  # 17% on the probability
    ],
)
def test_values_of_another_model_do_not_bias(other, set_aside, caplog):
    points = 2 * np.random.default_rng(0).standard_normal((150, 2))
    assert_right(taught(Model(curved, 2).event(4.0), points, other(points)), curved_probability(4.0))
    assert ("left aside" in caplog.text) == set_aside


def test_a_mode_that_the_given_model_lacks_is_found(caplog):
    points = 1.5 * np.random.default_rng(0).standard_normal((100, 2))
    event = Model(lambda u: np.maximum(u[:, 0], -10 * u[:, 1] - 36), 2).event(4.0)
    assert_right(taught(event, points, points[:, 0]), 2 * stats.norm.sf(4))
    assert "left aside" not in caplog.text


def test_frames_are_matched_by_name_and_failed_runs_dropped():
    (y, _), points = vector(), np.random.default_rng(0).standard_normal((5, 2))
    state = LimitState.from_event(ot.UnionEvent([above(y, 0, 3), above(y, 2, 4)]))
    outputs = pd.DataFrame(three(points), columns=ALL)[["sum", "b", "a"]]
    outputs.loc[0, "a"] = outputs.loc[1, "b"] = np.nan
    found = InitialSample.read(pd.DataFrame(points[:, ::-1], columns=["X1", "X0"]), outputs).for_study(state)
    assert np.hstack(found) == pytest.approx(np.hstack([points, three(points)[:, ::2]])[1:])


def test_a_design_may_lie_on_the_ends_of_the_support():
    law = ot.JointDistribution([ot.Uniform(0, 1)] * 2)
    grid = np.array(ot.Box([4, 4]).generate())
    event = exceeds(Model(lambda x: x.sum(axis=1), 2).function, 1.98, law)
    assert_right(taught(event, grid, grid.sum(axis=1)), 0.02**2 / 2)


@pytest.mark.parametrize(
    ("inputs", "outputs", "error", "cause"),
    [
        ([[1, 1, 1]], [0], ValueError, "inputSample has dimension 3, but there are 2"),
        ([[1, 1]], [0, 1], ValueError, "one row for each of the 1 points"),
        ([[1, 1]], None, ValueError, "one row for each"),
        ([[1, 1]], [[0, 1]], ValueError, "outputSample has dimension 2, but the study has 1"),
        ([[1, 1]], ["high"], TypeError, "outputSample must be numbers"),
        ([[1, 1]], [np.nan], ValueError, "at every point"),
        ([[1, 1]], pd.DataFrame({"strain": [0]}), ValueError, "'stress'.* missing"),
        ([[-1, 1], [-2, 1]], [0, 0], ValueError, "point 0 .* X0 = -1, outside the support"),
        ([[1, 1.5]], [0], ValueError, "X1 = 1.5, outside the support"),
        ([[1, np.nan]], [0], ValueError, "finite"),
    ],
)
def test_bad_samples(inputs, outputs, error, cause):
    law = ot.JointDistribution([ot.LogNormal(), ot.Poisson(2)])
    algo = configured(exceeds(ot.SymbolicFunction(["a", "b"], ["stress"], "stress := a + b"), law=law))
    with pytest.raises(error, match=cause):
        algo.setInitialSample(inputs, outputs)


def test_published_methods_refuse_an_initial_sample():
    event = exceeds(ot.SymbolicFunction(["a", "b"], ["a^2"]))
    for algo in (otprojis.ExponentialTilting(event), configured(event, otprojis.ProjectedNormalFactory())):
        with pytest.raises(ValueError, match="no effect"):
            algo.setInitialSample([[0, 0]], [0])
    mean = otprojis.ProjectedExpectation(output(event.getFunction()))
    mean.setInitialSample([[0, 0]], [0])
    mean.setOneShot()
    with pytest.raises(ValueError, match="no effect"):
        mean.run()


def test_copies_hold_the_samples():
    algo = ran(configured(exceeds(ot.SymbolicFunction(["a", "b"], ["a"]))))
    algo.setInitialSample(algo.getInputSample(), algo.getOutputSample())
    copies = [copy.copy(algo), pickle.loads(pickle.dumps(algo))]
    assert all(other.getOutputSample() == algo.getOutputSample() for other in copies)
    assert all(ran(other).getInputSample() == ran(algo).getInputSample() for other in copies)


def test_rows_of_no_use_are_set_aside_with_a_count_and_frames_paired_by_index(caplog):
    law = ot.JointDistribution([ot.LogNormal(), ot.Uniform(0, 1)])
    algo = configured(event := exceeds(ot.SymbolicFunction(["a", "b"], ["a + b"]), law=law))
    inputs = pd.DataFrame({"who": "Ann", "X0": [1, -1, 2, pd.NA, 3, 4, 5], "X1": 0.5})
    outputs = pd.Series([9, 4.5, "crash", 0, 2.5, 0, 1.5], index=[9, 5, 4, 3, 2, 1, 0])
    algo.setInitialSample(inputs, outputs)
    assert "5 row(s) of the initial sample are set aside, and 3 kept" in caplog.text
    points, values = InitialSample.read(inputs, outputs).for_study(LimitState.from_event(event))
    assert np.exp(points[:, 0]) + 0.5 == pytest.approx(values[:, 0]) == [1.5, 2.5, 4.5]


@pytest.mark.parametrize("is_external", [False, True])
def test_an_initial_sample_from_a_file(is_external, tmp_path, caplog):
    (path := tmp_path / "runs.csv").write_text(
        "Night 1\nid;B;a;y\n1;0,5;1;1,5D+00\n2;1;1;\n3;-1;2;1\n4;0;0;NaN"
    )
    model = ot.SymbolicFunction(["a", "b"], ["y"], "y := a + b")
    if is_external:
        model = ot.ComposedFunction(
            ot.SymbolicFunction("y", "2 * y"), otprojis.ExternalModel(["a", "b"], ["y"])
        )
    (algo := configured(exceeds(model))).setInitialSample(path)
    points, values = algo._given(algo._initial_sample)
    assert points == pytest.approx(np.array([[1, 0.5], [2, -1]])) and "2 row(s)" in caplog.text
    assert values[:, 0] == pytest.approx((1 + is_external) * points.sum(axis=1))
    path.write_text("a,b,z\n1,2,3")
    with pytest.raises(ValueError, match="header must name"):
        algo.setInitialSample(path)
