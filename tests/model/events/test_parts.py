"""Each part's value reaches the core, with the logic that joins them, however the event is written."""

import copy
import itertools
import pickle
import shutil
import sys
from unittest.mock import Mock

import numpy as np
import openturns as ot
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from modelling import count, draw, evaluator, output, spied
from paths import DATA
from runs import solve
from scipy import stats

import otprojis
from otprojis import CheckpointError, ExceedanceEvent
from otprojis.core.batch import Draw
from otprojis.core.logic import Logic
from otprojis.model.events import domains
from otprojis.model.events.domains import MAX_PARTS
from otprojis.model.events.scaling import fit_scales
from otprojis.model.limit_state import LimitState, Threshold

DRAW = draw(100, 3)
POINTS = DRAW.points
SCALES = np.array([1e6, 1.0, 1e-3])
OPERATORS = [ot.Greater(), ot.GreaterOrEqual(), ot.Less(), ot.LessOrEqual()]


def scaled():
    function = ot.PythonFunction(3, 3, func_sample=lambda x: np.array(x) * SCALES)
    function.setOutputDescription(["stress", "drift", "gap"])
    return output(function)


def evaluated(event, points=DRAW, **options):
    with evaluator(event, **options) as model:
        batch = model.evaluate(points)
    assert ((model.logic.combine(batch.parts) >= 0) == (batch.margins >= 0)).all()
    return model.limit_state, batch


def gates(terms):
    return st.lists(terms, max_size=4).flatmap(
        lambda found: st.tuples(st.just(found), st.integers(min(len(found), 1), max(len(found), 1)))
    )


def logic_of(term):
    return term if isinstance(term, int) else Logic.of([logic_of(member) for member in term[0]], term[1])


def margin_of(term, row):
    if isinstance(term, int):
        return row[term]
    return [np.inf, *sorted((margin_of(member, row) for member in term[0]), reverse=True), -np.inf][term[1]]


@settings(derandomize=True, max_examples=150, deadline=None)
@given(gates(st.recursive(st.integers(0, 4), gates, max_leaves=8)))
def test_a_logic_gives_the_least_th_largest_margin(tree):
    margins, logic = draw(12, 5).points.astype(np.float32), logic_of(tree)
    found = logic.combine(margins)
    assert found.dtype == np.float32 and list(found) == [margin_of(tree, row) for row in margins]


def test_nested_unions_are_one_union():
    union = logic_of(([0, ([1, ([2], 1), ([], 1)], 1)], 1))
    assert union.is_union and list(union.parts) == [0, 1, 2] and not union.members
    assert not logic_of(([0, ([1, 2], 2)], 1)).is_union and not logic_of(([0, 1, 2], 2)).is_union


WRITINGS = {
    "union": lambda y: ot.UnionEvent(
        [ot.ThresholdEvent(y.getMarginal(i), ot.Greater(), SCALES[i]) for i in range(3)]
    ),
    "domain": lambda y: ot.DomainEvent(
        y, ot.DomainComplement(ot.Interval(SCALES, SCALES, [False] * 3, [True] * 3))
    ),
    "exceedance": lambda y: ExceedanceEvent(y, ot.Greater(), SCALES),
    "wrapped": lambda y: ot.RandomVector(ExceedanceEvent(y, ot.Greater(), SCALES)),
    "copied": lambda y: copy.deepcopy(copy.copy(ExceedanceEvent(y, ot.Greater(), ot.Point(SCALES)))),
    "pickled": lambda y: pickle.loads(pickle.dumps(ExceedanceEvent(y, ot.Greater(), list(SCALES)))),
    "wrapped and pickled": lambda y: pickle.loads(pickle.dumps(WRITINGS["wrapped"](y))),
}


@pytest.mark.parametrize("writing", WRITINGS)
def test_parts_keep_their_own_units_and_names(writing):
    state, batch = evaluated(WRITINGS[writing](scaled()))
    assert batch.parts / SCALES == pytest.approx(POINTS - 1, abs=1e-8)
    assert batch.margins == pytest.approx(POINTS.max(axis=1) - 1, abs=0.4)
    assert state.part_names == ["stress", "drift", "gap"] and state.part_dates is None
    assert state.is_union and state.logic.is_union and state.threshold is None
    assert (state.user_parts(batch.parts) == (POINTS > 1)).all()


def test_a_component_is_one_part_whatever_its_sides():
    box = ot.Interval(-SCALES, SCALES, [True, False, False], [True, False, True])
    inside = np.column_stack([np.abs(POINTS[:, 0]) <= 1, np.ones(len(POINTS), bool), POINTS[:, 2] <= 1])
    for event, expected, is_union in [
        (ot.DomainEvent(scaled(), box), inside, False),
        (ot.ThresholdEvent(scaled(), box), inside, False),
        (ot.DomainEvent(scaled(), ot.DomainComplement(box)), ~inside, True),
    ]:
        state, batch = evaluated(event)
        assert batch.parts.shape[1] == 3 and (state.user_parts(batch.parts) == expected).all()
        assert state.is_union == state.logic.is_union == is_union and len(state.part_names) == 3


def test_a_nested_member_is_one_part():
    vector = scaled()
    low = ot.ThresholdEvent(vector.getMarginal(1), ot.Less(), -1.0)
    two = ExceedanceEvent(vector, ot.Greater(), 0.0, atLeast=2)
    two.setName("two of three")
    state, batch = evaluated(ot.UnionEvent([two, low, ot.IntersectionEvent([low, two]), low]))
    two, low = (POINTS > 0).sum(axis=1) >= 2, POINTS[:, 1] < -1
    assert (state.user_parts(batch.parts) == np.column_stack([two, low, low & two, low])).all()
    assert state.part_names == ["two of three", "drift #1", "part #2", "drift #3"]
    assert state.is_union and not state.logic.is_union and state.threshold is None


@pytest.mark.parametrize("policy, margin", [("failure", np.inf), ("safe", -np.inf)])
def test_a_failed_run_gives_all_parts_its_side(policy, margin):
    function, _ = spied(lambda x: [x[0], np.nan if x[1] > 1 else x[1]], 3, 2)
    _, batch = evaluated(ExceedanceEvent(output(function), ot.Less(), 0.0), failed_run_policy=policy)
    bad = POINTS[:, 1] > 1
    assert (batch.parts[bad] == margin).all() and (batch.outputs[bad] == -margin).all()


@pytest.mark.parametrize(("operator", "least"), list(itertools.product(OPERATORS, [1, 2, 3])), ids=str)
def test_an_exceedance_counts_components_as_openturns_does(operator, least):
    function, given = spied(np.floor, 3, 3)
    counts = np.floor(POINTS)
    for thresholds in (0.0, [0.0, -1.0, 1.0]):
        event = ExceedanceEvent(output(function), operator, thresholds, least)
        passed = np.vectorize(operator)(counts, thresholds).sum(axis=1) >= least
        theirs = [bool(operator(value, event.getThreshold())) for (value,) in event.getFunction()(POINTS)]
        assert list(evaluated(event)[1].margins >= 0) == list(passed) == theirs
    assert count(given) == 4 * len(POINTS)


@pytest.mark.parametrize(("operator", "column"), [(ot.Greater(), -2), (ot.Less(), 1)], ids=str)
def test_one_threshold_is_on_the_deciding_component(operator, column):
    state, batch = evaluated(ExceedanceEvent(ot.RandomVector(ot.Normal(3)), operator, 0.5, 2))
    assert state.threshold == Threshold(0.5, str(operator))
    assert batch.outputs == pytest.approx(np.sort(POINTS)[:, column])
    assert batch.margins == pytest.approx(state.threshold.sign * (batch.outputs - 0.5))


def two_of_five():
    names = list("abcde")
    copies = ot.CompositeRandomVector(ot.SymbolicFunction(names, names), ot.RandomVector(ot.Normal(5)))
    chained = ot.CompositeRandomVector(ot.SymbolicFunction(names, names), copies)
    return ExceedanceEvent(chained, ot.Greater(), 2.0, atLeast=2)


def test_every_algorithm_takes_an_exceedance():
    ot.RandomGenerator.SetSeed(0)
    exact = stats.binom.sf(1, 5, stats.norm.sf([2.0, 2.2]))
    crude = ot.ProbabilitySimulationAlgorithm(two_of_five(), ot.MonteCarloExperiment())
    crude.setBlockSize(1000)
    ours = otprojis.ProjectedCrossEntropy(two_of_five())
    for algorithm in (crude, ot.SubsetSampling(two_of_five()), ours):
        algorithm.run()
        result = algorithm.getResult()
        assert abs(result.getProbabilityEstimate() - exact[0]) < 4 * result.getStandardDeviation()
    assert ours.getResult().computeProbability(2.2) == pytest.approx(exact[1], rel=0.4)


@pytest.mark.parametrize(
    ("change", "error", "reason"),
    [
        ({"thresholds": [1.0, 2.0]}, ValueError, "thresholds has 2 values.*dimension 3"),
        ({"thresholds": [[1.0, 2.0, 3.0]]}, ValueError, "thresholds has shape"),
        ({"thresholds": [1.0, np.nan, 3.0]}, ValueError, "NaN"),
        ({"thresholds": "high"}, TypeError, "thresholds must be"),
        ({"atLeast": 0}, ValueError, "atLeast must be from 1 to.* 3, not 0"),
        ({"atLeast": 4}, ValueError, "atLeast must be from 1 to.* 3, not 4"),
        ({"atLeast": 1.5}, TypeError, "atLeast must be an integer"),
        ({"operator": ot.Equal()}, ValueError, "needs <, <=, > or >="),
        ({"operator": ">"}, TypeError, "operator must be"),
        ({"vector": ot.Normal(3)}, TypeError, "not a Normal"),
        ({"vector": two_of_five()}, TypeError, "not an event"),
    ],
)
def test_a_wrong_exceedance_is_refused(change, error, reason):
    with pytest.raises(error, match=reason):
        ExceedanceEvent(**{"vector": scaled(), "operator": ot.Greater(), "thresholds": 1.0, **change})


def wide(size):
    weights = np.random.default_rng(0).standard_normal((3, size))
    return output(ot.PythonFunction(3, size, func_sample=lambda x: np.array(x) @ weights))


def test_too_many_parts_are_refused():
    with pytest.raises(ValueError, match="more than 50,000 parts"):
        LimitState.from_event(ExceedanceEvent(wide(MAX_PARTS + 1), ot.Greater(), 1.0))
    with pytest.raises(ValueError, match="more than 50,000 parts"):
        LimitState.from_event(
            ot.UnionEvent([ot.ThresholdEvent(wide(1), ot.Greater(), 1.0)] * (MAX_PARTS + 1))
        )


def test_a_wide_complement_is_refused_without_being_saved(monkeypatch):
    size = MAX_PARTS // 2 + 1
    monkeypatch.setattr(domains, "SavedForm", Mock(side_effect=LookupError))
    # With half of its bounds infinite, it is within the limit and goes on to be read.
    for low, error in ((0.0, ValueError), (-np.inf, LookupError)):
        outside = ot.DomainComplement(ot.Interval([low] * size, [1.0] * size))
        with pytest.raises(error):
            LimitState.from_event(ot.DomainEvent(wide(size), outside))


@pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::otprojis.DiagnosticWarning")
@pytest.mark.parametrize("formulas", [["a - 4 + sin(b) / 10", "0 * a"], ["0 * a - 1", "0 * a - 2"]])
def test_constant_parts_cause_no_numerical_warning(formulas):
    event = ExceedanceEvent(output(ot.SymbolicFunction(["a", "b", "c"], formulas)), ot.Greater(), 0.0)
    assert solve(event, MaximumCallsNumber=80).getProbabilityEstimate() < 1e-3


def line(vertices=5):
    basis = ot.Basis([ot.SymbolicFunction("t", text) for text in ("1", "t")])
    return ot.FunctionalBasisProcess(ot.Normal(2), basis, ot.RegularGrid(0, 1 / (vertices - 1), vertices))


def test_each_vertex_of_a_process_is_a_part():
    dates, points = np.linspace(0, 1, 5), draw(100).points
    fields = points[:, :1] + points[:, 1:] * dates
    band = ot.Interval(1.0, 1.5)
    inside = (fields >= 1) & (fields <= 1.5)
    for domain, expected in ((band, inside), (ot.DomainComplement(band), ~inside)):
        state, batch = evaluated(ot.ProcessEvent(line(), domain), draw(100))
        assert batch.parts.shape == (100, 10) and (state.user_parts(batch.parts) == expected).all()
        assert state.part_dates == pytest.approx(dates) and state.part_names[1] == "t = 0.25"


def test_a_process_with_too_many_vertices_is_read_as_its_worst():
    state = LimitState.from_event(ot.ProcessEvent(line(MAX_PARTS), ot.Interval(1.0, 1.5)))
    assert state.logic is None and state.pipeline(np.array([[0.0, 2.0]])) == pytest.approx(0.25, abs=1e-4)


@pytest.mark.parametrize("writing", ["exceedance", "band", "process"])
def test_a_batch_takes_no_loop_over_the_parts(writing):
    size, events = 2000, itertools.count()
    event = {
        "exceedance": lambda: ExceedanceEvent(wide(size), ot.Greater(), np.arange(size), 3),
        "band": lambda: ot.DomainEvent(wide(size), ot.DomainComplement(ot.Interval(size))),
        "process": lambda: ot.ProcessEvent(line(size), ot.Interval(1.0, 1.5)),
    }[writing]()
    with evaluator(event) as model:
        for profiler in (None, lambda *_: next(events)):  # the first batch prepares the arrays
            sys.setprofile(profiler)
            try:
                model.limit_state.user_parts(model.evaluate(draw(5, model.dimension)).parts)
            finally:
                sys.setprofile(None)
    assert next(events) < size


@pytest.mark.parametrize("size", [20, 60])
@pytest.mark.parametrize(
    ("text", "threshold"), [("1e6 * a", 4e6), ("exp(3 * a)", np.exp(12)), ("-exp(-a)", -np.exp(-4))]
)
def test_a_wide_design_puts_the_parts_on_one_scale(text, threshold, size):
    vector = output(ot.SymbolicFunction(["a", "b"], [text, "1e-3 * b"]))
    design = 5 * (2 * stats.qmc.LatinHypercube(2, seed=0).random(size) - 1)
    with evaluator(ExceedanceEvent(vector, ot.Greater(), [threshold, 4e-3])) as model:
        model.evaluate(Draw("probe", design))
        first, second = model.evaluate(Draw("search", np.array([[1.0, -9], [-9, 1]]))).margins
    assert second == pytest.approx(-3, abs=0.5) and first == pytest.approx(-3, abs=1.5)


def test_parts_in_different_units_are_put_on_one_scale_though_they_share_a_threshold():
    vector = output(ot.SymbolicFunction(["a", "b"], ["1e6 * (4 - a)", "1e-3 * (4 - b)"]))
    with evaluator(ExceedanceEvent(vector, ot.Less(), 0.0)) as model:
        model.evaluate(Draw("search", np.random.default_rng(0).standard_normal((200, 2))))
        batch = model.evaluate(Draw("search", np.array([[2.0, -1], [-1, 2]])))
    assert batch.margins[0] == pytest.approx(batch.margins[1], rel=0.25)
    assert batch.outputs == pytest.approx([5e-3, 2e-3])  # still the deciding component


def test_the_tail_curve_of_parts_with_unequal_spreads():
    model = ot.PythonFunction(2, 2, func_sample=lambda u: np.array(u) * [0.1, 1] + [3.6, 0])
    result = solve(ExceedanceEvent(output(model), ot.Greater(), 4.0), MaximumCoefficientOfVariation=0.02)
    for threshold in (3.98, 4.02, 4.1):
        exact = stats.norm.sf([(threshold - 3.6) / 0.1, threshold]).sum()
        assert result.computeProbability(threshold) == pytest.approx(exact, rel=0.3)


def test_no_part_among_many_is_transformed_by_chance():
    """A bend brings its part nearer to failure, and so hides all the others."""
    model = ot.PythonFunction(3000, 3000, func_sample=np.array)
    parts = LimitState.from_event(ExceedanceEvent(output(model), ot.Greater(), 6.0)).comparisons
    points = np.random.default_rng(0).standard_normal((300, 3000))
    assert np.median(fit_scales(parts, points, points).margins(points), axis=0).max() < -5


def test_an_event_is_written_as_in_the_checkpoints_of_the_release():
    vector, box = scaled(), ot.Interval([0] * 3, [1] * 3, [True, False, False], [True, False, True])
    low = ot.ThresholdEvent(vector.getMarginal(1), ot.Less(), -1.0)
    for event, text in [
        (ot.ThresholdEvent(vector, box), "(y0 > 0.0 and y0 < 1.0 and y1 < 1.0)"),
        (ot.DomainEvent(vector.getMarginal(0), ot.Interval(1)), "(y0 >= 0.0 and y0 <= 1.0)"),
        (
            ot.IntersectionEvent([low, ot.DomainEvent(vector, ot.DomainComplement(box))]),
            "(y0 < -1.0 and (y1 < 0.0 or y1 > 1.0 or y2 > 1.0))",
        ),
    ]:
        assert str(LimitState.from_event(event).condition) == text


def test_a_release_checkpoint_of_a_process_goes_on_with_the_worst_vertex(tmp_path):
    path = shutil.copy(DATA / "checkpoint-1-process.sqlite", tmp_path)
    with pytest.raises(CheckpointError, match="another model"):
        evaluator(ot.ProcessEvent(line(), ot.Interval(3.5, 4.0)), checkpoint=path).__enter__()
    with evaluator(ot.ProcessEvent(line(), ot.Interval(3.0, 4.0)), checkpoint=path) as model:
        recorded, new = model.evaluate(draw(7, seed=1)), model.evaluate(draw(30, seed=2))
    assert model.logic is None and (recorded.draw.points == draw(20).points).all()
    for batch in (recorded, new):
        fields = batch.draw.points @ [np.ones(5), np.linspace(0, 1, 5)]
        assert batch.margins == pytest.approx(np.minimum(fields - 3, 4 - fields).max(axis=1))
