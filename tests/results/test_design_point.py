"""Design points, against closed forms and a solver on the model itself."""

import pickle

import numpy as np
import openturns as ot
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from paths import DATA
from runs import Model, plane, quantile_of, solve
from scipy import optimize, special

import otprojis
from otprojis.core.analysis.form import nearest_in


def nearest(function, start):
    constraint = {"type": "ineq", "fun": lambda u: function(u[None])}
    return optimize.minimize(lambda u: u @ u / 2, start, constraints=constraint).x


def assert_near(result, point):
    assert np.linalg.norm(np.array(result.getStandardSpaceDesignPoint()) - point) < 0.05


@pytest.fixture(scope="module")
def bar():
    """A lognormal load passes a lognormal strength. Their logarithms are correlated."""
    copula = ot.NormalCopula(ot.CorrelationMatrix([[1, 0.5], [0.5, 1]]))
    law = ot.JointDistribution([ot.LogNormal(0, 0.3), ot.LogNormal(1, 0.2)], copula)
    law.setDescription(["load", "strength"])
    model = Model(lambda x: x[:, 0] - x[:, 1], 2)
    return model, solve(ot.ThresholdEvent(model.output(law), ot.Greater(), 0.0))


def test_figures_of_dependent_inputs(bar):
    (model, result), normal = bar, np.array([0.3 - 0.1, -0.2 * 0.75**0.5])
    calls, point = model.calls, normal / (normal @ normal)
    assert_near(result, point)
    assert result.getDirectionCosines() == pytest.approx(normal / np.linalg.norm(normal), abs=0.01)
    value = np.exp(0.3 * point[0])
    assert result.getPhysicalSpaceDesignPoint() == pytest.approx([value, value], rel=0.01)
    assert list(result.getPhysicalSpaceDesignPoint().getDescription()) == ["load", "strength"]
    for values in ([1.5, 2], np.array([1.5, 2]), {"strength": 2, "load": 1.5}):
        assert result.computePartialFactors(values) == pytest.approx([value / 1.5, value / 2], rel=0.01)
    assert special.ndtr(-result.getGeneralisedReliabilityIndex()) == pytest.approx(
        result.getProbabilityEstimate()
    )
    assert model.calls == calls


@pytest.mark.parametrize(
    ("values", "cause"), [([1], "2 inputs"), ([1, 0], "strength"), ([np.nan, 1], "load")]
)
def test_bad_characteristic_values(bar, values, cause):
    with pytest.raises(ValueError, match=cause):
        bar[1].computePartialFactors(values)


def test_saving_keeps_them(bar, tmp_path):
    result = bar[1]
    result.save(tmp_path / "saved")
    for other in (otprojis.load(tmp_path / "saved"), pickle.loads(pickle.dumps(result))):
        assert other.getPhysicalSpaceDesignPoint() == result.getPhysicalSpaceDesignPoint()
        assert other.getFailureModes()[0].getDirectionCosines() == result.getDirectionCosines()
        assert other.getFirstOrderIndices() == result.getFirstOrderIndices()


def test_an_old_file_and_a_reweighted_result_say_what_they_lack(bar, tmp_path):
    old = otprojis.load(DATA / "result-format-2.npz")
    with pytest.raises(ValueError, match="saved before"):
        old.getStandardSpaceDesignPoint()
    old.writeReport(tmp_path / "old.html")
    assert "does not hold the seed" in (tmp_path / "old.html").read_text("utf-8")
    with pytest.raises(ValueError, match="run of its own"):
        bar[1].reweight(bar[1]._record.inputs.transform.distribution).getStandardSpaceDesignPoint()


@pytest.mark.parametrize(
    ("function", "dimension", "factory"),
    [
        (lambda u: u[:, 0] + 0.5 * u[:, 1] - 0.3 * (u[:, 1] - u[:, 2] - 1) ** 2 - 3, 3, None),
        (lambda u: u[:, 0] + 0.3 * np.exp(0.5 * u[:, 1]) - 3, 3, otprojis.ProjectedNormalFactory()),
        (lambda u: u[:, 0] + 0.3 * np.exp(0.5 * u[:, 1]) - 0.5, 3, None),
        (lambda u: np.expm1(0.2 * u).sum(axis=1) - 7, 60, None),
    ],
    ids=["curved", "plain draws", "Monte Carlo", "sum of many"],
)
def test_smooth_limit_states(function, dimension, factory):
    assert_near(solve(Model(function, dimension).event(), factory), nearest(function, np.ones(dimension)))


def test_each_mode_has_its_own_and_the_event_the_nearest():
    result = solve(Model(lambda u: np.maximum(u[:, 0] - 3, -u[:, 1] - 3.2), 2).event())
    first, second = result.getFailureModes()
    assert_near(first, [3, 0])
    assert_near(second, [0, -3.2])
    assert_near(result, [3, 0])


def test_equally_near_modes_are_reported():
    result = solve(Model(lambda u: u[:, 0] ** 2 - 9, 2).event())
    with pytest.warns(otprojis.DiagnosticWarning, match="not unique"):
        assert abs(result.getStandardSpaceDesignPoint()[0]) == pytest.approx(3, abs=0.05)


def test_an_intersection_has_it_at_the_corner():
    vector = ot.CompositeRandomVector(
        ot.SymbolicFunction(["a", "b"], ["a", "b - 1"]), ot.RandomVector(ot.Normal(2))
    )
    assert_near(solve(otprojis.ExceedanceEvent(vector, ot.Greater(), 1.5, 2)), [1.5, 2.5])


def test_the_event_of_a_quantile_has_one():
    near = quantile_of(plane(3, 0.0).output(), 1e-4).getProbabilityResult()
    assert_near(near, np.full(3, near.getEvent().getThreshold() / 3**0.5))


@pytest.mark.parametrize(
    ("function", "first", "cause"),
    [
        (lambda x: (x**2).sum(axis=1) - 18, ot.Normal(), "equally near"),
        (lambda x: x[:, 1] + 1, ot.Normal(), "origin"),
        (lambda x: 0.04 - (x[:, 0] ** 2), ot.Normal(), "origin"),
        (lambda x: x[:, 1] + 2 * x[:, 0] - 4, ot.Bernoulli(0.05), "X0, which is discrete"),
        (lambda x: x[:, 1] + 3 * (x[:, 0] > 2) - 4.5, ot.Normal(), "not smooth|not locate|not converge"),
    ],
    ids=["sphere", "likely", "narrow", "flag", "jump"],
)
def test_no_meaningful_design_point(function, first, cause):
    output = Model(function, 3).output(ot.JointDistribution([first, ot.Normal(), ot.Normal()]))
    with pytest.raises(ValueError, match=cause):
        solve(ot.ThresholdEvent(output, ot.Greater(), 0.0)).getDirectionCosines()


@settings(max_examples=30, deadline=None)
@given(st.integers(0, 10**6), st.integers(1, 4))
def test_the_nearest_point_of_a_polyhedron_is_optimal(seed, count):
    rng = np.random.default_rng(seed)
    normals, inside = rng.standard_normal((count, 5)), rng.standard_normal(5)
    point = nearest_in(normals, normals @ inside)
    assert (normals @ (point - inside) > -1e-7).all()
    assert point @ (inside - point) > -1e-7
