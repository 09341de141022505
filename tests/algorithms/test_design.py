"""`ProjectedDesign` against closed forms, and its verdict."""

import copy
import pickle

import numpy as np
import openturns as ot
import pytest
from benchmarking import load
from scipy import special, stats

import otprojis

TARGET = 1e-4
INDEX = -special.ndtri(TARGET)
CLOSE = 0.15  # three times the default error of a check


def exceeds(formula, law, threshold=0.0):
    model = ot.SymbolicFunction([f"x{i}" for i in range(law.getDimension())], [formula])
    return ot.ThresholdEvent(ot.CompositeRandomVector(model, ot.RandomVector(law)), ot.Greater(), threshold)


def in_threshold(design):
    return exceeds("0.6 * x0 + 0.8 * x1", ot.Normal(2), design[0])


def in_means(design):
    """Two events: one on the sum of the inputs, and one on the first."""
    law = ot.Normal(design, [1.0, 1.0])
    return [exceeds("-x0 - x1", law), exceeds("-x0", law)]


def solved(*arguments, **settings):
    ot.RandomGenerator.SetSeed(0)
    algo = otprojis.ProjectedDesign(*arguments)
    for name, value in settings.items():
        getattr(algo, f"set{name}")(value)
    algo.run()
    return algo.getResult()


def untrusted(words, *arguments, **settings):
    with pytest.warns(otprojis.DiagnosticWarning, match=words):
        result = solved(*arguments, **settings)
    assert not result.isTrusted()
    return result


def assert_confirmed(result, truths):
    assert result.isTrusted() and result.isFeasible()
    for estimate, truth in zip(result.getProbabilityResults(), truths, strict=True):
        assert abs(estimate.getProbabilityEstimate() - truth) < 4 * estimate.getStandardDeviation()


@pytest.fixture(scope="module")
def two_events():
    cost = ot.SymbolicFunction(["a", "b"], ["3 * a^2 + b^2"])
    return solved(in_means, ot.Interval([0.0, 0.0], [8.0, 8.0]), [TARGET, 1e-2], cost)


def test_sizes_a_threshold_within_very_wide_bounds():
    result = solved(in_threshold, ot.Interval(-500.0, 2000.0), TARGET)
    truth = special.ndtr(-result.getOptimalPoint()[0])
    assert truth == pytest.approx(TARGET, rel=CLOSE)
    assert_confirmed(result, [truth])
    assert list(result.getOptimalValue()) == list(result.getOptimalPoint())


def test_sizes_a_law_whose_probability_rises_with_the_variable():
    def event_of(design):
        return exceeds("x0 + x1 + x2", ot.JointDistribution([ot.Exponential(1 / design[0])] * 3), 30.0)

    result = solved(event_of, ot.Interval(0.1, 10.0), TARGET)
    truth = stats.gamma.sf(30 / result.getOptimalPoint()[0], 3)
    assert truth == pytest.approx(TARGET, rel=CLOSE)
    assert_confirmed(result, [truth])


def test_tells_laws_apart_that_differ_in_the_ninth_digit():
    result = solved(lambda x: exceeds("x0", ot.Normal(1e9 - x[0], 1.0), 1e9), ot.Interval(0.0, 9.0), TARGET)
    assert special.ndtr(-result.getOptimalPoint()[0]) == pytest.approx(TARGET, rel=CLOSE)
    assert result.getCallsNumber() < 3 * result.getProbabilityResults()[0].getCallsNumber()


def test_goes_on_when_the_check_finds_another_way_of_failing():
    def event_of(design):
        """The second way is hidden behind the first until it has all but failed."""
        return exceeds(f"max(x0 - {design[0]}, -8 * (x1 + {design[0]}))", ot.Normal(25))

    result = solved(event_of, ot.Interval(2.0, 6.0), TARGET)
    truth = 2 * special.ndtr(-result.getOptimalPoint()[0])
    assert truth == pytest.approx(TARGET, rel=CLOSE)
    assert_confirmed(result, [truth])


def test_meets_a_target_for_each_event(two_events):
    a, b = two_events.getOptimalPoint()
    truths = special.ndtr([-(a + b) / np.sqrt(2), -a])
    assert truths == pytest.approx([TARGET, 1e-2], rel=CLOSE)
    assert_confirmed(two_events, truths)
    best = -special.ndtri(1e-2)
    assert two_events.getOptimalValue()[0] == pytest.approx(
        3 * best**2 + (INDEX * 2**0.5 - best) ** 2, rel=0.02
    )
    assert list(two_events.getOptimalPoint().getDescription()) == ["a", "b"]


def test_finds_an_optimum_on_a_bound_beside_a_fixed_variable_and_an_impossible_event():
    def event_of(design):
        b, h, load = design
        return [
            exceeds(f"{load} * x0 / ({b} * {h}^2)", ot.LogNormal(0.0, 0.2), 1.0),
            exceeds(f"x0 - {h}", ot.Uniform(0.0, 0.5)),
        ]

    cost = ot.SymbolicFunction(["b", "h", "load"], ["b * h"])
    result = solved(event_of, ot.Interval([0.5, 1.0, 10.0], [5.0, 3.0, 10.0]), TARGET, cost)
    assert result.isTrusted()
    assert list(result.getOptimalPoint())[1:] == [3.0, 10.0]
    assert result.getOptimalValue()[0] == pytest.approx(10 * np.exp(0.2 * INDEX) / 3, rel=0.01)
    assert result.getProbabilityResults()[1].getProbabilityEstimate() == 0
    assert result.getCallsNumber() > sum(each.getCallsNumber() for each in result.getProbabilityResults())


def test_names_the_nearest_design_when_none_is_feasible():
    bounds, cost = ot.Interval(0.0, 2.5), ot.SymbolicFunction("t", "t")
    result = untrusted(r"No feasible design.*t = 2\.5", in_threshold, bounds, TARGET, cost)
    assert not result.isFeasible()
    assert result.getProbabilityResults()[0].getProbabilityEstimate() == pytest.approx(
        special.ndtr(-2.5), rel=CLOSE
    )


def test_finds_the_safest_design_inside_the_bounds():
    def event_of(design):
        return in_threshold([2.5 - (design[0] - 1) ** 2])

    result = untrusted("No feasible design", event_of, ot.Interval(0.0, 3.0), TARGET)
    assert result.getOptimalPoint()[0] == pytest.approx(1.0, abs=0.1)


def test_says_when_all_designs_are_too_safe_to_size():
    result = untrusted("all are safer", in_threshold, ot.Interval(4.5, 9.0), TARGET)
    assert result.isFeasible() and result.getOptimalPoint()[0] == 4.5


def test_takes_the_cheapest_design_when_all_are_safe():
    result = solved(in_threshold, ot.Interval(4.5, 9.0), TARGET, ot.SymbolicFunction("t", "(t - 5)^2"))
    assert result.isTrusted() and result.getOptimalPoint()[0] == pytest.approx(5.0, abs=0.02)


@pytest.mark.parametrize("calls", [1, 70, 150])
def test_a_small_budget_is_kept_and_distrusted(calls):
    result = untrusted("calls", in_threshold, ot.Interval(0.0, 9.0), TARGET, MaximumCallsNumber=calls)
    assert result.getCallsNumber() <= calls and not result.isFeasible()
    assert len(result.getProbabilityResults()) == 1 and "NOT TRUSTED" in str(result)
    assert result.drawProbabilityHistory().getDrawables() and result.drawOptimalValueHistory().getDrawables()


def test_result_survives_saving_pickling_and_copying(two_events, tmp_path):
    two_events.save(tmp_path / "design")
    copies = (
        otprojis.load(tmp_path / "design"),
        pickle.loads(pickle.dumps(two_events)),
        copy.deepcopy(two_events),
    )
    for again in copies:
        assert str(again) == str(two_events) and "<table>" in again._repr_html_()
        assert list(map(str, again.getProbabilityResults())) == list(
            map(str, two_events.getProbabilityResults())
        )
        assert repr(again.drawProbabilityHistory()) == repr(two_events.drawProbabilityHistory())


def test_graphs_end_at_the_result(two_events):
    path = np.array(two_events.drawOptimalValueHistory().getDrawable(0).getData())
    assert list(path[-1]) == [two_events.getCallsNumber(), two_events.getOptimalValue()[0]]
    last = two_events.drawProbabilityHistory().getDrawables()[-1].getData()[0]
    assert last[1] == two_events.getProbabilityResults()[1].getProbabilityEstimate()


UNIT, SQUARE = ot.Interval(0.0, 9.0), ot.Interval([0.0, 0.0], [9.0, 9.0])


def changing(design):
    return exceeds("x0", ot.Normal(1 + (design[0] > 6)))


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ((in_threshold([1.0]), UNIT, TARGET), TypeError, "eventOf must be a function"),
        ((lambda design: None, UNIT, TARGET), TypeError, "must return an OpenTURNS event.*None"),
        ((lambda design: [], UNIT, TARGET), TypeError, "empty list"),
        ((lambda design: ot.RandomVector(ot.Normal()), UNIT, TARGET), TypeError, "no event"),
        ((lambda design: 1 / 0, UNIT, TARGET), ValueError, r"ZeroDivisionError for the design \(x0 = 4.5\)"),
        ((changing, UNIT, TARGET), ValueError, "must not change the input dimension"),
        ((lambda x: [in_threshold(x)] * (1 + (x[0] > 6)), UNIT, TARGET), ValueError, "number of events"),
        ((in_threshold, [0.0, 9.0], TARGET), TypeError, "openturns.Interval"),
        ((in_threshold, ot.Interval(9.0, 0.0), TARGET), ValueError, "bounds are empty"),
        ((in_threshold, ot.Interval(1.0, 1.0), TARGET), ValueError, "nothing to choose"),
        ((in_threshold, ot.Interval([0.0], [1.0], [True], [False]), TARGET), ValueError, "finite"),
        ((in_threshold, UNIT, 0.0), ValueError, "between 0 and 1"),
        ((in_threshold, UNIT, 1.0), ValueError, "between 0 and 1"),
        ((in_threshold, UNIT, np.nan), ValueError, "NaN"),
        ((in_threshold, UNIT, "0.1"), TypeError, "must be a number"),
        ((in_threshold, UNIT, [TARGET] * 2), ValueError, "2 values, but eventOf returns 1"),
        ((in_means, SQUARE, TARGET), ValueError, "A cost is needed"),
        ((in_means, SQUARE, TARGET, sum), TypeError, "openturns.Function"),
        ((in_means, SQUARE, TARGET, ot.SymbolicFunction("t", "t")), ValueError, "input dimension 2"),
        ((in_threshold, UNIT, TARGET, ot.SymbolicFunction("t", "sqrt(-t)")), ValueError, "cost fails"),
    ],
)
def test_wrong_arguments_name_their_cause(arguments, error, words):
    with pytest.raises(error, match=words):
        solved(*arguments)


def test_refuses_settings_that_it_cannot_honour():
    with pytest.raises(ValueError, match="target error"):
        solved(in_threshold, UNIT, TARGET, MaximumCoefficientOfVariation=0.0)
    with pytest.raises(NotImplementedError, match="setCheckpoint"):
        solved(in_threshold, UNIT, TARGET, KeepSample=True)


@pytest.mark.parametrize("name", ["short_column", "stepped_bar", *range(5)])
def test_benchmark_probabilities_are_those_of_their_events(name):
    cases, size = load("design.cases"), 20_000
    case = getattr(cases, name)() if isinstance(name, str) else cases.random_case(name)
    designs = np.linspace(case.lower, case.upper, 600)
    design = min(designs, key=lambda design: abs(case.probabilities(design)[0] - 0.1))
    events = case.event_of(ot.Point(design))
    event, truth = events[0] if isinstance(events, list) else events, case.probabilities(design)[0]
    ot.RandomGenerator.SetSeed(0)
    assert abs(event.getSample(size).computeMean()[0] - truth) < 4 * np.sqrt(truth / size) < truth / 2
