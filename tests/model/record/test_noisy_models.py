"""A checkpoint tells a model with noise of its own from a changed one."""

import numpy as np
import openturns as ot
import pytest
from modelling import count, draw, evaluator, exceeds, spied
from runs import Model, assert_right, solve
from scipy.special import ndtr, ndtri

import otprojis
from otprojis.model.record.noise import chance_of_same_model

NOISES = {
    "normal": lambda x, rng: sum(x) + 0.6 * rng.normal(),
    "faint": lambda x, rng: sum(x) + 1e-4 * rng.normal(),
    "at the tolerance": lambda x, rng: sum(x) + 1e-6 * rng.normal(),
    "heavy": lambda x, rng: sum(x) + 0.2 * rng.standard_cauchy(),
    "uneven and skewed": lambda x, rng: np.exp(sum(x)) * rng.exponential(),
    "counts": lambda x, rng: rng.poisson(np.exp(x[0] / 2)),
    "yes or no": lambda x, rng: float(rng.random() < ndtr(x[0])),
}


def open_with(path, model, seed, sizes=(), stage="level"):
    """Record batches of these sizes. Returns the calls that checked the model."""
    rng = np.random.default_rng(seed)
    function, given = spied(lambda x: model(x, rng))
    with evaluator(exceeds(function), checkpoint=path) as opened:
        checks = count(given)
        for number, size in enumerate(sizes):
            opened.evaluate(draw(size, stage=stage, seed=1000 * seed + number))
    return checks


@pytest.mark.parametrize("sizes", [[1], [4], [4, 60, 30, 4]], ids=str)
@pytest.mark.parametrize("noise", NOISES)
def test_a_noisy_model_is_accepted_for_few_calls(tmp_path, noise, sizes):
    calls = []
    for seed in range(3):
        open_with(tmp_path / str(seed), NOISES[noise], seed, sizes)
        calls.append(open_with(tmp_path / str(seed), NOISES[noise], seed + 100))
    assert min(calls) <= 60


@pytest.mark.parametrize(
    ("noise", "changed", "sizes"),
    [
        ("normal", lambda x, rng: sum(x) + 1.2 + 0.6 * rng.normal(), [50] * 4),
        ("normal", lambda x, rng: 2 * sum(x) + 0.6 * rng.normal(), [50] * 4),
        ("normal", lambda x, rng: 2 * (x[0] - x[1]) + 0.6 * rng.normal(), [50] * 4),
        ("normal", lambda x, rng: sum(x), [50]),
        ("heavy", lambda x, rng: sum(x) + 2 + 0.2 * rng.standard_cauchy(), [50] * 4),
        ("faint", lambda x, rng: 1.01 * sum(x) + 1e-4 * rng.normal(), [20]),
        ("faint", lambda x, rng: sum(x) + 0.01 + 1e-4 * rng.normal(), [2]),
        ("faint", lambda x, rng: min(sum(x), 3.5) + 1e-4 * rng.normal(), [500]),
    ],
)
def test_a_changed_noisy_model_is_refused(tmp_path, noise, changed, sizes):
    open_with(path := tmp_path / "study.sqlite", NOISES[noise], 0, sizes)
    before = path.read_bytes()
    for seed in range(1, 4):
        with pytest.raises(otprojis.CheckpointError, match="another model"):
            open_with(path, changed, seed)
    assert path.read_bytes() == before


@pytest.mark.parametrize("stage", ["level", "probe"])
def test_a_changed_model_without_noise_is_refused_within_six_calls(tmp_path, stage):
    open_with(path := tmp_path / "study.sqlite", lambda x, rng: sum(x), 0, [30], stage)
    calls = []
    with pytest.raises(otprojis.CheckpointError, match="another model"):
        open_with(path, lambda x, rng: calls.append(x) or sum(x) + 1e-3, 0)
    assert len(calls) <= 6


def test_a_changed_count_without_noise_is_refused(tmp_path):
    open_with(path := tmp_path / "study.sqlite", lambda x, rng: np.floor(sum(x)), 0, [200])
    with pytest.raises(otprojis.CheckpointError, match="another model"):
        open_with(path, lambda x, rng: min(np.floor(sum(x)), 2), 0)


@pytest.mark.parametrize("noise", ["standard_normal", "standard_cauchy", "standard_exponential"])
def test_the_rank_test_keeps_its_level_whatever_the_noise(noise):
    rng, trials = np.random.default_rng(0), 400
    signal = np.linspace(0, 3, 12)[:, None]
    samples = signal + np.exp(signal) * getattr(rng, noise)((trials, 3, 12, 1))
    share = np.mean([chance_of_same_model(runs[0], runs[1:]) < 0.1 for runs in samples])
    assert 0.02 < share < 0.1 + 3 * np.sqrt(0.1 * 0.9 / trials)


def test_a_noisy_study_goes_on_to_the_right_answer(tmp_path):
    rng = np.random.default_rng(0)
    function, given = spied(lambda x: x.sum() / 2 + 0.2 * rng.normal(), 4, samples=True)
    ot.RandomGenerator.SetSeed(0)
    algo = otprojis.ProjectedCrossEntropy(exceeds(function))
    algo.setCheckpoint(tmp_path / "study.sqlite")
    for target in (0.2, 0.05):
        algo.setMaximumCoefficientOfVariation(target)
        algo.run()
    result = algo.getResult()
    exact = ndtr(-3 / np.hypot(1, 0.2))
    assert result.getProbabilityEstimate() == pytest.approx(exact, abs=4 * result.getStandardDeviation())
    assert 0 < count(given) - result.getCallsNumber() <= 200


def test_a_noisy_model_does_not_fall_back_on_chains_that_its_noise_would_stall():
    rng = np.random.default_rng(1012)
    model = Model(lambda u: u.sum(axis=1) / 2 + 0.6 * rng.standard_normal(len(u)), 4)
    result = solve(model.event(-ndtri(1.08e-4) * np.hypot(1, 0.6)), seed=12)
    assert_right(result, 1.08e-4)
    assert result.getMethod() == "importance sampling"
