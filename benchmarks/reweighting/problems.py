"""Random problems whose probability is known under many input laws, and random changes of their law.

Each fails where ``y0 >= edge(y1)``, or where ``y0`` is very small, for two combinations ``y`` of the inputs.
Their normal scores are jointly normal under every law that is tried, so the probability is one integral.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import openturns as ot
from scipy import optimize, special, stats

from ..calibration.families.shape import GRID, MASSES, Array, Rng, count, log_uniform, upper
from ..harness.events import event_on, standard_inputs

SIZES = (0.05, 5.0)  # of a change, log-uniform: about the standard deviations by which it moves an input
SHAPES = (
    "plane",
    "curved",
    "wavy",
    "minor mode",
    "hidden minor mode",
    "opposite mode",
    "hidden opposite mode",
)
_SCORES = np.linspace(-12, 12, 4801)


@dataclass(frozen=True)
class Change:
    kind: str
    size: float
    law: ot.Distribution
    probability: float


@dataclass(frozen=True)
class Problem:
    description: str
    event: ot.RandomVector
    probability: float
    changes: list[Change]


def draw_problem(seed: int, changes: int) -> Problem:
    rng = np.random.default_rng([seed, 14])
    index = -special.ndtri(log_uniform(rng, 1e-7, 1e-2))
    if seed % 4 == 3:
        return _physical(index, changes, rng)
    return _normal(SHAPES[seed % len(SHAPES)], index, changes, rng)


def _normal(shape: str, index: float, changes: int, rng: Rng) -> Problem:
    dimension, layout = count(rng, 2, 100), rng.choice(["aligned", "rotated", "decaying"])
    columns = np.eye(dimension)[:, :2] if layout == "aligned" else np.abs(rng.standard_normal((dimension, 2)))
    basis = np.linalg.qr(columns / np.arange(1, dimension + 1)[:, None] ** (layout == "decaying"))[0]
    curvature, wave, cut = rng.uniform(-0.08, 0.3), rng.uniform(0.5, 2), index + rng.uniform(0.3, 2.5)

    opposite = -cut if "opposite" in shape else -np.inf

    def edge(y: Array) -> Array:
        bend = {"curved": curvature * y**2, "wavy": 0.5 * np.sin(wave * y)}.get(shape, 0 * y)
        return np.where((y >= cut) & shape.endswith("minor mode"), -1e3, index + bend)

    def margin(points: Array) -> Array:
        first, second = (points @ basis).T
        if shape == "minor mode":
            return np.maximum(first - index, second - cut)[:, None]
        if shape == "opposite mode":
            return np.maximum(first - index, -first - cut)[:, None]
        return np.where(first <= opposite, 10, np.minimum(first - edge(second), 10))[:, None]

    def probability(mean: Array, covariance: Array) -> float:
        (first, second), spread = mean @ basis, basis.T @ covariance @ basis
        deviations = np.sqrt(np.diag(spread))
        bars = (edge(second + deviations[1] * GRID) - first) / deviations[0]
        return upper((first - opposite) / deviations[0]) + _integral(
            bars, spread[0, 1] / deviations.prod(), GRID, MASSES
        )

    found = []
    for kind, size, mean, covariance in _normal_changes(basis, changes, rng):
        law = ot.Normal(mean, ot.CovarianceMatrix(covariance))
        found.append(Change(kind, size, law, probability(mean, covariance)))
    return Problem(
        f"{shape}, d={dimension} {layout}, index {index:.1f}",
        event_on(standard_inputs(dimension), margin, np.zeros(1), 1),
        probability(np.zeros(dimension), np.eye(dimension)),
        found,
    )


def _normal_changes(basis: Array, changes: int, rng: Rng) -> Iterator[tuple[str, float, Array, Array]]:
    dimension = len(basis)
    for _ in range(changes):
        size, sign, mean, unit = (
            log_uniform(rng, *SIZES),
            rng.choice([-1, 1]),
            np.zeros(dimension),
            np.eye(dimension),
        )
        anywhere, axis = rng.standard_normal(dimension), unit[rng.integers(min(dimension, 3))]
        scale, tie = np.exp(sign * size / 3), np.tanh(size / 3) * np.outer(unit[0], unit[1])
        kinds = {
            "mean, toward failure": (size * basis[:, 0], unit),
            "mean, away from failure": (-size * basis[:, 0], unit),
            "mean, across": (size * basis[:, 1], unit),
            "mean, anywhere": (size * anywhere / np.linalg.norm(anywhere), unit),
            "mean of one input": (sign * size * axis, unit),
            "spread of one input": (mean, unit + (scale**2 - 1) * np.diag(axis)),
            "spread of all inputs": (mean, scale ** (2 / np.sqrt(dimension)) * unit),
            "correlation": (mean, unit + sign * (tie + tie.T)),
        }
        kind = str(rng.choice(list(kinds)))
        yield kind, size, *kinds[kind]


# From a mean and a standard deviation.
_FAMILIES: list[Callable[[float, float], ot.Distribution]] = [
    ot.Normal,
    lambda mean, deviation: ot.LogNormalMuSigma(mean, deviation).getDistribution(),
    lambda mean, deviation: ot.GumbelMuSigma(mean, deviation).getDistribution(),
    lambda mean, deviation: ot.GammaMuSigma(mean, deviation).getDistribution(),
    lambda mean, deviation: ot.Logistic(mean, deviation * np.sqrt(3) / np.pi),
]


def _physical(index: float, changes: int, rng: Rng) -> Problem:
    """A load against a resistance, among inputs that do not matter."""
    idle, families = [ot.Uniform()] * count(rng, 1, 8), rng.integers(len(_FAMILIES), size=2)
    moments, tie = np.column_stack([[1, 1], rng.uniform(0.05, 0.2, 2)]), rng.choice([0, 0.3])

    def law(families: Array, moments: Array, tie: float) -> ot.Distribution:
        correlation = ot.CorrelationMatrix(2 + len(idle))
        correlation[0, 1] = tie
        pair = [_FAMILIES[family](*row) for family, row in zip(families, moments, strict=True)]
        return ot.JointDistribution(pair + idle, ot.NormalCopula(correlation))

    def tail(families: Array, moments: Array, tie: float) -> Callable[[float], float]:
        load, resistance = (_scipy_law(family, *row) for family, row in zip(families, moments, strict=True))
        values = np.where(_SCORES < 0, resistance.ppf(upper(-_SCORES)), resistance.isf(upper(_SCORES)))
        masses = stats.norm.pdf(_SCORES) * (_SCORES[1] - _SCORES[0])
        return lambda gap: _integral(-special.ndtri(load.sf(values + gap)), tie, _SCORES, masses)

    exceeding = tail(families, moments, tie)
    gap = optimize.brentq(lambda gap: exceeding(gap) - upper(index), 0, 10, xtol=1e-10)
    found = []
    for _ in range(changes):
        size, sign, which = log_uniform(rng, *SIZES), rng.choice([-1, 1]), np.arange(2) == rng.integers(2)
        shift = np.outer(which, [max(sign * size * moments[which, 1][0], -0.7), 0])
        kinds = {
            "mean of one input": (families, moments + shift, tie),
            "spread of one input": (families, moments * np.exp(np.outer(which, [0, sign * size / 3])), tie),
            "correlation": (families, moments, np.tanh(np.arctanh(tie) + sign * size / 3)),
            "family": ((families + which * rng.integers(1, len(_FAMILIES))) % len(_FAMILIES), moments, tie),
        }
        kind = str(rng.choice(list(kinds)))
        found.append(
            Change(kind, 1.0 if kind == "family" else size, law(*kinds[kind]), tail(*kinds[kind])(gap))
        )
    event = event_on(law(families, moments, tie), lambda x: x[:, :1] - x[:, 1:2], np.array([gap]), 1)
    return Problem(f"load and resistance, d={2 + len(idle)}, index {index:.1f}", event, exceeding(gap), found)


def _scipy_law(family: int, mean: float, deviation: float) -> stats.rv_continuous:
    ratio, scale = deviation / mean, deviation * np.sqrt(6) / np.pi
    return [
        stats.norm(mean, deviation),
        stats.lognorm(np.sqrt(np.log1p(ratio**2)), scale=mean / np.hypot(1, ratio)),
        stats.gumbel_r(mean - np.euler_gamma * scale, scale),
        stats.gamma(ratio**-2, scale=mean * ratio**2),
        stats.logistic(mean, scale / np.sqrt(2)),
    ][family]


def _integral(bars: Array, correlation: float, scores: Array, masses: Array) -> float:
    """That the first normal score passes `bars`, which are given at these `scores` of the second."""
    return float(masses @ upper((bars - correlation * scores) / np.sqrt(1 - correlation**2)))
