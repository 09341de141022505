"""The margin's gradient in the standard space, and what it costs."""

from concurrent.futures import ProcessPoolExecutor

import numpy as np
import openturns as ot
import pytest
from modelling import count, draw, evaluator, exceeds, output, spied

from otprojis.core.batch import Draw

LAW = ot.JointDistribution(
    [ot.Gumbel(), ot.LogNormal()], ot.NormalCopula(ot.CorrelationMatrix([[1, 0.5], [0.5, 1]]))
)
POINTS = draw(10).points
DOUBLE = ot.SymbolicFunction("y", "2 * y")


def product(**options):
    return spied(lambda x: x[0] * x[1], **options)


def product_gradient(x):
    return [[x[1]], [x[0]]]


def directions(gradients):
    return gradients / np.linalg.norm(gradients, axis=1, keepdims=True)


def differenced(model):
    shifted = [
        model.evaluate(Draw("search", POINTS + step)).margins
        for step in 1e-3 * np.vstack([np.eye(2), -np.eye(2)])
    ]
    return np.transpose(np.subtract(shifted[:2], shifted[2:]))


@pytest.mark.parametrize("operator", [ot.Greater(), ot.Less()], ids=str)
def test_an_analytic_gradient_is_carried_through_the_transform(operator):
    function, given = product(gradient=product_gradient)
    with evaluator(ot.ThresholdEvent(output(function, LAW), operator, 3.0)) as model:
        found = model.gradients(POINTS)
        assert (model.calls, count(given), model.gradient_calls) == (0, 0, len(POINTS))
        assert directions(found) == pytest.approx(directions(differenced(model)), abs=1e-4)


def test_a_union_has_the_gradient_of_its_nearest_part_for_no_new_call():
    vector = output(ot.SymbolicFunction(["a", "b"], ["1e6 * a", "a * b"]), LAW)
    parts = [
        ot.ThresholdEvent(vector.getMarginal(0), ot.Greater(), 2e6),
        ot.ThresholdEvent(vector.getMarginal(1), ot.Less(), -1.0),
    ]
    with evaluator(ot.UnionEvent(parts)) as model:
        model.evaluate(draw(100))
        found = model.gradients(POINTS)
        assert model.calls == 100
        assert directions(found) == pytest.approx(directions(differenced(model)), abs=1e-4)
        assert model.gradients(POINTS + 1).shape == POINTS.shape and model.calls == 150


@pytest.mark.parametrize(
    "wrap",
    [lambda f: f, lambda f: ot.ComposedFunction(DOUBLE, f), lambda f: f + f, ot.MemoizeFunction]
    + [lambda f: ot.ParametricFunction(f, [], []), lambda f: ot.AggregatedFunction([f, f]).getMarginal(1)],
)
def test_finite_differences_never_run_unasked(wrap):
    function, given = product()
    with evaluator(exceeds(wrap(function))) as model:
        assert model.gradients(POINTS) is None
        assert count(given) == model.calls == model.gradient_calls == 0


def test_a_gradient_that_raises_is_given_up_without_differences():
    function, given = product(gradient=lambda x: 1 / 0)
    for event in (exceeds(function), exceeds(ot.SymbolicFunction(["a", "b"], ["max(a, b)"]))):
        with evaluator(event) as model:
            assert model.gradients(POINTS) is None and model.gradients(POINTS) is None
            assert count(given) == 0 and model.gradient_calls == len(POINTS)


def test_the_values_that_the_chain_rule_needs_count_as_calls():
    function, given = product(gradient=product_gradient)
    with evaluator(exceeds(ot.ComposedFunction(DOUBLE, function))) as model:
        assert model.gradients(POINTS) == pytest.approx(2 * POINTS[:, ::-1])
        assert model.calls == count(given) == len(POINTS)


def test_differences_on_request_are_counted_and_capped():
    function, given = product()
    with evaluator(exceeds(function), use_gradient=True, max_calls=70) as model:
        assert model.gradients(POINTS) == pytest.approx(POINTS[:, ::-1], abs=1e-4)
        assert model.gradients(POINTS) is None
        assert model.calls == count(given) == 30


def test_the_gradient_can_be_declined():
    with evaluator(exceeds(product(gradient=product_gradient)[0]), use_gradient=False) as model:
        assert model.gradients(POINTS) is None


def pair():
    return ot.PythonFunction(2, 2, lambda x: [x[0], x[0] * x[1]], gradient=lambda x: [[1, x[1]], [0, x[0]]])


@pytest.mark.parametrize(
    "wrap",
    [
        lambda f: f.getMarginal(1),
        lambda f: f.getMarginal([1, 0]).getMarginal(0),
        lambda f: (f + f).getMarginal(1),
    ]
    + [lambda f: ot.ComposedFunction(DOUBLE, f.getMarginal(1))],
)
def test_the_gradient_of_a_marginal_is_kept_with_a_pool(wrap):
    with (
        ProcessPoolExecutor(1) as pool,
        evaluator(exceeds(wrap(pair())), executor=pool) as model,
    ):
        assert directions(model.gradients(POINTS)) == pytest.approx(directions(POINTS[:, ::-1]))
