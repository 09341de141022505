"""Fragility curves, against closed forms."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import openturns as ot
import pytest
from modelling import exceeds
from scipy import special

import otprojis
from otprojis.core.targets.fragility.comparison import lacking_mode

LEVELS = [0.0, 1.0, 0.25, 0.5, 0.75]
SUM = ot.SymbolicFunction(["a", "b"], ["0.6 * a + 0.8 * b"])


def loaded(effect, calls=None):
    """A standard normal load, plus the effect of the intensity and another input, passes 4.5."""

    def event_of(t):
        def model(x):
            x = np.array(x)
            (calls if calls is not None else []).append(len(x))
            return x[:, :1] + effect(t, x[:, 1:])

        return exceeds(ot.PythonFunction(2, 1, func_sample=model), 4.5)

    return event_of


def run(event_of, levels=LEVELS, **settings):
    algo = otprojis.ProjectedFragility(event_of, levels)
    for name, value in {"Seed": 0, "MaximumCallsNumber": 6000, **settings}.items():
        getattr(algo, f"set{name}")(value)
    algo.run()
    return algo.getResult()


def assert_right(result, truth):
    assert result.isTrusted()
    for t, each in zip(result.getIntensities(), result.getProbabilityResults(), strict=True):
        assert each.getCoefficientOfVariation() <= 0.1
        assert abs(each.getProbabilityEstimate() - truth(t)) < 4 * each.getStandardDeviation()
        assert result.computeProbability(t) == each.getProbabilityEstimate()
    for t in np.linspace(0, 1, 58):
        estimate = result._record.curve.at(np.array([t]))[0][0]
        assert abs(estimate - truth(t)) < 4 * result.computeStandardDeviation(t)


@pytest.fixture(scope="module")
def rising():
    return run(loaded(lambda t, z: 6 * t))


def test_curve_and_its_inverse(rising):
    assert_right(rising, lambda t: special.ndtr(6 * t - 4.5))
    assert rising.computeIntensity(special.ndtr(-2.4)) == pytest.approx(0.35, abs=0.02)
    assert rising.computeProbability(rising.computeIntensity(0.3)) == pytest.approx(0.3)
    for method, value in (
        (rising.computeProbability, 1.01),
        (rising.computeProbability, np.nan),
        (rising.computeIntensity, 1e-9),
    ):
        with pytest.raises(ValueError, match="outside the range"):
            method(value)


@pytest.mark.parametrize(
    ("event_of", "index"),
    [
        (lambda t: exceeds(SUM, 4.5 - 3 * t), lambda t: 4.5 - 3 * t),
        (lambda t: exceeds(SUM, 2 - 40 * t), lambda t: 2 - 40 * t),
        (lambda t: exceeds(SUM, 4.0, ot.Normal([0, 0], [2 - t, 2 - t])), lambda t: 4 / (2 - t)),
    ],
    ids=["threshold", "sure from the second level", "distribution"],
)
def test_the_intensity_may_enter_elsewhere(event_of, index):
    assert_right(run(event_of), lambda t: special.ndtr(-index(t)))


def test_finds_a_peak_between_the_levels():
    def peak(t, z=None):
        return 1.5 * np.exp(-(((t - 0.62) / 0.05) ** 2))

    result = run(loaded(peak))
    assert_right(result, lambda t: special.ndtr(peak(t) - 4.5))
    with pytest.warns(UserWarning, match="not monotone"):
        assert result.computeIntensity(special.ndtr(-3.75)) == pytest.approx(0.578, abs=0.005)


def test_closes_in_on_a_jump_and_warns_there():
    result = run(loaded(lambda t, z: t + 1.5 * (t > 0.4)))
    assert_right(result, lambda t: special.ndtr(t + 1.5 * (t > 0.4) - 4.5))
    with pytest.warns(otprojis.DiagnosticWarning, match="jumps"):
        assert result.computeIntensity(1e-3) == pytest.approx(0.4, abs=0.005)


def test_finds_a_rare_regime_at_every_level():
    band = special.ndtr(-1.9) - special.ndtr(-2.7)
    result = run(loaded(lambda t, z: t + 3 * (np.abs(z + 2.3) < 0.4)))
    assert_right(result, lambda t: band * special.ndtr(t - 1.5) + (1 - band) * special.ndtr(t - 4.5))


@pytest.mark.parametrize(
    ("hazard", "truth"),
    [
        (ot.Normal(0.3, 0.12), special.ndtr(-2.7 / np.hypot(1, 0.72))),
        (ot.Normal(0.3, 1e-6), special.ndtr(-2.7)),
        (ot.Dirac(0.0), special.ndtr(-4.5)),
        (ot.Bernoulli(0.01), 0.99 * special.ndtr(-4.5) + 0.01 * special.ndtr(1.5)),
    ],
)
def test_risk(rising, hazard, truth):
    risk = rising.computeRisk(hazard)
    assert risk.isTrusted()
    assert risk.getCoefficientOfVariation() < 0.12
    assert abs(risk.getProbabilityEstimate() - truth) < 3 * risk.getStandardDeviation()


def test_risk_does_not_rest_on_intensities_outside_the_range(rising):
    for hazard in (ot.Uniform(1, 2), ot.Normal(-3, 0.1), ot.Dirac(2.0)):
        with pytest.raises(ValueError, match="outside the range"):
            rising.computeRisk(hazard)
    with pytest.warns(otprojis.DiagnosticWarning, match="Widen"):
        assert not rising.computeRisk(ot.Uniform(-0.25, 0.1)).isTrusted()
    with pytest.raises(ValueError, match="dimension 2"):
        rising.computeRisk(ot.Normal(2))


def test_results_survive_saving_and_pickling(rising, tmp_path):
    for result in (rising, rising.computeRisk(ot.Uniform(0, 1))):
        result.save(tmp_path / "r")
        for other in (otprojis.load(tmp_path / "r"), pickle.loads(pickle.dumps(result))):
            assert str(other) == str(result)
    rising.save(tmp_path / "r")
    assert (
        otprojis.load(tmp_path / "r").draw().getDrawable(0).getData()
        == rising.draw().getDrawable(0).getData()
    )


def test_a_stopped_run_is_distrusted_and_goes_on(rising, tmp_path):
    event_of = loaded(lambda t, z: 6 * t, calls := [])
    with pytest.warns(otprojis.DiagnosticWarning):
        stopped = run(event_of, Checkpoint=tmp_path / "c", StopCallback=lambda: sum(calls) > 170)
    assert not stopped.getProbabilityResults()[1].isTrusted()
    with pytest.warns(otprojis.DiagnosticWarning, match="cannot be trusted"):
        stopped.computeProbability(0.1)
    assert stopped.draw().getDrawables()
    with ThreadPoolExecutor(2) as pool:
        resumed = run(event_of, Checkpoint=tmp_path / "c", Executor=pool)
    assert resumed.computeProbability(0.9) == rising.computeProbability(0.9)
    assert sum(calls) <= rising.getCallsNumber() + 9  # these compare the model with the file


@pytest.mark.parametrize(
    ("event_of", "levels", "error", "words"),
    [
        (None, [], ValueError, "empty"),
        (None, [1, 1], ValueError, "distinct"),
        (None, [1, np.inf], ValueError, "finite"),
        (None, [1, np.nan], ValueError, "finite"),
        (None, ["1", "2"], TypeError, "numbers"),
        (SUM.getName(), [1, 2], TypeError, "function"),
        (lambda t: t, [1, 2], TypeError, "event"),
        (lambda t: exceeds(SUM, 1 / (2 - t)), [1, 2], ValueError, "intensity 2"),
    ],
)
def test_wrong_arguments_name_their_cause_before_any_call(event_of, levels, error, words):
    calls = []
    with pytest.raises(error, match=words):
        otprojis.ProjectedFragility(event_of or loaded(lambda t, z: t, calls), levels)
    assert not calls


def test_a_level_is_told_of_the_failure_mode_that_only_its_neighbour_has():
    def outcome(formula):
        algo = otprojis.ProjectedCrossEntropy(exceeds(ot.SymbolicFunction(["a", "b"], [formula]), 4.0))
        algo.setSeed(0)
        algo.run()
        return algo.getResult()._record.outcome

    own, rng = outcome("a"), np.random.default_rng(0)
    assert lacking_mode(own.evaluations.classifier, own, outcome("a + 1"), rng) == ()
    points = np.array(lacking_mode(own.evaluations.classifier, own, outcome("max(a, b)"), rng))
    assert len(points)
    assert (points[:, 1] > 3.9).all()
