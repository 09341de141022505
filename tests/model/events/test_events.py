"""A margin is at least 0 exactly where the event holds, and says how far off it is elsewhere."""

from functools import partial

import numpy as np
import openturns as ot
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from modelling import draw, evaluator, spied
from runs import assert_right, solve
from scipy.stats import norm

from otprojis.core.batch import Draw
from otprojis.model.evaluator import Evaluator
from otprojis.model.introspection import implementation
from otprojis.model.limit_state import LimitState, Threshold

INPUTS = ot.RandomVector(ot.Normal(2))
OPERATORS = [ot.Greater(), ot.GreaterOrEqual(), ot.Less(), ot.LessOrEqual()]


def formula(*formulas, of=INPUTS):
    return ot.CompositeRandomVector(ot.SymbolicFunction(["a", "b"], list(formulas)), of)


def above(text, threshold):
    return ot.ThresholdEvent(formula(text), ot.Greater(), threshold)


def margins(event, points=None):
    """At the given points, after a first batch from the input law."""
    with evaluator(event) as model:
        first = model.evaluate(draw(300))
        return (first if points is None else model.evaluate(Draw("search", np.array(points, float)))).margins


BOX, OTHER_BOX = ot.Interval([-1 / 3, -1], [1, 0.5]), ot.Interval([0, 0], [2, 2])
DISC = ot.LevelSet(ot.SymbolicFunction(["x", "y"], ["x^2 + y^2"]), ot.LessOrEqual(), 1.5)
CUT_DISC = ot.LevelSet(DISC)
CUT_DISC.setLowerBound([-0.5, -2])
CUT_DISC.setUpperBound([2, 0.7])
DOMAINS = {
    "box": BOX,
    "half-open box": ot.Interval([0, 0], [1, 1], [True, False], [False, True]),
    "whole plane": ot.Interval([0, 0], [1, 1], [False] * 2, [False] * 2),
    "level set": DISC,
    "level set with a bounding box": CUT_DISC,
    "complement": ot.DomainComplement(DISC),
    "union": ot.DomainUnion([ot.DomainComplement(BOX), OTHER_BOX]),
    "intersection": ot.DomainIntersection([DISC, OTHER_BOX]),
    "difference": ot.DomainDifference(DISC, OTHER_BOX),
    "either but not both": ot.DomainDisjunctiveUnion([DISC, OTHER_BOX]),
    "mesh": ot.MeshDomain(ot.IntervalMesher([2, 2]).build(BOX)),
}
POINTS = draw(300).points


@pytest.mark.parametrize("name", DOMAINS)
def test_a_domain_event_holds_inside_its_domain(name):
    domain, outputs = DOMAINS[name], POINTS @ np.array([[1, 1], [1, -1]])
    assert list(margins(ot.DomainEvent(formula("a + b", "a - b"), domain)) >= 0) == list(
        domain.contains(outputs)
    )
    assert list(margins(ot.DomainEvent(INPUTS, domain)) >= 0) == list(domain.contains(POINTS))


@pytest.mark.parametrize(
    "domain",
    [
        ot.DomainComplement(CUT_DISC),
        ot.DomainUnion([BOX, CUT_DISC]),
        ot.DomainIntersection([OTHER_BOX, CUT_DISC]),
        ot.DomainComplement(ot.DomainDifference(OTHER_BOX, CUT_DISC)),
    ],
    ids=lambda domain: domain.getClassName(),
)
def test_a_bounding_box_that_cannot_be_read_is_refused(domain):
    with pytest.raises(ValueError, match="bounding box.*DomainIntersection"):
        LimitState.from_event(ot.DomainEvent(INPUTS, domain))


def test_the_probability_of_a_level_set_is_that_within_its_bounding_box():
    domain = ot.LevelSet(ot.SymbolicFunction(["x", "y"], ["x"]), ot.Greater(), 2.8)
    domain.setLowerBound([-9, 1.75])
    domain.setUpperBound([9, 9])
    assert_right(solve(ot.DomainEvent(INPUTS, domain)), norm.sf(2.8) * norm.sf(1.75))


@pytest.mark.parametrize("name", ["box", "level set", "complement", "union", "intersection", "difference"])
def test_a_domain_has_graded_margins_on_both_sides(name):
    assert len(np.unique(margins(ot.DomainEvent(INPUTS, DOMAINS[name])))) == len(POINTS)


def test_an_interval_has_the_distance_to_its_nearer_end():
    for event in (ot.ThresholdEvent, ot.DomainEvent):
        found = margins(event(formula("a"), ot.Interval(4.0, 4.5)), [[3, 0], [4.25, 0], [6.5, 0]])
        assert found / -found[0] == pytest.approx([-1, 0.25, -2])


def test_the_sides_of_a_box_share_a_unit():
    event = ot.ThresholdEvent(formula("1e6 * a", "1e-3 * b"), ot.Interval([3e6, 3e-3], [9e6, 9e-3]))
    assert margins(event, [[2, 5], [5, 2], [4, 4]]) == pytest.approx([-1, -1, 1], rel=0.15)


@pytest.mark.parametrize("operator", OPERATORS, ids=str)
def test_ties_follow_the_comparison(operator):
    single = ot.ThresholdEvent(formula("floor(2 * a)"), operator, 1.0)
    expected = [bool(operator(value, 1.0)) for value in np.floor(2 * POINTS[:, 0])]
    assert list(margins(single) >= 0) == expected
    assert list(margins(ot.UnionEvent([single, above("b", 50.0)])) >= 0) == expected
    assert LimitState.from_event(single).threshold == Threshold(1.0, str(operator))


LEAVES = st.builds(
    lambda text, operator, value: ot.ThresholdEvent(formula(text), operator, value),
    st.sampled_from(["1e9 * a", "1e-9 * b", "exp(9 * a * b)", "floor(a)", "max(b - 1, 0)", "0", "1e12 + a"]),
    st.sampled_from(OPERATORS),
    st.sampled_from([0.0, 1.0, -1e-9, 1e12]),
)


def junctions(members):
    kinds = st.sampled_from([ot.UnionEvent, ot.IntersectionEvent])
    return st.builds(lambda kind, events: kind(events), kinds, st.lists(members, min_size=1, max_size=3))


def holds(event, points):
    inner = implementation(event)
    if hasattr(inner, "getEventCollection"):
        combine = np.any if isinstance(inner, ot.UnionEvent) else np.all
        return combine([holds(member, points) for member in inner.getEventCollection()], axis=0)
    return [
        bool(event.getOperator()(value, event.getThreshold())) for (value,) in event.getFunction()(points)
    ]


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.recursive(LEAVES, junctions, max_leaves=6))
def test_nested_events_hold_where_their_logic_says(event):
    found = margins(event, 2 * POINTS[:60])
    assert not np.isnan(found).any() and list(found >= 0) == list(holds(event, 2 * POINTS[:60]))


@pytest.mark.parametrize(
    ("text", "threshold"),
    [("1e6 * a", 4e6), ("1e12 + a", 1e12 + 4), ("exp(3 * a)", np.exp(12)), ("-exp(-3 * a)", -np.exp(-12))]
    + [("sinh(2 * a)", np.sinh(8)), ("max(a, 0)", 4), ("floor(10 * a)", 39)],
)
def test_parts_of_one_reliability_index_are_equally_far(text, threshold):
    union = ot.UnionEvent([above(text, threshold), above("1e-3 * b", 4e-3)])
    first, second = margins(union, [[1, -9], [-9, 1]])
    assert second == pytest.approx(-3, abs=0.5) and first == pytest.approx(-3, abs=1)


@pytest.mark.parametrize("threshold", [0.0, 0.5])
def test_a_part_that_has_not_moved_does_not_hide_the_others(threshold):
    union = ot.UnionEvent([above("a > 5", threshold), above("b", 6.0)])
    assert (np.diff(margins(union, [[0, -1], [0, 0], [0, 3], [6, 0]])) > 0).all()


def test_infinite_outputs_are_values():
    function, _ = spied(lambda x: np.inf if x[0] > 1 else -np.inf if x[0] < -1 else x[0])
    single = ot.ThresholdEvent(ot.CompositeRandomVector(function, INPUTS), ot.Greater(), 2.0)
    for event in (
        single,
        ot.UnionEvent([single, above("b", 9.0)]),
        above("exp(exp(99 * (a - 1)) * 1e4) * (a > 1 ? 1 : -1)", 2.0),
    ):
        assert list(margins(event) >= 0) == list(POINTS[:, 0] > 1)


def scaled_pair(calls, scale, x):
    calls(x)
    return [scale * x[0], x[1]]


@pytest.mark.parametrize(
    "wrap",
    [
        lambda f: f,
        ot.MemoizeFunction,
        lambda f: ot.ComposedFunction(f, ot.SymbolicFunction(["a", "b"], ["a", "b"])),
    ],
)
def test_parts_that_share_a_model_call_it_once_a_point(wrap):
    calls = []
    function = wrap(ot.PythonFunction(2, 2, partial(scaled_pair, lambda x: calls.append(x), 1e6)))
    vector = ot.CompositeRandomVector(function, INPUTS)
    inner = ot.IntersectionEvent([ot.ThresholdEvent(vector.getMarginal(i), ot.Less(), 0.0) for i in (0, 1)])
    total = ot.CompositeRandomVector(
        ot.ComposedFunction(ot.SymbolicFunction(["x", "y"], ["x + y"]), function), INPUTS
    )
    event = ot.UnionEvent([inner, ot.ThresholdEvent(total, ot.Greater(), 1e6), ot.DomainEvent(vector, BOX)])
    assert list(margins(event) >= 0) == list((POINTS < 0).all(axis=1) | (POINTS[:, 0] > 1))
    assert len(calls) == len(POINTS)


def test_models_that_only_look_alike_are_kept_apart():
    functions = [ot.PythonFunction(2, 2, partial(scaled_pair, id, scale)).getMarginal(0) for scale in (1, -1)]
    parts = [ot.ThresholdEvent(ot.CompositeRandomVector(f, INPUTS), ot.Greater(), 1.0) for f in functions]
    assert list(margins(ot.UnionEvent(parts)) >= 0) == list(np.abs(POINTS[:, 0]) > 1)


def test_the_model_of_two_parts_keeps_its_own_count():
    function = ot.LinearFunction([0, 0], [0], ot.Matrix([[1, 1]]))
    vector = ot.CompositeRandomVector(function, INPUTS)
    margins(ot.UnionEvent([ot.ThresholdEvent(vector, operator, 1.0) for operator in OPERATORS]))
    assert function.getEvaluationCallsNumber() == len(POINTS)


def test_nested_vectors_are_composed():
    event = ot.ThresholdEvent(formula("a - b", of=formula("2 * a", "b + 1")), ot.Greater(), 0.0)
    assert margins(event) == pytest.approx(2 * POINTS[:, 0] - POINTS[:, 1] - 1)


MESH = ot.RegularGrid(0, 0.25, 5)
TIMES = np.ravel(MESH.getVertices())
FIELDS = POINTS[:, :1] + POINTS[:, 1:] * TIMES


def test_events_on_a_field_share_its_function():
    calls = []
    line = ot.PythonPointToFieldFunction(
        2, MESH, 1, lambda x: calls.append(x) or (x[0] + x[1] * TIMES)[:, None]
    )
    parts = []
    for extreme, operator, value in ((np.max, ot.Greater(), 1.0), (np.min, ot.Less(), -1.0)):
        reduce = ot.PythonFieldToPointFunction(MESH, 1, 1, lambda field, f=extreme: [f(field)])
        vector = ot.CompositeRandomVector(ot.PointToPointConnection(reduce, line), INPUTS)
        parts.append(ot.ThresholdEvent(vector, operator, value))
    assert list(margins(ot.UnionEvent(parts)) >= 0) == list(np.abs(FIELDS).max(axis=1) > 1)
    assert len(calls) == len(POINTS)


def test_a_process_event_has_the_margin_of_its_worst_vertex():
    basis = ot.Basis([ot.SymbolicFunction("t", text) for text in ("1", "t")])
    process = ot.FunctionalBasisProcess(ot.Normal(2), basis, MESH)
    doubled = ot.CompositeProcess(ot.ValueFunction(ot.SymbolicFunction("x", "2 * x"), MESH), process)
    event = ot.ProcessEvent(doubled, ot.Interval([3.0], [4.0], [True], [False]))
    assert margins(event) == pytest.approx(2 * FIELDS.max(axis=1) - 3)


class Opaque(ot.PythonRandomVector):
    def __init__(self):
        super().__init__(2)

    def getRealization(self):
        return [0.0, 0.0]


@pytest.mark.parametrize(
    ("event", "error", "reason"),
    [
        (lambda: 3.0, TypeError, "must be an OpenTURNS event"),
        (lambda: formula("a"), TypeError, "must be an OpenTURNS event"),
        (lambda: ot.ThresholdEvent(formula("a"), ot.Equal(), 1.0), ValueError, "needs <, <=, > or >="),
        (lambda: above("a", np.nan), ValueError, "NaN"),
        (lambda: ot.ProcessEvent(ot.WhiteNoise(), ot.Interval(1)), ValueError, "WhiteNoise is not supported"),
        (lambda: ot.DomainEvent(ot.RandomVector(Opaque()), BOX), ValueError, "no known distribution"),
    ],
)
def test_what_cannot_be_supported_is_refused_with_the_reason(event, error, reason):
    with pytest.raises(error, match=reason):
        LimitState.from_event(event())


def test_a_mean_needs_one_non_negative_output():
    with pytest.raises(ValueError, match="dimension 2"):
        LimitState.from_vector(formula("a", "b"))
    with pytest.raises(TypeError, match="is an event"):
        LimitState.from_vector(above("a", 1.0))
    with Evaluator(LimitState.from_vector(formula("a")), max_calls=99) as model:
        assert model.evaluate(Draw("level", np.array([[2.0, 0.0]]))).margins == [2]
        with pytest.raises(ValueError, match=r"negative, -1, at \(X0 = -1.0"):
            model.evaluate(Draw("level", np.array([[2.0, 0.0], [-1.0, 0.0]])))
    with Evaluator(LimitState.from_vector(ot.RandomVector(ot.LogNormal())), max_calls=99) as model:
        assert model.evaluate(Draw("level", np.array([[1.0]]))).margins == pytest.approx([np.e])
