"""Studies of an external model, against the same ones on a model that Python calls."""

import copy
import pickle
import re

import numpy as np
import openturns as ot
import pytest
from runs import with_settings

import otprojis
from otprojis import ExternalModel

pytestmark = pytest.mark.filterwarnings("error::otprojis.DiagnosticWarning")

SOLVER = ot.SymbolicFunction(["a", "b"], ["a + 0.1 * b^2", "a - b"])
SOLVER.setOutputDescription(["y", "z"])
INPUTS = ot.RandomVector(ot.Normal(2))


def external():
    return ExternalModel(["a", "b"], ["y", "z"])


def vector(function, inputs=INPUTS):
    return ot.CompositeRandomVector(function, inputs)


def above(function, threshold=3.5, inputs=INPUTS):
    return ot.ThresholdEvent(vector(function, inputs), ot.Greater(), threshold)


def plain(model):
    return otprojis.ProjectedCrossEntropy(above(model.getMarginal(0)))


def frozen(model, value):
    return ot.ParametricFunction(model, [1], [value]).getMarginal(0)


def between_formulas(model, last="y + 0.1 * z"):
    before, after = ot.SymbolicFunction(["u", "v"], ["u", "2 * v"]), ot.SymbolicFunction(["y", "z"], [last])
    return otprojis.ProjectedCrossEntropy(
        above(ot.ComposedFunction(after, ot.ComposedFunction(model, before)), 5)
    )


def design(model):
    def event_of(point):
        return above(ot.ParametricFunction(model, [1], point).getMarginal(1), 0.0, ONE)

    return otprojis.ProjectedDesign(event_of, ot.Interval(1.0, 6.0), 1e-3)


def having(algo, setting, *values):
    getattr(algo, f"set{setting}")(*values)
    return algo


def linear(model):
    return otprojis.ProjectedCrossEntropy(above(model.getMarginal(1)))


def observed(model):
    measurement = otprojis.Measurement(vector(model.getMarginal(0)), [0.5], ot.Normal(0, 0.5))
    return having(linear(model), "Observations", [measurement])


GIVEN = np.random.default_rng(0).standard_normal((30, 2))
ONE = ot.RandomVector(ot.Normal())
STUDIES = {
    "threshold": plain,
    "formulas": between_formulas,
    "memoized": lambda model: plain(ot.MemoizeFunction(model)),
    "system": lambda model: otprojis.ProjectedCrossEntropy(
        otprojis.ExceedanceEvent(vector(model), ot.Greater(), [3.5, 5.0])
    ),
    "two runs a point": lambda model: otprojis.ProjectedCrossEntropy(
        ot.UnionEvent([above(frozen(model, 1.0), 3.5, ONE), above(frozen(model, 2.0), 3.5, ONE)])
    ),
    "quantile": lambda model: otprojis.ProjectedQuantile(vector(model.getMarginal(1)), 1e-3),
    "mean": lambda model: otprojis.ProjectedExpectation(
        vector(ot.ComposedFunction(ot.SymbolicFunction(["y", "z"], ["exp(z / 2)"]), model))
    ),
    "tilting": lambda model: otprojis.ExponentialTilting(above(model.getMarginal(1))),
    "design": design,
    "observations": observed,
    "cheap model": lambda model: having(
        linear(model), "CheapModel", ot.SymbolicFunction(["a", "b"], ["a - 0.9 * b"])
    ),
    "initial sample": lambda model: having(linear(model), "InitialSample", GIVEN, GIVEN @ [1, -1]),
    "several": lambda model: otprojis.ProjectedProbabilities(
        [above(model.getMarginal(1)), above(model.getMarginal(1), 4.5)]
    ),
}


def prepared(algo, **settings):
    return with_settings(algo, {"MaximumCoefficientOfVariation": 0.1, "BlockSize": 100, "Seed": 3} | settings)


def finished(algo, solver=SOLVER):
    rounds = []
    while len(points := algo.ask()):
        rounds.append(np.array(points))
        algo.tell(points, solver(points))
    return algo.getResult(), rounds


def figures(result):
    return re.sub(r"[\d.]+ s, ", "", str(result))


def ran(study, solver=SOLVER, **settings):
    model = ot.PythonFunction(2, 2, func_sample=solver)
    model.setOutputDescription(["y", "z"])
    (algo := prepared(study(model), **settings)).run()
    return algo.getResult()


@pytest.mark.parametrize("name", STUDIES)
def test_told_in_full_a_study_gives_the_result_of_run(name):
    result, rounds = finished(prepared(STUDIES[name](external())))
    assert figures(result) == figures(ran(STUDIES[name]))
    assert len(rounds) <= result.getRoundsNumber()
    assert len(np.unique(np.vstack(rounds), axis=0)) == sum(map(len, rounds))


def test_so_does_a_fragility_curve_up_to_a_cap_on_calls():
    def curve(model):
        def event_of(load):
            return above(ot.ParametricFunction(model, [1], [-load]).getMarginal(1), 5.0, ONE)

        return otprojis.ProjectedFragility(event_of, [1.0, 2.0])

    with pytest.warns(otprojis.DiagnosticWarning, match="maximum number of calls"):
        result, rounds = finished(prepared(curve(external()), MaximumCallsNumber=120))
        expected = ran(curve, MaximumCallsNumber=120)
    assert len(rounds) > 2 and figures(result) == figures(expected)


def test_each_call_may_come_from_a_new_algorithm_in_any_order(tmp_path):
    def new():
        return prepared(plain(external()), Checkpoint=tmp_path / "study.sqlite")

    rng = np.random.default_rng(0)
    while len(points := np.array(new().ask())):
        assert np.array_equal(new().ask(), points)
        told = rng.permutation(len(points))[:90]
        new().tell(points[told], SOLVER(points[told]))
        if len(told) < len(points):
            assert np.array_equal(new().ask(), np.delete(points, told, axis=0))
    assert figures(new().getResult()) == figures(ran(plain))


def test_between_rounds_the_result_is_untrusted_and_tells_what_remains():
    algo, foreseen = prepared(between_formulas(external())), []
    with pytest.raises(RuntimeError, match="no result yet"):
        algo.getResult()
    while len(points := algo.ask()):
        result = algo.getResult()
        assert not result.isTrusted() and f"results of {len(points)} point" in result.getWarnings()[0]
        foreseen.append(result.getCallsNumber() + int(re.search(r"about (\d+) calls", str(result))[1]))
        algo.tell(points, SOLVER(points))
    assert 0.5 < result.getProbabilityEstimate() / algo.getResult().getProbabilityEstimate() < 2
    assert all(0.5 < calls / algo.getResult().getCallsNumber() < 2 for calls in foreseen)


def test_a_study_without_a_checkpoint_can_be_copied_and_given_one(tmp_path):
    algo = prepared(plain(external()))
    algo.tell((points := algo.ask())[:5], SOLVER(points[:5]))
    assert pickle.loads(pickle.dumps(algo)).ask() == copy.copy(algo).ask() == points[5:]
    algo.setCheckpoint(path := tmp_path / "study.sqlite")
    assert algo.ask() == prepared(plain(external()), Checkpoint=path, Seed=9).ask() == points[5:]


def crashing(points):
    values = np.array(SOLVER(points))
    values[np.array(points)[:, 1] < -1] = np.nan
    return values


def test_nan_is_a_failed_run_under_the_usual_policy():
    algo = prepared(plain(external()))
    algo.tell(points := algo.ask(), np.full((len(points), 2), np.nan))
    with pytest.raises(otprojis.ModelEvaluationError, match="setFailedRunPolicy"):
        algo.ask()
    algo.tell(points, SOLVER(points))
    assert len(algo.ask())

    def shifted(model):
        return otprojis.ExponentialTilting(above(model.getMarginal(0)), [3.5, 0])

    result = finished(prepared(shifted(external()), FailedRunPolicy="safe"), crashing)[0]
    assert result.getFailedRunsNumber()
    assert figures(result) == figures(ran(shifted, crashing, FailedRunPolicy="safe"))


def test_a_checkpoint_of_run_goes_on_by_ask_and_back(tmp_path):
    path = tmp_path / "study.sqlite"
    with pytest.warns(otprojis.DiagnosticWarning):
        stops = iter(range(4))
        first = ran(plain, Checkpoint=path, StopCallback=lambda: next(stops, None) is None)
    result, rounds = finished(prepared(plain(external()), Checkpoint=path))
    assert 0 < first.getCallsNumber() == result.getCallsNumber() - sum(map(len, rounds))
    assert figures(result) == figures(ran(plain)) == figures(ran(plain, Checkpoint=path))


def test_a_checkpoint_of_other_formulas_or_names_is_refused(tmp_path):
    algo = prepared(between_formulas(external()), Checkpoint=(path := tmp_path / "study.sqlite"))
    algo.tell(points := algo.ask(), SOLVER(points))
    algo.ask()
    for other in (
        between_formulas(external(), "y - z"),
        between_formulas(ExternalModel(["b", "a"], ["y", "z"])),
    ):
        with pytest.raises(otprojis.CheckpointError, match="another model"):
            prepared(other, Checkpoint=path).ask()


def test_uses_that_cannot_work_are_refused(tmp_path):
    with pytest.raises(RuntimeError, match=r"use ask\(\)"):
        prepared(plain(external()), Checkpoint=tmp_path / "study.sqlite").run()
    assert not list(tmp_path.iterdir())
    with pytest.raises(TypeError, match=r"Use run\(\)"):
        plain(SOLVER).ask()
    with pytest.raises(RuntimeError, match=r"call ask\(\) first"):
        plain(external()).tell([[0, 0]], [[0, 0]])
    with pytest.raises(otprojis.ModelEvaluationError, match=r"use ask\(\)"):
        prepared(plain(ot.PythonFunction(2, 2, external())), FailedRunPolicy="safe").run()
    with pytest.raises(ValueError, match="cannot need an ExternalModel"):
        plain(SOLVER).setCheapModel(external().getMarginal(0))
    two = ot.UnionEvent([above(ExternalModel(["a", "b"], [name])) for name in "yz"])
    with pytest.raises(ValueError, match="one external model"):
        otprojis.ProjectedCrossEntropy(two).ask()


def test_ctrl_c_does_not_pass_for_the_end_of_the_study():
    def interrupt():
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        prepared(plain(external()), StopCallback=interrupt).ask()


@pytest.mark.parametrize(
    ("inputs", "outputs", "cause"),
    [
        ([], ["y"], "empty"),
        (["a", "a"], ["y"], "twice"),
        (["a"], ["a"], "twice"),
        (2, 1, "list of names"),
        (["a\n"], ["y"], "printable"),
    ],
)
def test_bad_names(inputs, outputs, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        ExternalModel(inputs, outputs)


def test_a_table_with_no_checkpoint_is_warned_of_once(tmp_path, caplog):
    algo = plain(external())
    algo.ask(tmp_path / "points.csv")
    algo.ask(tmp_path / "points.csv")
    assert caplog.text.count("no checkpoint") == 1
