"""Events, laws and outputs on which estimators of rare events are known to go wrong."""

import numpy as np
import openturns as ot
import pytest
from benchmarking import load
from on_arrays import ArrayModel, learned
from runs import Model, assert_right, plane, solve
from scipy import special, stats

import otprojis
from otprojis.core.acquisition.probes import further_probes
from otprojis.core.surrogates.subspace.surrogate import fit_subspace


def output(formula, inputs):
    names = [f"u{i + 1}" for i in range(inputs.getDimension())]
    return ot.CompositeRandomVector(ot.SymbolicFunction(names, [formula]), ot.RandomVector(inputs))


def above(formula, threshold, inputs, operator=None):
    inputs = ot.Normal(inputs) if isinstance(inputs, int) else inputs
    return ot.ThresholdEvent(output(formula, inputs), operator or ot.Greater(), threshold)


def thin_shell():
    value = output("u5 - (u1^2 + u2^2 + u3^2 + u4^2)", ot.Normal(5))
    return ot.IntersectionEvent(
        [ot.ThresholdEvent(value, ot.Greater(), 3.5), ot.ThresholdEvent(value, ot.Less(), 3.52)]
    )


def mixed_units():
    inputs = ot.RandomVector(ot.Normal(2))
    parts = [
        ot.CompositeRandomVector(ot.SymbolicFunction(["a", "b"], [f]), inputs) for f in ("1e6*a", "1e-3*b")
    ]
    return ot.UnionEvent(
        [ot.ThresholdEvent(p, ot.Greater(), t) for p, t in zip(parts, (4e6, 4e-3), strict=True)]
    )


REPORTED = {
    "origin inside": (lambda: above("u1", 0.8, ot.Uniform(0, 1), ot.Less()), 0.8),
    "thin shell": (thin_shell, 2.240e-7),
    "mixed units": (mixed_units, 6.334e-5),
    "interval": (lambda: ot.ThresholdEvent(output("u1", ot.Normal()), ot.Interval(4, 4.1)), 1.101e-5),
    "student": (lambda: above("u1", 8, ot.Student(5, 2)), 2.465e-4),
    "count above": (lambda: above("u1", 79, ot.Poisson(50)), 5.665e-5),
    "count at least": (lambda: above("u1", 79, ot.Poisson(50), ot.GreaterOrEqual()), 9.232e-5),
    "hidden mode": (lambda: above("max(u1 - 4.5, 15 * max(u2 - 3.6, 0) - 6)", 0, 2), 3.507e-5),
    "four branches": (lambda: otprojis.problems.get("four-branch").getEvent(), 2.223e-3),
    "far tail": (lambda: above("u1", 8, 3), 6.221e-16),
    "cantilever": (lambda: otprojis.problems.get("cantilever").getEvent(), 4.65e-7),
}


@pytest.mark.parametrize("name", REPORTED)
def test_reported_case(name):
    build, truth = REPORTED[name]
    assert_right(solve(build()), truth)


def test_certain_event_is_exactly_one():
    result = solve(above("u1^2 + u2^2", -1, 2))
    assert (result.getProbabilityEstimate(), result.isTrusted()) == (1, True)
    assert result.getCallsNumber() <= 1000


@pytest.mark.parametrize("formula, furthest", [("sin(u1)", "was (1|0.9999)"), ("0 * u1", "was -?0")])
def test_impossible_event_ends_with_the_furthest_value(formula, furthest):
    with pytest.warns(otprojis.DiagnosticWarning, match="not reached.*" + furthest):
        result = solve(above(formula, 2, 1))
    assert (result.getProbabilityEstimate(), result.isTrusted()) == (0, False)
    assert result.getCallsNumber() <= 15_000


def test_event_too_rare_to_matter_ends():
    with pytest.warns(otprojis.DiagnosticWarning, match="not reached"):
        assert solve(plane(3, 100).event()).getProbabilityEstimate() == 0


WARPS = {
    "tiny": lambda g: 1e-200 * g,
    "huge": lambda g: 1e200 * g,
    "heavy tail": lambda g: np.expm1(8 * g),
    "infinite": lambda g: np.where(g < -4, -np.inf, np.where(g > 0.1, np.inf, g)),
    "a flag on failure": lambda g: np.where(g >= 0, 1e3, g),
    "steps": np.floor,
    "floor": lambda g: np.maximum(g, -1),
    "ceiling": lambda g: np.minimum(g, 0),
    "pass or fail": lambda g: np.where(g >= 0, 1.0, -1.0),
}


@pytest.mark.parametrize("dimension", [2, 30])
@pytest.mark.parametrize("warp", WARPS)
def test_any_output(warp, dimension):
    model = Model(lambda u: WARPS[warp](u.sum(axis=1) / np.sqrt(dimension) - 4), dimension)
    assert_right(solve(model.event()), special.ndtr(-4))


@pytest.mark.parametrize("dimension", [2, 40])
def test_mode_that_no_level_shows(dimension):
    """The second mode rises so steeply that it is below the first wherever the levels lead."""
    basis = np.linalg.qr(np.random.default_rng(0).standard_normal((dimension, 2)))[0]
    model = Model(lambda u: ((u @ basis - 4.5) * [1, 30]).max(axis=1), dimension)
    assert_right(solve(model.event()), 2 * special.ndtr(-4.5))


def test_mode_behind_a_false_summit():
    model = Model(lambda u: np.maximum(-1 - (u[:, 0] - 1) ** 2, 50 * (u[:, 1] - 4)), 5)
    assert_right(solve(model.event()), special.ndtr(-4))


def test_crashes_counted_as_failures_are_a_mode_too():
    model = Model(lambda u: np.where(u[:, 1] > 3.8, np.nan, u[:, 0] - 3.8), 3)
    assert_right(solve(model.event(), FailedRunPolicy="failure"), 2 * special.ndtr(-3.8))


def test_a_crash_as_likely_as_the_event_is_reported_and_a_remote_one_is_not():
    def crashing_beyond(limit):
        return Model(lambda u: np.where(u[:, 1] < -limit, np.nan, u[:, 0] - 4.5), 2).event()

    with pytest.raises(otprojis.ModelEvaluationError):
        solve(crashing_beyond(3.8))
    assert_right(solve(crashing_beyond(5.5)), special.ndtr(-4.5))


def test_two_modes_of_a_pass_or_fail_output():
    model = Model(lambda u: np.where(np.abs(u.sum(axis=1)) > 3.7 * np.sqrt(6), 1.0, -1.0), 6)
    assert_right(solve(model.event(), MaximumCoefficientOfVariation=0.1), 2 * special.ndtr(-3.7))


def test_falls_back_on_subset_simulation_when_modes_are_too_many():
    dimension = 60
    basis = np.linalg.qr(np.random.default_rng(0).standard_normal((dimension, dimension)))[0]
    model = Model(lambda u: np.abs(u @ basis).max(axis=1) - 4.8, dimension)
    result = solve(model.event(), MaximumCoefficientOfVariation=0.1)
    assert result.getMethod() == "subset simulation"
    assert_right(result, 1 - (1 - 2 * stats.norm.sf(4.8)) ** dimension)


def test_probes_correct_a_surrogate_that_misplaces_a_branch():
    """With this seed the levels barely visit one branch, whose edge is then fitted too far out."""
    problem = otprojis.problems.get("four-branch")
    assert_right(solve(problem.getEvent(), seed=6), problem.getProbability())


def test_scattered_crashes_counted_as_failures_are_not_passed_over():
    def every_hundredth_crashes(u):
        return np.where((model.calls - np.arange(len(u))) % 100, u[:, 0] - 4, np.nan)

    model = Model(every_hundredth_crashes, 3)
    with pytest.warns(otprojis.DiagnosticWarning, match="look scattered"):
        solve(model.event(), FailedRunPolicy="failure", MaximumCallsNumber=190)


@pytest.mark.parametrize("dimension", [3, 30])
def test_a_part_that_rests_on_its_threshold_hides_no_other(dimension):
    def outputs(points):
        u = np.array(points)
        return np.column_stack([u[:, 0] - 4, np.maximum(u[:, 2] - 4, 0)])

    model = ot.PythonFunction(dimension, 2, func_sample=outputs)
    vector = ot.CompositeRandomVector(model, ot.RandomVector(ot.Normal(dimension)))
    assert_right(solve(otprojis.ExceedanceEvent(vector, ot.Greater(), 0.0)), 2 * special.ndtr(-4))


def test_an_output_that_rests_on_its_threshold():
    assert_right(solve(above("max(u1 - 3.5, 0)", 0, 3)), special.ndtr(-3.5))


def test_a_hidden_mode_that_is_only_a_flag():
    """The surrogate is exact on the other mode, and so has had no levels to weigh it by."""
    model = Model(lambda u: np.where(u[:, 1] < -4, 1, u[:, 0] - 3.7), 25)
    assert_right(solve(model.event(), MaximumCoefficientOfVariation=0.1), special.ndtr([-4, -3.7]).sum())


def test_probes_also_go_where_a_rough_surrogate_only_expects_failure():
    """With none there, the next fit may forget a mode that it had extrapolated to."""
    rng, model = np.random.default_rng(0), ArrayModel(lambda u: np.floor(4 * np.abs(u[:, 0])) - 12, 40)
    surrogate = learned(model, 400, rng, (fit_subspace,))
    points = further_probes(np.empty((0, 40)), 4.0, surrogate, rng)
    assert points[:, 0].min() < -4 and points[:, 0].max() > 4


@pytest.mark.parametrize("seed", range(4))
def test_probes_go_further_when_the_event_proves_rarer_than_it_seemed(seed):
    def flattening(u):
        margin = u.sum(axis=1) / np.sqrt(30) - 6
        return margin + 0.3 * margin**3

    assert_right(solve(Model(flattening, 30).event(), seed=seed), special.ndtr(-6))


def test_an_exact_link_is_not_taken_at_its_word_beyond_its_points():
    """With this seed the first fit foresees both sides, and the next one loses one of them."""
    problem = otprojis.problems.get("twosided100")
    assert_right(solve(problem.getEvent(), seed=14), problem.getProbability())


@pytest.mark.parametrize("seed", [70200, 104, 208])
def test_a_fit_through_a_far_probe_does_not_explain_its_mode_away(seed):
    """Five sixths of the event lie behind a plateau, where only a few probes go."""
    problem = load("calibration.families").draw_problem("plateau", 70200)
    assert_right(solve(problem.event(), seed=seed), problem.probability)
