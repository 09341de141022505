"""The pieces that locate a regime, on arrays."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from otprojis.core.batch import Batch, Draw, drive
from otprojis.core.box import Box
from otprojis.core.logic import Logic
from otprojis.core.regimes.gates import HalfSpace
from otprojis.core.regimes.group_testing import active, minimal
from otprojis.core.regimes.tracing.causes import Boxed, Oblique
from otprojis.core.regimes.tracing.outlier import trace
from otprojis.core.regimes.tracing.tracer import Tracer

quick = settings(max_examples=30, derandomize=True, deadline=None)


def answer(request):
    return request


def asking(test):
    def calls(members):
        yield Draw("probe", np.empty((0, 1)))
        return test(set(members))

    return calls


@quick
@given(st.sets(st.integers(0, 59), min_size=1, max_size=3))
def test_group_testing_finds_the_causes(causes):
    assert set(drive(minimal(list(range(60)), asking(causes.issubset)), answer)) == causes
    assert set(drive(active(np.arange(60), asking(lambda group: bool(group & causes))), answer)) == causes


@quick
@given(st.floats(-7, 7), st.floats(0.01, 5))
def test_a_box_maps_to_the_truncated_normal_law(low, width):
    scores = np.linspace(-2, 2, 5)
    mapped = Box.along(0, low, low + width, 1).map(scores[:, None])[:, 0]
    assert mapped == pytest.approx(stats.truncnorm(low, low + width).ppf(stats.norm.cdf(scores)), abs=1e-6)


@quick
@given(st.integers(1, 3), st.integers(1, 3), st.integers(0, 1000))
def test_the_opposite_logic_occurs_when_the_logic_does_not(inner, outer, seed):
    logic = Logic.of([0, 1, Logic.of([2, 3, 4], inner)], outer)
    margins = np.random.default_rng(seed).standard_normal((20, 5))
    assert np.array_equal(logic.opposite().combine(-margins), -logic.combine(margins))


def traced(residual, outlier, reference=0.0, seed=0):
    """The cause that is found if the surrogate predicts 0 everywhere."""
    reference, rng = reference + np.zeros(len(outlier)), np.random.default_rng(seed)
    tracer = Tracer(lambda batch: np.tile(batch.margins, (3, 1)), (), reference, [], rng)

    def evaluate(draw):
        return (
            tuple(map(evaluate, draw)) if isinstance(draw, tuple) else Batch.of(draw, residual(draw.points))
        )

    return drive(trace(tracer, outlier, True), evaluate)


@pytest.mark.parametrize("reference", [0.0, 4.0])
def test_a_band_is_traced_to_both_its_ends(reference):
    cause = traced(lambda u: 2.0 * (np.abs(u[:, 3] - 3) < 0.5), np.full(8, 3.1), reference)
    assert isinstance(cause, Boxed) and cause.box.inputs.tolist() == [3]
    assert [*cause.box.lows, *cause.box.highs] == pytest.approx([2.5, 3.5], abs=0.02)


def test_an_oblique_jump_is_traced_to_its_normal():
    normal = np.array([0, 0.6, 0, 0, 0.8, 0])
    cause = traced(lambda u: 2.0 * (u @ normal > 3), np.full(6, 3.0))
    assert isinstance(cause, Oblique) and sorted(cause.inputs) == [1, 4]
    assert HalfSpace.fit(cause.points, cause.inside, cause.inputs).normal(6) @ normal > 0.98


def test_a_curved_jump_is_traced_where_it_is_likeliest():
    def jump(u):
        return 2.0 * ((u + 0.08 * u**2).sum(axis=1) > 8.2)

    causes = [traced(jump, np.array([6.0, 6, 6, -5, 1, 5]), seed=seed) for seed in range(10)]
    gates = [HalfSpace.fit(c.points, c.inside, c.inputs) for c in causes if isinstance(c, Oblique)]
    assert len(gates) >= 8  # the moves that tell it from a face may cancel
    nearest = np.sqrt(6) * max(np.roots([0.08, 1, -8.2 / 6]))
    assert [-gate.distances(np.zeros((1, 6)))[0] for gate in gates] == pytest.approx(
        [nearest] * len(gates), abs=0.2
    )


def test_an_oblique_band_is_traced_to_both_its_edges():
    normal = np.array([0.8, -0.6, 0, 0])
    cause = traced(lambda u: 2.0 * (np.abs(u @ normal - 2) < 0.3), np.array([4.0, 2, 1, 1]))
    assert cause.sign == 1 and cause.across @ normal == pytest.approx(0.6, abs=0.05)


def test_a_corner_is_traced_to_both_its_sides():
    """The reference lies within one of them."""
    reference, outlier = np.array([0, 2.5, 0, 0]), np.full(4, 3.0)
    cause = traced(lambda u: 2.0 * ((u[:, 0] > 2) & (u[:, 1] > 1.5)), outlier, reference)
    assert cause.box.lows @ cause.box.directions == pytest.approx([2, 1.5, 0, 0], abs=0.05)


def test_a_smooth_fall_is_no_regime():
    assert traced(lambda u: -np.expm1(u[:, 0]), np.full(4, 3.0)) is None
