"""Several methods on one event."""

import io
import itertools

import numpy as np
import openturns as ot
import pytest
from sampled import event_of, normal_inputs
from scipy.stats import norm

import otprojis
from otprojis.results.comparison import Attempt

EXACT = norm.sf(2.5)


@pytest.fixture(autouse=True)
def seed():
    ot.RandomGenerator.SetSeed(0)


def linear(counted=None):
    def model(u):
        if counted is not None:
            counted.append(len(u))
        return u.sum(axis=1) / 2

    return event_of(model, 4, 2.5)


def by_method(comparison):
    return {row["method"]: row for row in comparison.getRows()}


def assert_right(row, exact=EXACT):
    assert row["error"] is None
    assert row["probability"] == pytest.approx(exact, rel=1e-4, abs=4 * (row["standard_deviation"] or 0))


def test_the_default_methods_are_right_and_every_call_is_counted():
    counted = []
    rows = by_method(otprojis.compare(linear(counted), reference=EXACT, maximumCallsNumber=20_000))
    assert list(rows) == ["ProjectedCrossEntropy", "FORM", "SubsetSampling", "CrossEntropy"]
    assert sum(row["calls"] for row in rows.values()) == sum(counted)
    for row in rows.values():
        assert_right(row)
        assert row["reliability_index"] == pytest.approx(norm.isf(row["probability"]))
        assert row["relative_error"] == pytest.approx(abs(row["probability"] / EXACT - 1))
        assert row["seconds"] > 0
    assert rows["FORM"]["interval"] is None


@pytest.mark.parametrize(
    "method",
    ["SORM", "Monte Carlo", "nais", "ProjectedImportanceSampling", "ExponentialTilting", "CE-m*", "CE-vMFN"],
)
def test_other_methods_on_request(method):
    (row,) = otprojis.compare(linear(), [method], maximumCoefficientOfVariation=0.1).getRows()
    assert_right(row)


def test_form_uses_an_analytic_gradient():
    names = [f"u{index}" for index in range(50)]
    vector = ot.RandomVector(normal_inputs(50))
    output = ot.CompositeRandomVector(ot.SymbolicFunction(names, [f"1000 * ({'+'.join(names)})"]), vector)
    (row,) = otprojis.compare(ot.ThresholdEvent(output, ot.Less(), -2500 * 50**0.5), ["FORM"]).getRows()
    assert_right(row)
    assert row["calls"] < 50


def test_builtin_methods_take_a_union():
    vector = ot.RandomVector(ot.Normal(2))
    outputs = [ot.CompositeRandomVector(ot.SymbolicFunction(["a", "b"], [name]), vector) for name in "ab"]
    union = ot.UnionEvent([ot.ThresholdEvent(output, ot.Greater(), 2.5) for output in outputs])
    crude = ot.ProbabilitySimulationAlgorithm(ot.RandomVector(union))
    crude.setBlockSize(100)
    for row in otprojis.compare(union, ["SubsetSampling", crude], maximumCallsNumber=50_000).getRows():
        assert_right(row, 1 - (1 - EXACT) ** 2)
        assert row["calls"] > 1000


def test_form_is_pointed_out_when_it_misses_a_mode():
    comparison = otprojis.compare(event_of(lambda u: np.abs(u[:, 0]), 2, 3.0), ["otprojis", "FORM"])
    assert comparison.getDisagreements() == [("ProjectedCrossEntropy", "FORM")]
    assert "FORM disagrees with ProjectedCrossEntropy" in str(comparison)


def configured(event):
    ours, subset = otprojis.ProjectedCrossEntropy(event), ot.SubsetSampling(event)
    subset.setBlockSize(100)
    subset.setMaximumOuterSampling(20)
    return [ours, subset]


def test_configured_algorithms_run_with_their_own_settings():
    event = linear()
    ours, subset = configured(event)
    rows = by_method(otprojis.compare(event, {"mine": ours, "theirs": subset}, maximumCallsNumber=50_000))
    assert_right(rows["mine"])
    assert_right(rows["theirs"])
    assert rows["theirs"]["calls"] == 3 * 2000
    assert ours.getMaximumCallsNumber() > 50_000


def test_a_method_that_runs_out_of_calls_is_a_row_with_the_reason(capfd):
    event = event_of(lambda u: u[:, 0], 100, 5.0)
    methods = ["otprojis", "FORM", "SORM", "subset", "CrossEntropy", "MonteCarlo", "NAIS", *configured(event)]
    rows = otprojis.compare(event, methods, maximumCallsNumber=150).getRows()
    assert len(rows) == len(methods)
    for row in rows:
        assert row["calls"] <= 150
        assert "calls" in row["error"]
    assert capfd.readouterr() == ("", "")


def test_a_method_that_runs_out_of_time_is_a_row_with_the_reason():
    event = linear()
    methods = ["otprojis", "FORM", "subset", *configured(event)]
    for row in otprojis.compare(event, methods, maximumTimeDuration=1e-9).getRows():
        assert "time limit" in row["error"]
        assert row["probability"] is None


def test_a_method_that_fails_is_a_row_with_the_reason():
    (flat,) = otprojis.compare(event_of(lambda u: 1.0 * (u[:, 0] > 2), 2, 0.5), ["FORM"]).getRows()
    assert flat["probability"] is None and "gradient" in flat["error"].lower()
    for row in otprojis.compare(event_of(lambda u: np.full(len(u), np.nan), 2, 3.0)).getRows():
        assert row["probability"] is None and "NaN" in row["error"]


def test_repetitions_give_the_spread_and_the_error_against_a_reference():
    runs = [
        Attempt(100, 1.0, 1e-3, 1e-10),
        Attempt(300, 3.0, 3e-3, 1e-10),
        Attempt(50, 2.0, error="it broke"),
    ]
    (row,) = otprojis.Comparison({"method": runs}, 1e-3).getRows()
    assert (row["calls"], row["seconds"], row["error"]) == (150, 2.0, "in 1 of 3 runs, it broke")
    assert row["probability"] == pytest.approx(2e-3)
    assert row["standard_deviation"] == pytest.approx(1e-3)  # the observed one, not the stated 1e-5
    assert (row["spread"], row["relative_error"]) == pytest.approx((2**0.5 / 2, 2**0.5))
    assert otprojis.compare(linear(), ["CE-m*"], repetitions=2).getRows()[0]["spread"] > 0


def test_only_differences_beyond_the_error_bars_are_pointed_out():
    estimates = {
        "a": (1.0, 0.01),
        "b": (1.3, 0.01),
        "far": (2.0, 0.01),
        "FORM": (1.1, None),
        "SORM": (1.2, None),
    }
    attempts = {name: [Attempt(1, 1, p / 100, v and v / 1e4)] for name, (p, v) in estimates.items()}
    pairs = otprojis.Comparison(attempts, None).getDisagreements()
    assert pairs == [pair for pair in itertools.combinations(estimates, 2) if "far" in pair]


def test_the_table_shows_in_a_notebook_a_data_frame_and_a_graph():
    attempts = {
        "<b>mine</b>": [Attempt(1200, 1.0, 1e-5, 1e-13)],
        "collapsed": [Attempt(90_000, 9.0, 1e-20, 1e-40)],
        "broken": [Attempt(0, 0.0, error="x < y")],
    }
    comparison = otprojis.Comparison(attempts, 1.1e-5)
    html = comparison._repr_html_()
    assert "&lt;b&gt;mine" in html and "x &lt; y" in html and "<b>" not in html
    assert list(comparison.asDataFrame()["calls"]) == [1200, 90_000, 0]
    view = pytest.importorskip("openturns.viewer", exc_type=ImportError).View(comparison.draw())
    view.getFigure().savefig(io.BytesIO(), dpi=30)
    view.close()


@pytest.mark.parametrize(
    ("arguments", "error", "cause"),
    [
        ({"methods": ["FROM"]}, ValueError, "no method named 'FROM'"),
        ({"methods": []}, ValueError, "empty"),
        ({"methods": [3]}, TypeError, "not int"),
        ({"repetitions": 0}, ValueError, "repetitions"),
        ({"reference": 0.0}, ValueError, "reference"),
        ({"maximumTimeDuration": -1}, ValueError, "time duration"),
        ({"event": ot.Normal()}, TypeError, "event"),
    ],
)
def test_bad_arguments_are_refused_before_any_run(arguments, error, cause):
    with pytest.raises(error, match=cause):
        otprojis.compare(**{"event": linear()} | arguments)


@pytest.mark.parametrize("method", ["ProjectedCrossEntropy", "FORM", "ExponentialTilting"])
def test_a_python_gradient_reaches_the_method(method):
    asked = []
    model = ot.PythonFunction(
        25, 1, lambda x: [sum(x) / 5], gradient=lambda x: asked.append(x) or [[0.2]] * 25
    )
    output = ot.CompositeRandomVector(model, ot.RandomVector(normal_inputs(25)))
    (row,) = otprojis.compare(ot.ThresholdEvent(output, ot.Greater(), 2.5), [method]).getRows()
    assert_right(row)
    assert len(asked) > 1
