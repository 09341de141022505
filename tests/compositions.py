"""Random laws built from other laws, each with a sampler of its own that reaches far into its tails."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import openturns as ot
from laws import Sum, composite
from scipy import special, stats

WIDE = 3.0  # the deviation of half the normal scores that a leaf draws


@dataclass
class Recipe:
    text: str
    build: Callable  # the OpenTURNS law
    draw: Callable  # from a generator and a size: values, and their importance weights

    def __str__(self):
        return self.text


def leaf(law, at_score):
    def draw(rng, size):
        z = rng.standard_normal(size) * rng.choice([1, WIDE], size)
        return at_score(z), 2 * special.expit(np.log(WIDE) - z**2 * (1 - WIDE**-2) / 2)

    return Recipe(str(law), lambda: law, draw)


def counts(reference):
    edges = stats.norm.isf(reference.sf(np.arange(60)))
    return lambda z: np.searchsorted(edges, z).astype(float)


def hazard(z):
    return -special.log_ndtr(-z)


LEAVES = [
    leaf(ot.Normal(1, 2), lambda z: 1 + 2 * z),
    leaf(ot.LogNormal(0, 0.7), lambda z: np.exp(0.7 * z)),
    leaf(ot.Uniform(-1, 2), lambda z: 3 * special.ndtr(z) - 1),
    leaf(ot.Exponential(2), lambda z: hazard(z) / 2),
    leaf(ot.Gumbel(1, 3), lambda z: 3 - np.log(np.maximum(hazard(-z), 1e-300))),
    leaf(ot.WeibullMin(2, 0.8), lambda z: 2 * hazard(z) ** 1.25),
]
DISCRETE_LEAVES = [
    leaf(ot.Poisson(3), counts(stats.poisson(3))),
    leaf(ot.Bernoulli(0.01), counts(stats.bernoulli(0.01))),
]
FUNCTIONS = {
    "abs(x - 1)": lambda x: np.abs(x - 1),
    "x^3": lambda x: x**3,
    "-2 * x + 1": lambda x: -2 * x + 1,
    "max(x, 0.5)": lambda x: np.maximum(x, 0.5),
    "x^2 - x": lambda x: x**2 - x,
}


def combined(text, build, operation, first, second):
    def draw(rng, size):
        (x, v), (y, w) = first.draw(rng, size), second.draw(rng, size)
        return operation(x, y), v * w

    return Recipe(text.format(first, second), lambda: build(first.build(), second.build()), draw)


def total(rng, first, second):
    scale = float(rng.choice([1, -1, 0.1, 25]))
    return combined(
        f"({{}} + {scale} * {{}})",
        lambda *terms: Sum(terms, [1, scale]),
        lambda x, y: x + scale * y,
        first,
        second,
    )


def product(rng, first, second):
    return combined("({} * {})", ot.ProductDistribution, np.multiply, first, second)


def maximum(rng, first, second):
    return combined("max({}, {})", lambda *both: ot.MaximumDistribution(both), np.maximum, first, second)


def mixture(rng, first, second):
    share = float(rng.choice([0.5, 0.01, 1e-4]))

    def draw(rng, size):
        (x, v), (y, w), heads = first.draw(rng, size), second.draw(rng, size), rng.random(size) < 0.5
        return np.where(heads, x, y), 2 * np.where(heads, share * v, (1 - share) * w)

    text = f"({first} with chance {share}, or {second})"
    return Recipe(text, lambda: ot.Mixture([first.build(), second.build()], [share, 1 - share]), draw)


def image(rng, base, _):
    formula = str(rng.choice(list(FUNCTIONS)))

    def draw(rng, size):
        x, weights = base.draw(rng, size)
        return FUNCTIONS[formula](x), weights

    return Recipe(f"({formula} of {base})", lambda: composite(formula, base.build()), draw)


def truncation(rng, base, _):
    x, weights = base.draw(rng, 100_000)
    low = float(np.round(rng.choice(x, p=weights / weights.sum()) - 0.5, 1)) - 0.0123
    mass = weights @ (x >= low) / weights.sum()

    def draw(rng, size):
        x, weights = base.draw(rng, size)
        return x, weights * (x >= low) / mass

    def build():
        return ot.TruncatedDistribution(base.build(), low, ot.TruncatedDistribution.LOWER)

    return Recipe(f"({base} above {low:g})", build, draw)


def random_recipe(rng, depth=2, atoms=True):
    """OpenTURNS refuses atoms under most operations, or crashes: only the last sum or mixture takes some."""
    if depth == 0:
        return rng.choice(LEAVES + DISCRETE_LEAVES * 2 * atoms)
    rule = rng.choice([total, product, maximum, mixture, image, truncation])
    atoms = atoms and rule in (total, mixture)
    return rule(rng, random_recipe(rng, depth - 1, False), random_recipe(rng, rng.integers(depth), atoms))


def tail_misses(recipe, scores, values, size=100_000):
    """By how many standard errors, beyond 2%, each value fails to be the quantile of its score.

    NaN where the sampler has too few points to tell, as next to a truncation's bound.
    """
    x, weights = recipe.draw(np.random.default_rng(0), size)
    order = np.argsort(x)
    order = order[weights[order] > 0]
    misses = []
    for score, value in zip(scores, values, strict=True):
        side, tail, rounding = int(np.sign(score)), special.ndtr(-abs(score)), 1e-12 * abs(value) + 1e-300
        outermost = order[::-side][:200]
        if weights[outermost].sum() > tail * size and np.ptp(x[outermost]) > 0:
            misses.append(np.nan)
            continue
        beyond, reached = (weights * (side * (x - value) > slack) for slack in (rounding, -rounding))
        over = (beyond.mean() - 1.02 * tail) / max(beyond.std(), tail)
        short = (0.98 * tail - reached.mean()) / max(reached.std(), tail)
        misses.append(max(over, short, 0) * np.sqrt(size))
    return np.array(misses)
