"""Problems with data, and their exact answers: by a closed form or by quadrature."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import openturns as ot
from scipy import optimize, special, stats

import otprojis

Function = Callable[[np.ndarray], np.ndarray]
_GRID = np.linspace(-8, 8, 801)


@dataclass(frozen=True)
class Case:
    """On standard normal inputs. The first output fails above `threshold`, and the others are observed."""

    dimension: int
    model: Function
    threshold: float
    observe: Callable[[ot.RandomVector], list[Any]]  # from the vector of the outputs
    probability: float
    log_acceptance: Function | None = None  # of the outputs: the log likelihood less its largest value


def crack(stress: float, measured: float, error: float) -> Case:
    """A fatigue crack grows by Paris' law. It is missed at a first date, and measured at a second."""
    # Lognormal, by mean and coefficient of variation: the first size, a constant, the stress, a shape factor.
    means, spreads = (
        np.array([0.5, 2.5e-13, stress, 1.12]),
        np.sqrt(np.log1p(np.square([0.5, 0.5, 0.15, 0.05]))),
    )
    medians, powers = np.log(means) - spreads**2 / 2, np.array([1, 3, 3])

    def sizes(first: np.ndarray, log_rate: np.ndarray) -> np.ndarray:
        growth = np.outer(np.exp(log_rate), [1e7, 4e6, 6e6]) * np.pi**1.5 / 2
        return np.maximum(np.exp(-first / 2)[:, None] - growth, 1000**-0.5) ** -2

    def model(points: np.ndarray) -> np.ndarray:
        logs = medians + spreads * points
        return sizes(logs[:, 0], logs[:, 1:] @ powers)

    def log_acceptance(outputs: np.ndarray) -> np.ndarray:
        return -outputs[:, 1] / 1.5 - ((outputs[:, 2] - measured) / error) ** 2 / 2

    def observe(outputs: ot.RandomVector) -> list[Any]:
        return [
            otprojis.Observation(outputs.getMarginal(1), ot.SymbolicFunction("size", "exp(-size / 1.5)")),
            otprojis.Measurement(outputs.getMarginal(2), measured, ot.Normal(0, error)),
        ]

    fine = np.linspace(-8, 8, 1501)
    first, rate = (each.ravel() for each in np.meshgrid(fine, fine))
    outputs = sizes(
        medians[0] + spreads[0] * first, medians[1:] @ powers + np.linalg.norm(spreads[1:] * powers) * rate
    )
    weights = np.exp(log_acceptance(outputs) - (first**2 + rate**2) / 2)
    return Case(4, model, 30.0, observe, weights @ (outputs[:, 0] > 30) / weights.sum(), log_acceptance)


def field() -> Case:
    """Twenty readings of a field of 100 inputs."""
    rng, places = np.random.default_rng(0), np.linspace(0, 1, 100)
    rows = np.exp(-np.abs(np.linspace(0.02, 0.98, 20)[:, None] - places) / 0.05) / 2
    return _linear(np.vstack([np.sin(np.pi * places) / 7, rows]), 0.1, rng.standard_normal(100), 4.0, rng)


def linear(rng: np.random.Generator) -> Case:
    """Up to 12 readings, from precise to rough, of a state that may be up to 4 deviations unlikely."""
    dimension, count = int(np.exp(rng.uniform(np.log(2), np.log(60)))), int(np.exp(rng.uniform(0, 2.5)))
    rows = rng.standard_normal((count + 1, dimension))
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    state = rng.standard_normal(dimension) + rng.uniform(0, 4) * rows[1]
    return _linear(rows, 10 ** rng.uniform(-2.5, 0), state, rng.uniform(1, 5.5), rng)


def _linear(
    rows: np.ndarray, error: float, state: np.ndarray, index: float, rng: np.random.Generator
) -> Case:
    load, sensors, count = rows[0], rows[1:], len(rows) - 1
    values = sensors @ state + error * rng.standard_normal(count)
    gain = np.linalg.solve(sensors @ sensors.T + error**2 * np.eye(count), sensors @ load)
    law = ot.Normal([0] * count, [error] * count)
    return Case(
        len(load),
        lambda points: points @ rows.T,
        gain @ values + index * np.sqrt(load @ load - gain @ sensors @ load),
        lambda outputs: [otprojis.Measurement(outputs.getMarginal(list(range(1, count + 1))), values, law)],
        special.ndtr(-index),
        lambda outputs: -(((outputs[:, 1:] - values) / error) ** 2).sum(axis=1) / 2,
    )


_SHAPES: list[Callable[[np.ndarray, np.ndarray], np.ndarray]] = [
    lambda a, b: a + 0.15 * b**2,
    lambda a, b: np.exp(0.4 * a) + 0.5 * np.exp(0.5 * b),
    lambda a, b: (a - 0.5) ** 2 / 2 + 0.3 * b,  # two explanations
    lambda a, b: a * (1 + 0.2 * b) + 0.3 * np.sin(2 * b),
    lambda a, b: np.maximum(a, b - 0.5),
]
_ERRORS = [
    (lambda scale: ot.Normal(0, scale), stats.norm),
    (lambda scale: ot.Student(3, 0, scale), stats.t(3)),
    (lambda scale: ot.Gumbel(scale, 0), stats.gumbel_r),
    (lambda scale: ot.Triangular(-2 * scale, 0, 2 * scale), stats.triang(0.5, -2, 4)),
]


def nonlinear(rng: np.random.Generator) -> Case:
    """A reading with any error law, and a proof load or an inspection, of two combinations of the inputs."""
    dimension = int(np.exp(rng.uniform(np.log(3), np.log(30))))
    axes = np.linalg.qr(rng.standard_normal((dimension, 3)))[0]
    read, tested, loaded = (_SHAPES[each] for each in rng.integers(len(_SHAPES), size=3))
    (error, law), scale = _ERRORS[rng.integers(len(_ERRORS))], 10 ** rng.uniform(-1, -0.2)
    state, is_proof = 1.3 * rng.standard_normal(2), rng.random() < 0.5
    value, limit = float(read(*state)), float(tested(*state[::-1])) + rng.uniform(0, 1.5)

    def outputs(a: np.ndarray, b: np.ndarray, c: np.ndarray | float) -> np.ndarray:
        return np.column_stack([c + 0.6 * loaded(b, a), read(a, b), tested(b, a)])

    def observe(vector: ot.RandomVector) -> list[Any]:
        missed = ot.SymbolicFunction("x", f"0.5 * erfc(2 * (x - ({limit!r})))")
        return [
            otprojis.Measurement(vector.getMarginal(1), value, error(scale)),
            ot.ThresholdEvent(vector.getMarginal(2), ot.Less(), limit)
            if is_proof
            else otprojis.Observation(vector.getMarginal(2), missed),
        ]

    a, b = (each.ravel() for each in np.meshgrid(_GRID, _GRID))
    load, reading, test = outputs(a, b, 0.0).T
    weights = np.exp(-(a**2 + b**2) / 2) * law.pdf((value - reading) / scale)
    weights *= test < limit if is_proof else special.erfc(2 * (test - limit))
    load, weights = load[weights > 0], weights[weights > 0] / weights.sum()
    probability = special.ndtr(-rng.uniform(1, 5))
    threshold = optimize.brentq(lambda t: weights @ special.ndtr(load - t) - probability, -20, 50, xtol=1e-5)
    return Case(dimension, lambda points: outputs(*(points @ axes).T), threshold, observe, probability)
