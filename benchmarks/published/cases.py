"""The problems of the published study, each with a cheap sampler of its zero-variance law.

Plain rejection takes 370,000 points of dimension 100 for each sample of 500. The samplers here draw from
the same law, but reject on the few coordinates that matter and fill in the others afterwards.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special, stats

from otprojis.core.arrays import Array, Rng
from otprojis.core.estimation.estimator import Integrand
from otprojis.core.laws.gaussian import ProjectedGaussian
from otprojis.core.targets.mean import Mean
from otprojis.core.targets.probability import Probability
from otprojis.problems import _applied, _geometric
from otprojis.problems._problem import _Problem
from otprojis.problems._quadrature import normal_grid

INDEX = 3.0
CANDIDATES = 20_000

Weighted = tuple[Array, Array]  # points, and weights that sum to 1
Moments = tuple[Array, Array]  # mean and covariance


@dataclass(frozen=True)
class Case:
    build: Callable[[str, int], _Problem]
    draw: Callable[[int, int, Rng], Weighted]  # from a size and a dimension
    moments: Callable[[int], Moments]  # of the zero-variance law, from a dimension
    integrand: Integrand = Probability().log_integrand
    dimension: int = 100
    size: int = 500  # of the sample that a law is fitted to


def equally(points: Array) -> Weighted:
    return points, np.full(len(points), 1 / len(points))


def above(levels: Array, rng: Rng) -> Array:
    """Standard normal numbers, each conditioned to exceed its level."""
    return -special.ndtri_exp(special.log_ndtr(-levels) - rng.standard_exponential(levels.shape))


def collect(accepted: Callable[[], Array], size: int) -> Array:
    """The first `size` rows of repeated draws."""
    rows = [accepted()]
    while sum(map(len, rows)) < size:
        rows.append(accepted())
    return np.concatenate(rows)[:size]


def draw_linear(size: int, dimension: int, rng: Rng) -> Weighted:
    points = rng.standard_normal((size, dimension))
    shifts = above(np.full(size, INDEX), rng) / np.sqrt(dimension) - points.mean(axis=1)
    return equally(points + shifts[:, None])


def draw_linear_by_chain(size: int, dimension: int, rng: Rng, thinning: int = 1) -> Weighted:
    """The study's sampler: one preconditioned Crank-Nicolson chain that starts at the design point."""
    states = np.empty((thinning * size, dimension))
    state = np.full(dimension, INDEX / np.sqrt(dimension))
    for step, noise in enumerate(0.5 * rng.standard_normal(states.shape)):
        states[step] = state
        move = (state + noise) / 1.25**0.5
        if move.sum() > INDEX * dimension**0.5:
            state = move
    return equally(states[::thinning])


def linear_moments(dimension: int) -> Moments:
    along = np.exp(-(INDEX**2) / 2) / np.sqrt(2 * np.pi) / special.ndtr(-INDEX)
    return np.full(dimension, along / np.sqrt(dimension)), np.eye(dimension) + along * (
        INDEX - along
    ) / dimension


def draw_parabola(size: int, dimension: int, rng: Rng) -> Weighted:
    def accepted() -> Array:
        # The paraboloid lies beyond u1 = 1, so nothing is lost by proposing there only.
        leading = np.column_stack([above(np.ones(CANDIDATES), rng), rng.standard_normal((CANDIDATES, 2))])
        return leading[_geometric._parabola(leading) >= 0]

    return equally(np.hstack([collect(accepted, size), rng.standard_normal((size, dimension - 3))]))


def parabola_moments(dimension: int) -> Moments:
    across, weights = normal_grid(2, reach=0.7, nodes=101)
    levels = -_geometric._parabola(np.insert(across, 0, 0.0, axis=1))
    tails, densities = special.ndtr(-levels), np.exp(-(levels**2) / 2) / np.sqrt(2 * np.pi)
    weights = weights / (weights @ tails)
    mean, variances = np.zeros(dimension), np.ones(dimension)
    mean[0] = weights @ densities
    variances[:3] = weights @ (tails + levels * densities) - mean[0] ** 2, *(weights * tails @ across**2)
    return mean, np.diag(variances)


def draw_banana(size: int, dimension: int, rng: Rng) -> Weighted:
    points = rng.standard_normal((size, dimension))
    points[:, 0] *= np.sqrt(_geometric.BANANA_VARIANCE)
    points[:, 1] -= _geometric.BANANA_BEND * (points[:, 0] ** 2 - _geometric.BANANA_VARIANCE)
    return equally(points)


def banana_moments(dimension: int) -> Moments:
    variances = np.ones(dimension)
    variances[:2] = (
        _geometric.BANANA_VARIANCE,
        1 + 2 * (_geometric.BANANA_BEND * _geometric.BANANA_VARIANCE) ** 2,
    )
    return np.zeros(dimension), np.diag(variances)


def draw_portfolio(size: int, dimension: int, rng: Rng) -> Weighted:
    """Reject on the common factors and the binomial count of defaults, then draw the obligors given those."""
    obligors, shape = dimension - 2, _applied.SHOCK_SHAPE

    def accepted() -> Array:
        factors, shocks = rng.standard_normal(CANDIDATES), rng.gamma(shape, 1 / shape, CANDIDATES)
        levels = _applied.default_levels(factors, shocks, obligors)
        defaults = rng.binomial(obligors, special.ndtr(-levels))
        return np.column_stack([factors, shocks, levels, defaults])[
            defaults > _applied.tolerated_defaults(obligors)
        ]

    factors, shocks, levels, defaults = collect(accepted, size).T
    signs = rng.permuted(np.where(np.arange(obligors) < defaults[:, None], 1.0, -1.0), axis=1)
    own = signs * above(signs * levels[:, None], rng)
    return equally(np.column_stack([factors, special.ndtri(special.gammainc(shape, shape * shocks)), own]))


def portfolio_moments(dimension: int) -> Moments:
    """By quadrature on the common factors and the count of defaults, given which all else is simple."""
    n = dimension - 2
    common, weights = normal_grid(2, reach=8.0, nodes=65)
    level = _applied.default_levels(common[:, :1], _applied.shocks(common[:, 1:]), n)
    count = np.arange(_applied.tolerated_defaults(n) + 1, n + 1)
    weights = weights[:, None] * stats.binom.pmf(count, n, special.ndtr(-level))
    weights /= weights.sum()
    # The means of an obligor's input above and below the level, then those of sums over all obligors.
    up, down = stats.norm.pdf(level) / special.ndtr(-level), -stats.norm.pdf(level) / special.ndtr(level)
    total = count * up + (n - count) * down
    products = total**2 - count * up**2 - (n - count) * down**2
    squares = np.full((dimension, dimension), np.sum(weights * products) / (n * (n - 1)))
    np.fill_diagonal(squares, 1 + np.sum(weights * level * total) / n)
    squares[:2, :2] = common.T * weights.sum(axis=1) @ common
    squares[2:, :2] = (weights * total).sum(axis=1) @ common / n
    squares[:2, 2:] = squares[2:, :2].T
    mean = np.append(weights.sum(axis=1) @ common, np.full(n, np.sum(weights * total) / n))
    return mean, squares - np.outer(mean, mean)


def draw_asian(size: int, dimension: int, rng: Rng) -> Weighted:
    """Paths of positive payoff, by plain rejection, weighted by that payoff as in the study."""

    def accepted() -> Array:
        paths = rng.standard_normal((2000, dimension))
        return paths[_applied._asian(paths) > 0]

    points = collect(accepted, size)
    payoffs = _applied._asian(points)
    return points, payoffs / payoffs.sum()


def asian_moments(dimension: int) -> Moments:
    """By importance sampling from 200,000 paths shifted along the payoff's gradient: D' to about 0.05."""
    rng, gradient = np.random.default_rng(0), np.arange(dimension, 0, -1)
    law = ProjectedGaussian.shifted(2.6 * gradient / np.linalg.norm(gradient))
    points = law.sample(200_000, rng)
    weights = _applied._asian(points) * np.exp(-law.log_ratio(points))
    return np.average(points, axis=0, weights=weights), np.cov(points.T, aweights=weights)


def linear(name: str, dimension: int) -> _Problem:
    return _geometric.linear(name, dimension, INDEX)


CASES = {
    "linear100": Case(linear, draw_linear, linear_moments),
    "parabola100": Case(_geometric.parabola, draw_parabola, parabola_moments),
    "banana": Case(_geometric.banana, draw_banana, banana_moments, Mean().log_integrand),
    "portfolio102": Case(_applied.portfolio, draw_portfolio, portfolio_moments, dimension=102),
    "asian": Case(_applied.asian, draw_asian, asian_moments, Mean().log_integrand),
    "linear100, chain of 1000": Case(linear, draw_linear_by_chain, linear_moments, size=1000),
    "linear100, thinned chain": Case(linear, partial(draw_linear_by_chain, thinning=5), linear_moments),
}
