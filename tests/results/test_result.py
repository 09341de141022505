"""The result as an OpenTURNS object, as text and as graphs."""

import io
import math

import numpy as np
import openturns as ot
import pytest
from sampled import altered, event_of, sampled_result, unit
from scipy.stats import norm

import otprojis
from otprojis.results.progress import ProgressBar

GRAPHS = [name for name in dir(otprojis.ProbabilityResult) if name.startswith("draw")]
GRAPHS.remove("drawUpdatedInputs")  # which needs observations


@pytest.fixture(scope="module")
def result():
    return sampled_result(event_of(lambda u: u[:, 0], 3, 3.0), [3, 0, 0], 1000)


def test_inherited_getters_agree_with_a_plain_openturns_result(result):
    plain = ot.ProbabilitySimulationResult(
        result.getEvent(), result.getProbabilityEstimate(), result.getVarianceEstimate(), 20, 50
    )
    # OpenTURNS has deprecated this getter, which users' scripts still call on our results.
    plain.getConfidenceLength = lambda level=0.95: (
        2 * norm.ppf(0.5 + level / 2) * plain.getStandardDeviation()
    )
    assert isinstance(result, ot.ProbabilitySimulationResult)
    for name in (
        "getStandardDeviation",
        "getCoefficientOfVariation",
        "getConfidenceLength",
        "getOuterSampling",
    ):
        assert getattr(result, name)() == pytest.approx(getattr(plain, name)())
    assert result.getConfidenceLength(0.8) == pytest.approx(plain.getConfidenceLength(0.8))
    assert result.getProbabilityDistribution() == plain.getProbabilityDistribution()
    assert result.getConfidenceInterval().getVolume() == pytest.approx(plain.getConfidenceLength())
    assert result.getConfidenceInterval(0.9999).contains([norm.sf(3)])
    for name in dir(plain):
        if name.startswith(("get", "draw")):
            assert getattr(result, name)() is not None


def test_finding_nothing_is_not_reported_as_certainty():
    found = sampled_result(event_of(lambda u: u[:, 0], 2, 50.0), [0, 0], 100)
    result = altered(found, variance=0.0)
    assert (result.getProbabilityEstimate(), result.getCoefficientOfVariation()) == (0, math.inf)
    assert result.getConfidenceInterval() == ot.Interval(0.0, 1.0)
    assert result.getConfidenceLength() == 1
    assert "NOT TRUSTED" in str(result) and "No point failed." in str(result)


def test_a_probability_never_exceeds_one(result):
    result = altered(result, estimate=1.02, variance=0.01)
    assert result.getProbabilityEstimate() == result.getConfidenceInterval().getUpperBound()[0] == 1


def test_the_print_gives_estimate_interval_calls_method_and_verdict(result):
    lower = result.getConfidenceInterval().getLowerBound()[0]
    printed = str(altered(result, {"gradient_calls": 12}))
    for part in (f"{result.getProbabilityEstimate():.3e}", f"[{lower:.3e}, ", "1,000 and 12 gradients"):
        assert part in printed
    assert "y0 > 3" in printed and "importance sampling" in printed and "trusted" in printed


@pytest.mark.parametrize(("policy", "bounds"), [("failure", (0.002, 0.003)), ("safe", (0.003, 0.004))])
def test_failed_runs_are_read_both_ways(result, policy, bounds):
    summary = {"crashed_calls": 7, "failed_run_policy": policy}
    result = altered(result, summary, estimate=0.003, crashed_mass=0.001)
    interval = result.getFailedRunBounds()
    assert (interval.getLowerBound()[0], interval.getUpperBound()[0]) == pytest.approx(bounds)
    assert result.getFailedRunsNumber() == 7
    assert all(f"{bound:.3e}" in str(result) for bound in bounds)


def test_html_escapes_the_users_names():
    model = ot.SymbolicFunction(["x"], ["x"])
    model.setOutputDescription(["<script>&"])
    event = ot.ThresholdEvent(
        ot.CompositeRandomVector(model, ot.RandomVector(ot.Normal())), ot.Greater(), 3.0
    )
    html = altered(sampled_result(event, [3], 100), warnings=("a <b> c",))._repr_html_()
    assert "<table>" in html and "&lt;script&gt;&amp;" in html and "a &lt;b&gt; c" in html
    assert "<script>" not in html


@pytest.mark.parametrize("dimension", [1, 1000])
def test_graphs_stay_small_and_matplotlib_renders_them(dimension):
    viewer = pytest.importorskip("openturns.viewer", exc_type=ImportError)
    normal = unit(np.ones(dimension))
    result = sampled_result(event_of(lambda u: u @ normal, dimension, 3.0), 3 * normal, 400)
    for name in GRAPHS:
        graph = getattr(result, name)()
        assert isinstance(graph, ot.Graph) and 0 < len(graph.getDrawables()) < 50
        view = viewer.View(graph)
        view.getFigure().savefig(io.BytesIO(), dpi=30)
        view.close()


def test_the_convergence_graph_ends_on_the_estimate_and_its_bounds(result):
    ends = [result.drawProbabilityConvergence(0.9).getDrawable(index).getData()[-1, 1] for index in range(3)]
    interval = result.getConfidenceInterval(0.9)
    expected = [result.getProbabilityEstimate(), *interval.getLowerBound(), *interval.getUpperBound()]
    assert ends == pytest.approx(expected)


def test_bad_arguments_are_named(result):
    with pytest.raises(ValueError, match="confidence level"):
        result.getConfidenceInterval(95)
    with pytest.raises(ValueError, match="number of bars"):
        result.drawImportanceFactors(0)


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("show", "stream", "patience", "shown"),
    [
        (True, io.StringIO, 100, True),
        (False, Terminal, 0, False),
        (None, io.StringIO, 0, False),
        (None, Terminal, 0, True),
        (None, Terminal, 100, False),
    ],
)
def test_the_bar_shows_when_asked_or_for_a_long_watched_run(monkeypatch, show, stream, patience, shown):
    monkeypatch.setattr("sys.stderr", written := stream())
    monkeypatch.setattr("otprojis.results.progress.PATIENCE", patience)
    with ProgressBar(show) as bar:
        bar.update("level 2", 1500, 0.123)
    if shown:
        assert "level 2: 1500 calls, error 12.3%" in written.getvalue()
    else:
        assert written.getvalue() == ""
