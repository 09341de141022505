"""States and regimes that some inputs set, each with the exact law of its intensity."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import openturns as ot
from scipy import special, stats

from .margins import Quantity, draw_quantity
from .shape import Array, Rng, count, log_uniform, normal_rule, upper

_Finite = getattr(ot, "FiniteDiscreteDistribution", None) or ot.UserDefined
_MOST_EVENTS = 60  # no count drawn here passes it with a chance over 1e-40

Action = tuple[Array | float, Array]  # a trend and an intensity


@dataclass(frozen=True)
class Regime:
    """What some inputs do to a load.

    The trend is their ordinary, smooth effect, in spreads of the margin. The intensity is that of the special
    mechanism: 0 where it is off, and about 1 where it is on.
    """

    label: str
    laws: list[ot.Distribution]
    action: Callable[[Array], Action]  # of their values (n, inputs)
    nodes: Action  # a quadrature rule for the action, with the masses (k,)
    masses: Array


def _listed(
    label: str, laws: list[ot.Distribution], action: Callable, states: Array, masses: Array
) -> Regime:
    """From a rule on the inputs' own values."""
    return Regime(label, laws, action, action(states.reshape(len(masses), -1)), masses)


def _slope(rng: Rng) -> float:
    """Many inputs that set a regime have no other effect, and some an effect in the other direction."""
    return rng.uniform(-0.3, 0.6) * (rng.random() < 0.6)


def flag(chance: float, rng: Rng) -> Regime:
    """The rare value is 1, or sometimes 0."""
    rare = int(rng.random() < 0.75)
    law = ot.Bernoulli(chance if rare else 1 - chance)
    states, masses = np.array([1 - rare, rare]), np.array([1 - chance, chance])
    return _listed(f"chance={chance:.0e}", [law], lambda x: (0.0, np.rint(x[:, 0]) == rare), states, masses)


def classes(chance: float, rng: Rng) -> Regime:
    """Unordered codes: one class is odd, or several are, or all differ."""
    number, kind = count(rng, 3, 30), rng.choice(["one", "several", "all"])
    odd = 1 if kind == "one" else rng.integers(2, min(number - 1, 5) + 1)
    masses = np.r_[chance * rng.dirichlet([2] * odd), (1 - chance) * rng.dirichlet([2] * (number - odd))]
    intensities = np.r_[rng.uniform(0.6, 1, odd), np.zeros(number - odd)]
    trends = rng.normal(0, 0.4, number) * (kind == "all")
    masses, intensities, trends = rng.permutation(np.c_[masses, intensities, trends]).T
    codes = np.sort(rng.choice(100, number, replace=False)) if rng.random() < 0.3 else np.arange(number)

    def action(points: Array) -> Action:
        found = np.abs(points - codes).argmin(axis=1)
        return trends[found], intensities[found]

    label = f"{number} classes, " + ("all different" if kind == "all" else f"{odd} odd")
    return _listed(label, [_Finite(codes[:, None].astype(float), masses)], action, codes, masses)


def safeguards(chance: float, rng: Rng) -> Regime:
    """On only if they all fail. Each failure may also have a small effect of its own."""
    number = rng.integers(2, 6)
    chances = chance ** rng.dirichlet([8] * number)
    trends = rng.uniform(0, 0.3, number) * (rng.random() < 0.4)
    states = np.arange(2**number)[:, None] >> np.arange(number) & 1
    return _listed(
        f"{number} safeguards",
        [ot.Bernoulli(each) for each in chances],
        lambda x: (x @ trends, (x > 0.5).all(axis=1)),
        states,
        np.where(states, chances, 1 - chances).prod(axis=1),
    )


def flags(chance: float, rng: Rng) -> Regime:
    """Defects that add up: a few are grave, and the others slight or harmless."""
    number, grave, steps = rng.integers(5, 51), rng.integers(1, 5), 20
    chances = np.r_[chance * rng.dirichlet([2] * grave), 10 ** rng.uniform(-3.5, -1.3, number - grave)]
    sizes = np.r_[rng.integers(12, steps + 1, grave), rng.choice([0, 0, 1, 2], number - grave)]
    masses = np.ones(1)
    for each, size in zip(chances, sizes, strict=True):
        masses = np.pad((1 - each) * masses, (0, size)) + np.pad(each * masses, (size, 0))
    return Regime(
        f"{number} flags, {grave} grave",
        [ot.Bernoulli(each) for each in chances],
        lambda x: (0.0, x @ sizes / steps),
        (0.0, np.arange(len(masses)) / steps),
        masses,
    )


def events(chance: float, rng: Rng) -> Regime:
    """A Poisson or binomial count. Each event adds to the load, or none does until a reserve is used up."""
    mean, trials = log_uniform(rng, min(chance, 0.1), 4), count(rng, 5, 40)
    if rng.random() < 0.5:
        law, exact = ot.Poisson(mean), stats.poisson(mean)
    else:
        law, exact = ot.Binomial(trials, mean / trials), stats.binom(trials, mean / trials)
    reserve, gradual, states = max(exact.isf(chance), 1), rng.random() < 0.5, np.arange(_MOST_EVENTS)

    def action(points: Array) -> Action:
        return 0.0, points[:, 0] / reserve if gradual else points[:, 0] > reserve - 0.5

    label = f"{law.getName()} {'gradual' if gradual else f'from {reserve:.0f}'}"
    return _listed(label, [law], action, states, exact.pmf(states))


def atom(chance: float, rng: Rng) -> Regime:
    """An action that is absent but for rare occasions, or an opening that is on rare occasions shut."""
    usual, spread, slope = rng.random() < 0.5, rng.uniform(0.15, 0.5), _slope(rng)
    mass, (scores, masses) = 1 - chance if usual else chance, normal_rule()

    def action(points: Array) -> Action:
        amounts = points[:, 0]
        return (0.0, amounts) if usual else (slope * (1 - amounts), amounts < 1e-9)

    return _listed(
        "usual atom" if usual else "rare atom",
        [ot.Mixture([ot.Dirac(0.0), ot.LogNormal(0.0, spread)], [mass, 1 - mass])],
        action,
        np.r_[0, np.exp(spread * scores)],
        np.r_[mass, (1 - mass) * masses],
    )


def _driver(rng: Rng) -> Quantity:
    return draw_quantity(str(rng.choice(["normal", "lognormal", "gumbel"])), 1, rng.uniform(0.1, 0.25), rng)


def _driven(label: str, driver: Quantity, profile: Callable, edges: Sequence[float], rng: Rng) -> Regime:
    """The intensity is a profile of the driver's score, in either tail, and is smooth between the edges."""
    side, slope, (scores, masses) = rng.choice([-1, 1]), _slope(rng), normal_rule(edges)

    def at(score: Array) -> Action:
        return side * slope * (driver.at(side * score) - 1) / driver.variation, profile(score)

    return Regime(label, driver.laws, lambda x: at(side * driver.score(x)), at(scores), masses)


def beyond(driver: Quantity, chance: float, rng: Rng) -> Regime:
    """On where the driver passes a limit."""
    limit = -special.ndtri(chance)
    return _driven(f"beyond {limit:.1f}", driver, lambda z: z > limit, [limit], rng)


def jump(chance: float, rng: Rng) -> Regime:
    return beyond(_driver(rng), chance, rng)


def band(chance: float, rng: Rng) -> Regime:
    """On between two values of an input."""
    low = -special.ndtri(chance) - rng.uniform(0.1, 0.5)
    high = low + rng.uniform(0.3, 1.2)
    label = f"from {low:.1f} to {high:.1f}"
    return _driven(label, _driver(rng), lambda z: (low < z) & (z < high), [low, high], rng)


def transition(chance: float, rng: Rng) -> Regime:
    """A logistic step."""
    middle, width = -special.ndtri(chance), log_uniform(rng, 0.02, 0.25)
    label, edges = f"at {middle:.1f} over {width:.2f}", middle + width * np.arange(-8, 9)
    return _driven(label, _driver(rng), lambda z: special.expit((z - middle) / width), edges, rng)


def pair(chance: float, rng: Rng) -> Regime:
    """On where two inputs both pass a limit, or where their sum does."""
    if rng.random() < 0.5:
        return beyond(draw_quantity("normal", 2, 0.2, rng), chance, rng)
    second_chance, second = chance ** rng.uniform(0.3, 0.7), _driver(rng)
    first = jump(chance / second_chance, rng)
    trends, intensities = first.nodes

    def action(points: Array) -> Action:
        trend, intensity = first.action(points[:, :1])
        return trend, intensity & (upper(second.score(points[:, 1:])) < second_chance)

    return Regime(
        "both",
        first.laws + second.laws,
        action,
        (np.tile(trends, 2), np.kron([0, 1], intensities)),
        np.kron([1 - second_chance, second_chance], first.masses),
    )
