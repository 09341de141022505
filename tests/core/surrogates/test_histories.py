"""The recurrence that the instants of a history share."""

import numpy as np
import openturns as ot
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from runs import solve

import otprojis
from otprojis.core.batch import Batch, Draw
from otprojis.core.history import History
from otprojis.core.laws.gaussian import ProjectedGaussian
from otprojis.core.logic import Logic
from otprojis.core.surrogates.histories.layout import find_layout
from otprojis.core.surrogates.histories.regression import Inputs
from otprojis.core.surrogates.selection import Selection
from otprojis.core.surrogates.training import TrainingSet

INSTANTS = 40


def oscillator(points, stiffness=0.3, gain=1.0):
    """Positions (n, instants) of a spring that hardens, from a kick at each instant."""
    position, velocity, positions = 0.0, 0.0, []
    for kick in points[:, :INSTANTS].T:
        velocity = 0.9 * velocity + 0.25 * gain * kick - stiffness * (position + np.tanh(position) ** 3)
        positions.append(position := position + velocity)
    return np.transpose(positions)


def selected(model, dimension, size=150):
    rng = np.random.default_rng(0)
    parts = model(points := rng.standard_normal((size, dimension))) - 2.5
    draw = Draw("level", points, ProjectedGaussian.standard(dimension))
    history = History.empty(dimension).extend(
        Batch(draw, parts.max(1), parts.max(1), np.zeros(size, bool), parts)
    )
    training = TrainingSet.of(history, Logic.of(range(parts.shape[1]), 1), 3.0, np.arange(0))
    return Selection().refitted(training, rng).best


@pytest.mark.parametrize(
    "model",
    [
        oscillator,
        lambda u: oscillator(u, stiffness=0.3 * np.exp(0.2 * u[:, -1])),
        lambda u: oscillator(u, gain=np.exp(0.3 * u[:, -1])),
    ],
    ids=["plain", "uncertain stiffness", "uncertain intensity"],
)
def test_it_wins_on_a_nonlinear_history_and_knows_its_error(model):
    best, points = (
        selected(model, INSTANTS + 1),
        np.random.default_rng(1).standard_normal((300, INSTANTS + 1)),
    )
    assert best.surrogate.name == "recurrence"
    parts = model(points) - 2.5
    real, predicted = best.scaled(points, parts.max(axis=1), parts)
    assert np.std(real - predicted) < 2 * best.error < 0.2


def test_it_loses_on_components_that_are_no_history():
    directions = np.random.default_rng(2).standard_normal((20, 30)) / 20**0.5
    assert selected(lambda u: np.sinh(u @ directions), 20).surrogate.name != "recurrence"


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(1, 3), st.permutations(range(3)), st.integers(1, 2))
def test_the_signals_are_found_in_any_order_of_the_outputs(count, order, sides):
    points = np.random.default_rng(3).standard_normal((100, INSTANTS))
    signals = np.stack([oscillator(points, 0.1 + 0.2 * each) * 10**each for each in range(count)], axis=2)
    table = np.stack([signals, -signals][:sides], axis=3) - 1
    parts = table.transpose(0, *(1 + np.array(order))).reshape(len(points), -1)
    layout = find_layout(parts, Inputs(points).residuals(parts.T).T)
    np.testing.assert_allclose(layout.signals(parts), signals.transpose(1, 2, 0) - 1)
    np.testing.assert_allclose(layout.parts(layout.signals(parts)), parts, atol=1e-9)


def test_a_run_agrees_with_monte_carlo():
    peaks = oscillator(np.random.default_rng(4).standard_normal((200_000, INSTANTS))).max(axis=1)
    model = ot.PythonFunction(INSTANTS, INSTANTS, func_sample=lambda u: oscillator(np.array(u)))
    vector = ot.CompositeRandomVector(model, ot.RandomVector(ot.Normal(INSTANTS)))
    event = otprojis.ExceedanceEvent(vector, ot.Greater(), np.quantile(peaks, 0.995))
    result = solve(event, MaximumCoefficientOfVariation=0.1, MaximumCallsNumber=1500)
    assert result.isTrusted()
    assert abs(result.getProbabilityEstimate() - 0.005) < 4 * np.hypot(result.getStandardDeviation(), 1.6e-4)
