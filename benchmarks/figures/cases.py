"""Events whose margins are cheap, so that FORM and Sobol' indices can be computed on the model itself."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import openturns as ot
from scipy import special, stats

from ..harness.events import event_on, standard_inputs

Array = np.ndarray


@dataclass(frozen=True)
class Case:
    dimension: int
    margins: Callable[[Array], Array]  # of physical points, shape (n,) or (n, parts); 0 and above fails
    starts: Sequence[Sequence[float]] = ((0.1,),)  # near each mode, in the standard space; padded with 0
    parts: int = 1
    at_least: int = 1
    inputs: ot.Distribution | None = None  # if they are not standard normal
    physical: Callable[[Array], Array] = np.asarray  # from standard points
    is_smooth: bool = True

    def event(self) -> ot.RandomVector:
        inputs = self.inputs or standard_inputs(self.dimension)
        return event_on(inputs, self.margins, np.zeros(self.parts), self.at_least)

    def columns(self, points: Array) -> Array:
        return self.margins(self.physical(points)).reshape(len(points), -1)

    def fails(self, points: Array) -> Array:
        return (self.columns(points) >= 0).sum(axis=1) >= self.at_least


def _lognormal(u: Array, mean: float, variation: float) -> Array:
    spread = np.sqrt(np.log1p(variation**2))
    return mean * np.exp(spread * u - spread**2 / 2)


def _gumbel(u: Array, mean: float, variation: float) -> Array:
    return mean - mean * variation * 6**0.5 / np.pi * (np.euler_gamma + np.log(-special.log_ndtr(u)))


def steel_column(u: Array) -> Array:
    """Papaioannou and Straub (2021)."""
    area, modulus, inertia = 10_000, 500 / 3 + 312_500, 250_000 / 12 + 39_062_500
    load, bow = 2e5 + 2e4 * u[:, 0] + _gumbel(u[:, 1], 4e5, 0.15), 30 + 10 * u[:, 2]
    critical = np.pi**2 * _lognormal(u[:, 4], 2.1e5, 0.04) * inertia / 7500**2
    stress = load / area + load * bow * critical / (modulus * (critical - load))
    return stress / _lognormal(u[:, 3], 400, 0.08) - 1


def _pulse(u: Array) -> Array:
    mass, first, second, reach, force, time = (
        u * [0.05, 0.1, 0.01, 0.05, 0.1, 0.2] + [1, 1, 0.1, 0.5, 0.6, 1]
    ).T
    return 2 * force / (first + second) * np.sin(np.sqrt((first + second) / mass) * time / 2) - 3 * reach


def _four_branch(u: Array) -> Array:
    along, across = (u[:, 0] + u[:, 1]) / 2**0.5, u[:, 0] - u[:, 1]
    return np.maximum(np.abs(along) - 3 - 0.1 * across**2, np.abs(across) - 7 / 2**0.5)


def _mean(u: Array) -> Array:
    return u.sum(axis=1) / u.shape[1] ** 0.5


def _dependent() -> Case:
    correlation = np.array([[1, 0.6, 0], [0.6, 1, -0.3], [0, -0.3, 1]])
    laws = [ot.LogNormal(0, 0.3), ot.LogNormal(0, 0.2), ot.LogNormal(1.6, 0.1)]
    return Case(
        3,
        lambda x: x[:, 0] + x[:, 1] - x[:, 2],
        inputs=ot.JointDistribution(laws, ot.NormalCopula(ot.CorrelationMatrix(correlation))),
        physical=lambda u: np.exp(u @ np.linalg.cholesky(correlation).T * [0.3, 0.2, 0.1] + [0, 0, 1.6]),
    )


def _with_states(laws: list[ot.Distribution], dimension: int, margins: Callable, starts: list) -> Case:
    """The first inputs are discrete, and the others standard normal."""

    def physical(u: Array) -> Array:
        edges = [stats.norm.ppf(np.cumsum(law.getProbabilities())[:-1]) for law in laws]
        return np.column_stack([*map(np.searchsorted, edges, u.T), u[:, len(laws) :]])

    inputs = ot.JointDistribution(laws + [ot.Normal()] * (dimension - len(laws)))
    return Case(dimension, margins, starts, inputs=inputs, physical=physical, is_smooth=False)


_WEIGHTS = 1 / np.arange(1, 201) / np.linalg.norm(1 / np.arange(1, 201))
_CLASSES = ot.Binomial(4, 0.25)

SMOOTH = {
    "steel column": Case(5, steel_column),
    "pulse": Case(6, _pulse),
    "four branches": Case(2, _four_branch, [(2, 2), (-2, -2), (2, -2), (-2, 2)]),
    "curved, 10 inputs": Case(10, lambda u: _mean(u) + 0.1 * u[:, 0] * u[:, 1] - 0.1 * u[:, 2] ** 2 - 4),
    "common event": Case(3, lambda u: _mean(u) + 0.1 * u[:, 0] ** 2 - 0.25),
    "dependent inputs": _dependent(),
    "series system": Case(
        4, lambda u: u[:, :2] + 0.3 * np.exp(0.4 * u[:, 2:]) - [4, 4.2], [(3, 0), (0, 3)], parts=2
    ),
    "parallel system": Case(
        4, lambda u: u[:, :2] + 0.8 * np.exp(0.4 * u[:, 2:]) - [3.2, 2.8], parts=2, at_least=2
    ),
    "linear, 200 inputs": Case(200, lambda u: u @ _WEIGHTS - 4),
    "parabola, 100 inputs": Case(100, lambda u: _mean(u) - 0.1 * (u[:, 0] - u[:, 1] - 1) ** 2 - 3.3),
    "lognormal sum, 100 inputs": Case(100, lambda u: np.expm1(0.25 * u) @ _WEIGHTS[:100] - 1.3),
    "bowl, 50 inputs": Case(50, lambda u: u[:, 0] - 0.02 * (u[:, 1:] ** 2).sum(axis=1) - 2.7),
}
MECHANISMS = {
    "rare flaw": _with_states(
        [ot.Bernoulli(0.01)],
        30,
        lambda x: _mean(x[:, 1:]) + 1.3 * x[:, 0] - 4.2,
        [[0] + [0.78] * 29, [2.6] + [0.55] * 29],
    ),
    "classes": _with_states(
        [_CLASSES],
        3,
        lambda x: 0.1 * x[:, 1] - 0.08 * x[:, 2] + 0.3 * (x[:, 0] == 3) - 0.53,
        [(0, 3.2, -2.6), (2, 1.5, -1.2)],
    ),
    "safeguards": _with_states(
        [ot.Bernoulli(0.05)] * 3,
        5,
        lambda x: 0.1 * x[:, 3] - 0.08 * x[:, 4] + 0.59 * x[:, :3].prod(axis=1) - 0.53,
        [(0, 0, 0, 3.2, -2.6), (2, 2, 2)],
    ),
    "brittle in the cold": Case(
        30,
        lambda u: _mean(u[:, 1:]) + 0.8 * (1 + np.tanh((-u[:, 0] - 2.7) / 0.2)) - 4.2,
        [[0] + [0.78] * 29, [-3] + [0.5] * 29],
    ),
    "icing": Case(
        3,
        lambda u: 0.15 * u[:, 1] - 0.08 * u[:, 2] + 0.59 * (np.abs(u[:, 0] + 2.33) < 0.33) - 0.69,
        [(0, 3.6, -1.9), (-2.3, 0.6, -0.3)],
        is_smooth=False,
    ),
    "relief": Case(
        3,
        lambda u: u[:, 1] + np.where(u[:, 2] <= 1.2, u[:, 2], -2) - 0.6 * u[:, 0] - 6,
        [(-2.1, 3.6, 1)],
        is_smooth=False,
    ),
    "ring": Case(4, lambda u: np.hypot(u[:, 0], u[:, 1]) + 0.3 * u[:, 2] - 4.3, [], is_smooth=False),
}
CASES = SMOOTH | MECHANISMS
