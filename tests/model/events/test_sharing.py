"""Two models are never taken for one, and every call to each is counted."""

import copy
import copyreg
import gc
import pickle
import sys
import threading
import weakref
from collections import namedtuple
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from operator import attrgetter, methodcaller

import numpy as np
import openturns as ot
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from modelling import count, draw, evaluator, output, spied

import otprojis
from otprojis.model.errors import Stopped
from otprojis.model.events.copies import content_key
from otprojis.model.introspection import python_model
from otprojis.model.limit_state import LimitState
from otprojis.model.python_models import shared_python_models

INPUTS = ot.RandomVector(ot.Normal(2))
DRAW = draw(40)
POINTS = DRAW.points


def union(functions, threshold=0.5):
    vectors = [ot.CompositeRandomVector(function, INPUTS) for function in functions]
    return ot.UnionEvent([ot.ThresholdEvent(vector, ot.Greater(), threshold) for vector in vectors])


def parts_and_calls(event):
    with evaluator(event) as model:
        return model.evaluate(DRAW).parts, model.calls / len(POINTS)


def assert_kept_apart(functions):
    expected = np.hstack([function(POINTS) for function in functions]) - 0.5
    assert parts_and_calls(union(functions))[0] == pytest.approx(expected)


TERMS = [
    *(ot.SymbolicFunction(["a", "b"], [name]) for name in "ab"),
    *(ot.PythonFunction(2, 1, lambda x, i=i: [2 * x[i]]) for i in (0, 1)),
]


@pytest.mark.parametrize(("a", "b"), [TERMS[:2], TERMS[2:]], ids=["formulas", "Python"])
def test_functions_built_from_the_same_terms_are_kept_apart(a, b):
    product, square = ot.Function(a * b), ot.Function(a * a)
    assert_kept_apart([product + a, product + b, product - b, square + b])


def combined(terms):
    operations = st.sampled_from([lambda a, b: a + b, lambda a, b: a - b, lambda a, b: ot.Function(a * b)])
    return st.builds(lambda operation, a, b: operation(a, b), operations, terms, terms)


@settings(derandomize=True, max_examples=25, deadline=None)
@given(st.lists(st.recursive(st.sampled_from(TERMS), combined, max_leaves=4), min_size=2, max_size=4))
def test_any_functions_keep_their_own_values(functions):
    assert_kept_apart(functions)


def test_functions_that_differ_in_their_last_digit_are_kept_apart():
    a, b = TERMS[:2]
    functions = [
        ot.LinearCombinationFunction([a, b], [weight, 1.0]) for weight in (0.1, np.nextafter(0.1, 1))
    ]
    assert len(LimitState.from_event(union(functions)).pipeline.steps) == 2


class Forgetful:
    def __init__(self, index):
        self.index = index

    def __call__(self, x):
        return [x[self.index]]

    def __getstate__(self):
        return {}


class Slotted:
    __slots__ = ("__index",)

    def __init__(self, index):
        self.__index = index

    def solve(self, x):
        return [x[self.__index]]


class SlottedFunction(ot.OpenTURNSPythonFunction):
    __slots__ = ("index",)

    def __init__(self, index):
        super().__init__(2, 1)
        self.index = index

    def _exec(self, x):
        return [x[self.index]]


class Rebuilt(SlottedFunction):
    def __reduce_ex__(self, protocol):
        return Rebuilt, (0,)

    def __deepcopy__(self, memo):
        return Rebuilt(self.index)


class Settings(dict):
    def __call__(self, x):
        return [x[self["index"]]]

    def __reduce__(self):
        return Settings, ()


def locked(lock, index, x):
    with lock:
        return [x[index]]


class Law(ot.PythonDistribution):
    def __init__(self, index):
        super().__init__(1)
        self.index = index

    def computeCDF(self, x):
        return self.index

    def getRange(self):
        return ot.Interval(0, 1)

    def __getstate__(self):
        return {}

    def __deepcopy__(self, memo):
        return Law(self.index)


class Registered:
    indices = weakref.WeakKeyDictionary()

    def __init__(self, index):
        self.indices[self] = index

    def __call__(self, x):
        return [x[self.indices[self]]]


def holding(held, index_of):
    return ot.PythonFunction(2, 1, partial(picked, held, index_of))


def picked(held, index_of, x):
    return [x[int(index_of(held))]]


def tagged(held, index):
    held.tag = index
    return held


def with_slope(slope):
    function = ot.SymbolicFunction("x", "x")
    function.setGradient(ot.ConstantGradient(ot.Matrix([[slope]])))
    return function


def slope_of(function):
    return function.gradient([0.0])[0, 0]


SOLVERS = {
    "a weak dictionary": lambda i: ot.PythonFunction(2, 1, Registered(i)),
    "a law in Python": lambda i: holding(ot.Distribution(Law(i)), methodcaller("computeCDF", 0.5)),
    "an attribute of a point": lambda i: holding(tagged(ot.Point(1), i), attrgetter("tag")),
    "the gradient of a formula": lambda i: holding(with_slope(i), slope_of),
    "a field that is not pickled": lambda i: ot.PythonFunction(2, 1, Forgetful(i)),
    "a private slot": lambda i: ot.PythonFunction(2, 1, Slotted(i).solve),
    "a slot of the function": lambda i: ot.Function(SlottedFunction(i)),
    "its own copies": lambda i: ot.Function(Rebuilt(i)),
    "items that are not pickled": lambda i: ot.PythonFunction(2, 1, Settings(index=i)),
    "a lock": lambda i: ot.PythonFunction(2, 1, partial(locked, threading.Lock(), i)),
}


@pytest.mark.parametrize("name", SOLVERS)
def test_solvers_that_pickle_alike_are_both_called_and_counted(name):
    parts, calls = parts_and_calls(union([SOLVERS[name](0), SOLVERS[name](1)]))
    assert parts == pytest.approx(POINTS - 0.5) and calls == 2


@pytest.mark.parametrize("name", sorted(set(SOLVERS) - {"its own copies"}))
def test_one_solver_in_two_parts_is_called_once(name):
    assert parts_and_calls(union([SOLVERS[name](0)] * 2))[1] == 1


class Laden:
    def __init__(self):
        self.matrix, self.law, self.post = np.eye(2), ot.Normal(), ot.SymbolicFunction("x", "x")
        self.options = namedtuple("Options", "steps rule")(3, np.abs)
        self.parts = {"slotted": Slotted(0), "itself": self, "generator": np.random.default_rng(0)}

    def solve(self, x):
        return self.matrix @ x


def test_the_marginals_of_a_solver_with_state_share_it():
    function = ot.PythonFunction(2, 2, Laden().solve)
    assert parts_and_calls(union([function.getMarginal(0), function.getMarginal(1)]))[1] == 1


def test_reading_marginals_keeps_no_copy_of_the_model_alive():
    function = ot.PythonFunction(2, 2, (solver := Laden()).solve)
    evaluation = function.getEvaluation()
    model = python_model(evaluation)
    references = sys.getrefcount(model)
    assert content_key(evaluation) == content_key(function) and model._exec == solver.solve
    gc.collect()
    assert sys.getrefcount(model) == references


def test_linear_functions_are_shared_only_if_all_their_numbers_agree():
    def linear(corner):
        return ot.LinearFunction([0, 0], [0, 0], ot.Matrix([[1, 2], [3, corner]]))

    functions = [linear(4).getMarginal(1), linear(5).getMarginal(1), linear(4).getMarginal(0)]
    assert_kept_apart(functions)
    assert len(LimitState.from_event(union(functions)).pipeline.steps) == 2


def test_many_formulas_are_one_step_and_keep_their_own_values():
    many = [ot.SymbolicFunction(["y0", "y1"], [f"y0 + {i} * y1"]) for i in range(40)]
    pair = ot.ComposedFunction(
        ot.SymbolicFunction(["u", "v"], ["u * v"]), ot.SymbolicFunction(["a", "b"], ["b", "2"])
    )
    functions = [TERMS[2], *many[:20], pair, ot.SymbolicFunction(["y1", "y0"], ["y0"]), *many[20:]]
    assert_kept_apart(functions)
    assert len(LimitState.from_event(union(functions)).pipeline._joined.steps) == 5
    overflowing = union([*many, ot.SymbolicFunction(["y0", "y1"], ["exp(1000 + y0)"])])
    assert np.isinf(parts_and_calls(overflowing)[0][:, -1]).all()


def dated(model):
    return [ot.ParametricFunction(model, [2], [float(date)]) for date in range(10)]


def first(model):
    return dated(model)[0]


def exceedance(function):
    return otprojis.ExceedanceEvent(output(function), ot.Greater(), 9.0)


def preprocessed(function):
    return ot.ComposedFunction(function, ot.PythonFunction(2, 2, lambda x: list(x)))


def along_a_mesh(model):
    mesh = ot.RegularGrid(0, 1, 10)
    peak = ot.PythonFieldToPointFunction(mesh, 1, 1, lambda field: [np.max(field)])
    return exceedance(ot.PointToPointConnection(peak, ot.VertexValuePointToFieldFunction(model, mesh)))


def at_each_vertex(model):
    mesh, basis = ot.RegularGrid(0, 1, 10), ot.Basis([ot.SymbolicFunction(["t"], ["1", "t", "0"])] * 2)
    process = ot.FunctionalBasisProcess(ot.Normal(2), basis, mesh)
    return ot.ProcessEvent(ot.CompositeProcess(ot.ValueFunction(model, mesh), process), ot.Interval(9, 10))


@pytest.mark.parametrize(
    ("write", "calls"),
    [
        (lambda model: union(dated(model)), 10),
        (lambda model: union(map(preprocessed, dated(model))), 10),
        (lambda model: union([first(model), first(model)]), 1),
        (lambda model: exceedance(ot.AggregatedFunction(dated(model))), 10),
        (lambda model: exceedance(ot.LinearCombinationFunction(dated(model), [1.0] * 10)), 10),
        (lambda model: exceedance(ot.Function(first(model) * dated(model)[1]) + TERMS[0]), 2),
        (lambda model: exceedance(preprocessed(first(model))), 1),
        (along_a_mesh, 10),
        (at_each_vertex, 10),
    ],
)
def test_the_count_and_the_cap_are_of_real_calls(write, calls):
    function, given = spied(sum, dimension=3)
    with evaluator(write(function), max_calls=calls * 79) as model:
        model.evaluate(DRAW)
        assert model.calls == count(given) == calls * 40 and model.remaining_calls == 39
        with pytest.raises(Stopped, match="number of calls"):
            model.evaluate(DRAW)
    assert count(given) == calls * 40


def test_a_frozen_formula_counts_as_openturns_counts_it():
    functions = dated(ot.SymbolicFunction(["a", "b", "t"], ["a + t * b"]))
    calls = parts_and_calls(union(functions))[1] * len(POINTS)
    assert calls == sum(function.getEvaluationCallsNumber() for function in functions) == 400


@pytest.mark.parametrize(
    "function",
    [
        ot.SymbolicFunction(["a", "b"], ["y"], "var t := a+b; y := t"),
        ot.SymbolicFunction(["a", "b"], ["y", "z"], "y := a; z := y + b;").getMarginal(1),
        ot.SymbolicFunction(["a", "b"], ["y"], "if (a > 9) { y := 0; } else { y := a; }") + TERMS[1],
        ot.SymbolicFunction(["a", "b"], ["var y0 := a; y0 + b"]),
        ot.PythonFunction(2, 1, Forgetful(0)) + TERMS[1],
        SOLVERS["a lock"](0) + TERMS[1],
    ],
)
def test_a_level_set_inside_another_domain_keeps_its_function(function):
    domain = ot.DomainComplement(ot.LevelSet(function, ot.Less(), 1.0))
    with evaluator(ot.DomainEvent(INPUTS, domain)) as model:
        assert model.evaluate(DRAW).margins == pytest.approx(POINTS.sum(axis=1) - 1)


def test_reading_events_in_threads_leaves_no_reducer_behind():
    interval = sys.getswitchinterval()
    functions = [ot.PythonFunction(2, 2, lambda x: list(x)) for _ in range(16)]
    events = [union([function.getMarginal(0) * TERMS[2], function.getMarginal(1)]) for function in functions]
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as threads:
            assert set(threads.map(lambda event: LimitState.from_event(event).calls_per_point, events)) == {3}
    finally:
        sys.setswitchinterval(interval)
    assert ot.OpenTURNSPythonFunction not in copyreg.dispatch_table


def test_sharing_patches_no_class_and_gives_back_a_users_reducer(monkeypatch):
    before, model = dict(vars(ot.OpenTURNSPythonFunction)), SlottedFunction(1)
    monkeypatch.setitem(copyreg.dispatch_table, SlottedFunction, lambda _: (SlottedFunction, (0,)))
    with shared_python_models(), ThreadPoolExecutor(1) as other:
        assert copy.deepcopy(model) is model and vars(ot.OpenTURNSPythonFunction) == before
        assert other.submit(copy.deepcopy, model).result().index == 0
    assert copy.deepcopy(model).index == 0


def test_other_threads_copy_and_pickle_as_usual_meanwhile():
    model = SlottedFunction(1)
    with shared_python_models(), ThreadPoolExecutor(1) as other:
        assert copy.deepcopy(model) is model
        assert other.submit(copy.deepcopy, model).result() is not model
        assert other.submit(lambda: pickle.loads(pickle.dumps(model))).result().index == 1
