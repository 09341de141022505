"""Limit states and fragility curves whose probabilities are known by quadrature."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
import openturns as ot
from scipy import interpolate, special

from ..harness.events import event_on, standard_inputs

_GRID = np.linspace(-8, 8, 3201)
_WEIGHTS = np.exp(-(_GRID**2) / 2) / np.exp(-(_GRID**2) / 2).sum()

Effect = Callable[[float, np.ndarray], np.ndarray]  # of an intensity and the first input, on the load


@dataclass(frozen=True)
class Curve:
    event_of: Callable[[float], ot.RandomVector]
    intensities: np.ndarray
    probability: Callable[[float], float]


@dataclass(frozen=True)
class LimitStates:
    events: list[ot.RandomVector]
    probabilities: list[float]


def _usage(x: np.ndarray, effect: np.ndarray | float = 0.0) -> np.ndarray:
    """A lognormal load of all inputs but the first. It reaches 1 at 4.5 deviations, less the effect."""
    return np.exp(0.25 * (x[:, 1:].sum(axis=1) / np.sqrt(x.shape[1] - 1) + effect - 4.5))


def _exact(effect: Effect, t: float) -> float:
    return float(_WEIGHTS @ special.ndtr(effect(t, _GRID) - 4.5 + 0 * _GRID))


def _in_model(effect: Effect, dimension: int = 4) -> Curve:
    def event_of(t):
        return event_on(standard_inputs(dimension), lambda x: _usage(x, effect(t, x[:, 0])), 1.0)

    return Curve(event_of, np.linspace(0, 1, 6), lambda t: _exact(effect, t))


def _ice(z: np.ndarray) -> np.ndarray:
    return 3.0 * (np.abs(z + 2.3) < 0.35)


def _in_threshold(effect: Effect) -> Curve:
    vector = event_on(standard_inputs(4), lambda x: _usage(x, effect(0, x[:, 0])), 1.0)
    vector = ot.CompositeRandomVector(vector.getFunction(), vector.getAntecedent())
    return Curve(
        lambda t: ot.ThresholdEvent(vector, ot.Greater(), np.exp(-t)),
        np.linspace(0, 1, 6),
        lambda t: _exact(lambda _, z: effect(0, z) + 4 * t, t),
    )


def _in_law() -> Curve:
    def event_of(t):
        return event_on(ot.JointDistribution([ot.Normal(0, 3 - 2 * t)] * 4), _usage, 1.0)

    return Curve(event_of, np.linspace(0, 1, 6), lambda t: float(special.ndtr(-4.5 / (3 - 2 * t))))


def _second_mode() -> Curve:
    """The first input fails on its own, most readily in the middle of the range."""

    def index(t):
        return 2.5 + 25 * (t - 0.5) ** 2

    def event_of(t):
        return event_on(
            standard_inputs(4), lambda x: np.maximum(_usage(x, t), 1 + (x[:, 0] - index(t)) / 2), 1.0
        )

    return Curve(event_of, np.linspace(0, 1, 6), lambda t: 1 - special.ndtr(4.5 - t) * special.ndtr(index(t)))


def _lognormal(u, mean, variation):
    deviation = np.sqrt(np.log1p(np.square(variation)))
    return mean * np.exp(deviation * u - deviation**2 / 2)


def _drift(strength, stiffness, mass, scatter, acceleration):
    """Of a yielding oscillator, from standard normal inputs."""
    strength, stiffness = _lognormal(strength, 3, 0.1), _lognormal(stiffness, 150, 0.1)
    force = 9.81 * (mass := _lognormal(mass, 1, 0.05)) * acceleration * _lognormal(scatter, 1, 0.3)
    return force / stiffness * (1 + np.maximum(force / strength - 1, 0) * stiffness / (80 * np.pi**2 * mass))


@cache
def _drift_scores() -> interpolate.CubicSpline:
    rules = [np.polynomial.hermite_e.hermegauss(size) for size in (10, 10, 8)]
    nodes = np.meshgrid(*(rule[0] for rule in rules), _GRID[::16], indexing="ij", sparse=True)
    weights = np.einsum("i,j,k,l->ijkl", *(rule[1] for rule in rules), _WEIGHTS[::16])
    logs, deviation = np.linspace(np.log(0.25), np.log(2.6), 25), np.sqrt(np.log1p(0.2**2))
    scores = (np.log(_drift(*nodes, np.exp(log)) / 0.12) / deviation + deviation / 2 for log in logs)
    means = [np.average(special.ndtr(each), weights=weights) for each in scores]
    return interpolate.CubicSpline(logs, special.ndtri(means))


def drift(levels: int) -> Curve:
    def event_of(t):
        return event_on(
            standard_inputs(5), lambda u: _drift(*u.T[:4], t) / _lognormal(u[:, 4], 0.12, 0.2), 1.0
        )

    return Curve(
        event_of, np.geomspace(0.25, 2.6, levels), lambda t: float(special.ndtr(_drift_scores()(np.log(t))))
    )


CURVES: dict[str, Callable[[], Curve]] = {
    "drift, 10 levels": lambda: drift(10),
    "drift, 40 levels": lambda: drift(40),
    "in the threshold": lambda: _in_threshold(lambda t, z: 0.1 * z**2),
    "in the distribution": _in_law,
    "30 inputs": lambda: _in_model(lambda t, z: 4 * t + 0.3 * z, 30),
    "not monotone": lambda: _in_model(lambda t, z: 3 * np.sin(3 * t)),
    "peak between levels": lambda: _in_model(lambda t, z: 2 * t + 1.5 * np.exp(-(((t - 0.52) / 0.03) ** 2))),
    "jump": lambda: _in_model(lambda t, z: 2 * t + 1.2 * (t > 0.47)),
    "rare regime": lambda: _in_model(lambda t, z: 3 * t + _ice(z)),
    "rare regime, in the threshold": lambda: _in_threshold(lambda t, z: _ice(z)),
    "rare regime from mid-range": lambda: _in_model(lambda t, z: 1.5 * t + _ice(z) * (t > 0.5)),
    "second mode in mid-range": _second_mode,
}


def _events(outputs: Callable, dimension: int, count: int) -> list[ot.RandomVector]:
    model = ot.PythonFunction(dimension, count, func_sample=lambda x: outputs(np.asarray(x)))
    vector = ot.CompositeRandomVector(model, ot.RandomVector(standard_inputs(dimension)))
    return [ot.ThresholdEvent(vector.getMarginal(index), ot.Greater(), 1.0) for index in range(count)]


def _with_mechanism(effect: Effect, dimension: int = 4) -> LimitStates:
    """Two smooth limit states, then one with a mechanism that they lack."""
    effects = [lambda t, z: 2.0 + 0.3 * z, lambda t, z: -0.3 * z, effect]
    events = _events(
        lambda x: np.column_stack([_usage(x, each(0, x[:, 0])) for each in effects]), dimension, 3
    )
    return LimitStates(events, [_exact(each, 0) for each in effects])


def _gumbel(u, mean, variation):
    return mean * (1 - variation * np.sqrt(6) / np.pi * (np.euler_gamma + np.log(-special.log_ndtr(u))))


def _column(u: np.ndarray) -> np.ndarray:
    """The usage of a steel column in sway, section strength and buckling."""
    strength, modulus, model = _lognormal(u[:, [0, 1, 5]], [300, 210e3, 1.05], [0.07, 0.04, 0.06]).T
    load, wind = 600e3 + 60e3 * u[:, 2] + _gumbel(u[:, 3], 300e3, 0.3), _gumbel(u[:, 4], 8e3, 0.3)
    critical = np.pi**2 * modulus * 3.6e7 / (1.45 * 4500) ** 2
    gain = 1 / np.maximum(1 - load / (2.5 * critical), 0.05)
    sway, stress = wind * 4500**3 / (12 * modulus * 3.6e7) * gain, load / 7800 + wind * 2250 * gain / 7e5
    return np.column_stack([sway / 20, stress / (strength * model), load / (critical * model)])


@cache
def _column_probabilities() -> list[float]:
    """By conditioning on all inputs but one, in which each usage rises: its root is found by bisection."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(9)
    others = np.array(np.meshgrid(*[nodes] * 5)).reshape(5, -1).T
    weights, found = np.prod(np.meshgrid(*[weights] * 5), axis=0).ravel(), []
    for output, last in enumerate((4, 3, 3)):
        root = np.zeros(len(others))
        for step in 8 / 2.0 ** np.arange(16):
            root += np.where(_column(np.insert(others, last, root, axis=1))[:, output] < 1, step, -step)
        found.append(float(np.average(special.ndtr(-root), weights=weights)))
    return found


LIMIT_STATES: dict[str, Callable[[], LimitStates]] = {
    "column": lambda: LimitStates(_events(_column, 6, 3), _column_probabilities()),
    "one has a rare regime": lambda: _with_mechanism(lambda t, z: _ice(z)),
    "one has a second mode": lambda: _with_mechanism(lambda t, z: 8 * np.maximum(z - 3.6, 0)),
    "one turns brittle, 30 inputs": lambda: _with_mechanism(lambda t, z: 1 + np.tanh(5 * (z - 2.7)), 30),
}
