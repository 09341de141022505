"""Families written on physical inputs, which the standard space bends."""

import math
from collections.abc import Callable, Sequence

import numpy as np
import openturns as ot
from scipy import special, stats

from .shape import GRID, MASSES, Array, Rng, Shape, log_uniform, upper

_NEGLECTED = 1e-13  # of each term's tails, in a convolution
_BINS = 100  # for a standard deviation of the sum

Term = tuple[ot.Distribution, float]  # an input, and its factor in a sum
Masses = tuple[Array, Array]  # nodes, and their probabilities


def _lognormal(variation: float) -> ot.Distribution:
    """Of median 1."""
    return ot.LogNormal(0.0, variation)


def _gumbel(rng: Rng) -> ot.Distribution:
    return ot.GumbelMuSigma(1.0, rng.uniform(0.1, 0.35)).getDistribution()


def _quantity(rng: Rng) -> ot.Distribution:
    """A positive input near 1, from a usual law."""
    spread = rng.uniform(0.03, 0.2)
    laws = [
        _lognormal(spread),
        ot.Normal(1.0, spread / 2),
        ot.Gamma(spread**-2, spread**-2),
        ot.WeibullMin(1.0, 1.2 / spread),
        ot.Uniform(1 - 1.7 * spread, 1 + 1.7 * spread),
    ]
    return laws[rng.integers(len(laws))]


def _loads(number: int, rng: Rng) -> list[Term]:
    laws = [_gumbel(rng) if rng.random() < 0.4 else _quantity(rng) for _ in range(number)]
    return [(law, log_uniform(rng, 0.2, 1)) for law in laws]


def _cdf(law: ot.Distribution, values: Array) -> Array:
    return np.ravel(law.computeCDF(values[:, None]))


def _convolve(terms: Sequence[Term], forth: Callable = np.asarray, back: Callable = np.asarray) -> Masses:
    """The law of the sum of ``factor * forth(input)``. Direct sums keep the accuracy of small masses."""

    def quantiles(law: ot.Distribution, share: float) -> Array:
        return forth([law.computeQuantile(share, tail)[0] for tail in (False, True)])

    step = math.hypot(*(factor * np.ptp(quantiles(law, 0.16)) / 2 for law, factor in terms)) / _BINS
    first, masses = 0.0, np.ones(1)
    for law, factor in terms:
        low, high = np.sort(factor * quantiles(law, _NEGLECTED))
        edges = low + step * np.arange(math.ceil((high - low) / step) + 1)
        masses = np.convolve(masses, np.abs(np.diff(_cdf(law, back(edges / factor)))))
        masses = masses[: np.flatnonzero(masses > _NEGLECTED**1.5)[-1] + 1]
        first += low + step / 2
    return first + step * np.arange(len(masses)), masses


def _shape(laws: Sequence[ot.Distribution], value: Callable, tail: Callable) -> Shape:
    return Shape(len(laws), value, tail, inputs=ot.JointDistribution(laws))


def _sum(leader: ot.Distribution, others: Sequence[Term]) -> Shape:
    """The leader is unbounded, and its exact tail smooths the bins of the others."""
    (nodes, masses), (laws, factors) = _convolve(others), zip(*others, strict=True)
    return _shape(
        [leader, *laws],
        lambda x: x[:, 0] + x[:, 1:] @ factors,
        lambda t: masses @ (1 - _cdf(leader, t - nodes)),
    )


def load_sum(dimension: int, index: float, rng: Rng) -> Shape:
    """Loads, less a resistance."""
    resistance = (_quantity(rng), -rng.uniform(1, 3) * np.sqrt(dimension))
    return _sum(_gumbel(rng), [*_loads(dimension - 2, rng), resistance])


def power_law(dimension: int, index: float, rng: Rng) -> Shape:
    """A design formula: a load times powers of sizes and properties."""
    load, laws = _gumbel(rng), [_quantity(rng) for _ in range(dimension - 1)]
    powers = rng.choice([-2, -1, -1, -0.5, 0.5, 1, 1, 2], dimension - 1)
    nodes, masses = _convolve(list(zip(laws, powers, strict=True)), np.log, np.exp)
    return _shape(
        [load, *laws],
        lambda x: x[:, 0] * (np.abs(x[:, 1:]) ** powers).prod(axis=1),
        lambda t: masses @ (1 - _cdf(load, t * np.exp(-nodes))),
    )


def _section(number: int, rng: Rng) -> tuple[list[ot.Distribution], float]:
    """Lognormal factors of a capacity, and the standard deviation of their product's logarithm."""
    spreads = rng.uniform(0.04, 0.15, number)
    return [_lognormal(spread) for spread in spreads], math.hypot(*spreads)


def deflection(dimension: int, index: float, rng: Rng) -> Shape:
    """A sum of loads over a product of stiffness factors."""
    number = rng.integers(1, min(dimension - 1, 4) + 1)
    (section, spread), loads = _section(number, rng), _loads(dimension - number, rng)
    (nodes, masses), (laws, factors) = _convolve(loads), zip(*loads, strict=True)
    return _shape(
        [*section, *laws],
        lambda x: x[:, number:] @ factors / x[:, :number].prod(axis=1),
        lambda t: masses @ upper(np.log(t / np.maximum(nodes, 1e-9)) / spread),
    )


def combined_stress(dimension: int, index: float, rng: Rng) -> Shape:
    """The norm of normal stresses, less a lognormal strength."""
    means, spread = rng.uniform(0, 5, dimension - 1) * rng.random(dimension - 1), rng.uniform(0.05, 0.15)
    norm = stats.ncx2(dimension - 1, means @ means)
    strength = np.sqrt(norm.mean()) + 1.5 * index
    strengths, masses = strength * np.exp(spread * GRID[::50]), 50 * MASSES[::50]
    return _shape(
        [_lognormal(spread), *(ot.Normal(mean, 1.0) for mean in means)],
        lambda x: np.linalg.norm(x[:, 1:], axis=1) - strength * x[:, 0],
        lambda t: masses @ norm.sf(np.maximum(t + strengths, 0) ** 2),
    )


def dependent_loads(dimension: int, index: float, rng: Rng) -> Shape:
    """Correlated normal loads over a lognormal capacity, which is correlated with them too."""
    spreads, factors = rng.uniform(0.08, 0.3, dimension), rng.uniform(0.2, 1, dimension - 1)
    shares = rng.uniform(-0.4, 0.9, dimension)
    correlation = np.outer(shares, shares) + np.diag(1 - shares**2)
    weights = factors * spreads[1:]
    along = weights @ correlation[1:, 0]
    across = np.sqrt(weights @ correlation[1:, 1:] @ weights - along**2)
    laws = [_lognormal(spreads[0]), *(ot.Normal(1.0, spread) for spread in spreads[1:])]
    return Shape(
        dimension,
        lambda x: x[:, 1:] @ factors / x[:, 0],
        lambda t: MASSES @ upper((t * np.exp(spreads[0] * GRID) - factors.sum() - along * GRID) / across),
        inputs=ot.JointDistribution(laws, ot.NormalCopula(ot.CorrelationMatrix(correlation))),
    )


def resonance(dimension: int, index: float, rng: Rng) -> Shape:
    """The amplitude of a forced oscillator, whose random frequency may come near the forcing one."""
    (section, spread), scatter = _section(dimension - 1, rng), rng.uniform(0.04, 0.12)
    tuning, damping = rng.uniform(0.55, 0.85), rng.uniform(0.03, 0.15)

    def gain(frequency: Array) -> Array:
        return 1 / np.hypot(1 - (tuning / frequency) ** 2, 2 * damping * tuning / frequency)

    gains = gain(np.exp(scatter * GRID))
    return _shape(
        [_lognormal(scatter), *section],
        lambda x: gain(x[:, 0]) * x[:, 1:].prod(axis=1),
        lambda t: MASSES @ upper(np.log(t / gains) / spread),
    )


def skewed_inputs(dimension: int, index: float, rng: Rng) -> Shape:
    """A sum of inputs that are far from normal, of which one large one can make the event."""
    choices = [
        ot.Exponential(),
        _lognormal(rng.uniform(0.4, 0.7)),
        ot.WeibullMin(1.0, rng.uniform(0.8, 1)),
        ot.Logistic(0.0, 0.6),
        ot.Beta(0.7, 0.7, 0.0, 3.0),
        ot.Triangular(0.0, 0.2, 4.0),
    ]
    others = [(choices[kind], rng.uniform(0.4, 1)) for kind in rng.integers(len(choices), size=dimension - 1)]
    return _sum(choices[rng.integers(3)], others)


def bounded_inputs(dimension: int, index: float, rng: Rng) -> Shape:
    """A stack of uniform tolerances, which fails in a corner of their box."""

    def tail(t: float) -> float:
        terms = np.arange(dimension + 1)
        corners = np.maximum(dimension - t - terms, 0) ** dimension
        return (-1.0) ** terms * special.comb(dimension, terms) @ corners / math.factorial(dimension)

    return _shape([ot.Uniform(0.0, 1.0)] * dimension, lambda x: x.sum(axis=1), tail)


ORDINARY = [load_sum, power_law, deflection, combined_stress, dependent_loads, resonance]
DECEPTIVE = [skewed_inputs, bounded_inputs]
