"""Ordinary models that are smooth but for a state, a jump or a second mechanism.

Each model has a severity, which is 0 without the mechanism. It is set so that the mechanism has a random
share of the probability.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import openturns as ot
from scipy import optimize, special

from . import regimes
from .margins import FORMS_WITHOUT_GUMBEL, Margin, Quantity, draw_margin, draw_quantity
from .regimes import Action, Regime
from .shape import GRID, MASSES, Array, Rng, Shape, count, log_uniform, normal_rule, upper

_HARMLESS = 0.12  # the part of the problems whose mechanism is absent, or favourable
_LOG_ODDS = (-3.5, 4.5)  # of the share in the others: from 3% to 99%
_RAREST = 3e-5  # the least chance of a regime: four standard deviations
_MOST_SEVERE = 14.0  # in spreads of the margin: enough to fail from anywhere likely
_OUT_OF_REACH = 8.0  # a score that no probability here depends on


@dataclass(frozen=True)
class _Model:
    label: str
    laws: list[ot.Distribution]
    value: Callable[[Array, float], Array]  # of points (n, inputs) and a severity
    tail: Callable[[float, float], float]  # of a level and a severity
    most_severe: float = _MOST_SEVERE
    protects: bool = False  # the mechanism takes probability away


def _level(tail: Callable[[float], float], probability: float) -> float:
    return optimize.brentq(lambda t: np.log(max(tail(t), 1e-300) / probability), -1, 100, xtol=1e-4)


def _severity(model: _Model, probability: float, rng: Rng) -> float:
    """The one that gives a random share, or the greatest if none does."""
    if rng.random() < _HARMLESS:
        return rng.choice([0, -rng.uniform(0.5, 2)])
    rest = special.expit(-rng.uniform(*_LOG_ODDS))
    smooth = min(probability / rest, 0.3) if model.protects else probability * rest
    level = _level(lambda t: model.tail(t, 0.0), smooth)

    def excess(severity: float) -> float:
        return np.log(max(model.tail(level, severity), 1e-300) / probability)

    if excess(0.0) * excess(model.most_severe) > 0:
        return model.most_severe
    return optimize.brentq(excess, 0, model.most_severe, xtol=1e-3)


def _shape(model: _Model, index: float, rng: Rng) -> Shape:
    """Set the severity, and shuffle the inputs."""
    severity, order = _severity(model, float(upper(index)), rng), rng.permutation(len(model.laws))
    places = np.argsort(order)
    return Shape(
        len(order),
        lambda x: model.value(x[:, places], severity),
        lambda t: model.tail(t, severity),
        inputs=ot.JointDistribution([model.laws[place] for place in order]),
        label=model.label,
        smooth_tail=lambda t: model.tail(t, 0.0),
    )


def _chance(index: float, rng: Rng) -> float:
    """Of a regime that is rare, yet likely enough to hold the whole probability."""
    probability = float(upper(index))
    return log_uniform(rng, max(2.5 * probability, _RAREST), max(3 * probability, 0.05))


def _in_regime(margin: Margin, regime: Regime, rng: Rng) -> _Model:
    """The regime shifts the load, multiplies it, or widens its scatter. Its inputs follow the margin's."""
    effect, own = str(rng.choice(["shift", "gain", "scatter"], p=[0.4, 0.4, 0.2])), len(margin.laws)

    def gains_and_offsets(action: Action, severity: float) -> tuple[Array, Array]:
        trend, amount = margin.spread * action[0], margin.spread * severity * action[1]
        if effect == "shift":
            return np.ones_like(amount), trend + amount
        gains = (1 + np.abs(amount) * (2 if effect == "scatter" else 1)) ** np.sign(amount)
        return gains, trend + (1 - gains) * (effect == "scatter")

    def value(points: Array, severity: float) -> Array:
        gains, offsets = gains_and_offsets(regime.action(points[:, own:]), severity)
        return margin.value(points[:, :own], lambda load: gains * load + offsets)

    def tail(level: float, severity: float) -> float:
        return regime.masses @ margin.tail(level, *gains_and_offsets(regime.nodes, severity))

    return _Model(f"{margin.form} {effect} {regime.label}", margin.laws + regime.laws, value, tail)


def _with_regime(draw: Callable[[float, Rng], Regime], dimension: int, index: float, rng: Rng) -> Shape:
    regime = draw(_chance(index, rng), rng)
    margin = draw_margin(dimension - len(regime.laws), index, rng)
    return _shape(_in_regime(margin, regime, rng), index, rng)


def rare_flag(dimension: int, index: float, rng: Rng) -> Shape:
    return _with_regime(regimes.flag, dimension, index, rng)


def classes(dimension: int, index: float, rng: Rng) -> Shape:
    return _with_regime(regimes.classes, dimension, index, rng)


def safeguards(dimension: int, index: float, rng: Rng) -> Shape:
    return _with_regime(regimes.safeguards, dimension, index, rng)


def event_count(dimension: int, index: float, rng: Rng) -> Shape:
    return _with_regime(regimes.events, dimension, index, rng)


def atom(dimension: int, index: float, rng: Rng) -> Shape:
    return _with_regime(regimes.atom, dimension, index, rng)


def tail_jump(dimension: int, index: float, rng: Rng) -> Shape:
    return _with_regime(regimes.jump, dimension, index, rng)


def band(dimension: int, index: float, rng: Rng) -> Shape:
    return _with_regime(regimes.band, dimension, index, rng)


def steep_change(dimension: int, index: float, rng: Rng) -> Shape:
    return _with_regime(regimes.transition, dimension, index, rng)


def pair_regime(dimension: int, index: float, rng: Rng) -> Shape:
    return _with_regime(regimes.pair, dimension, index, rng)


def many_flags(dimension: int, index: float, rng: Rng) -> Shape:
    """The flags come on top of `dimension` continuous inputs."""
    regime = regimes.flags(_chance(index, rng), rng)
    return _shape(_in_regime(draw_margin(dimension, index, rng), regime, rng), index, rng)


def diffuse_regime(dimension: int, index: float, rng: Rng) -> Shape:
    """A combination of all the inputs sets the regime."""
    margin = draw_margin(dimension, index, rng, FORMS_WITHOUT_GUMBEL, least_each=2)
    sides = [margin.load, margin.resistance]

    def across(weights: Array) -> Array:
        """Orthogonal weights give an independent score."""
        drawn = rng.standard_normal(len(weights))
        return drawn - (drawn @ weights) * weights

    def input_scores(points: Array) -> Array:
        return np.hstack([side.input_scores(x) for side, x in zip(sides, margin.split(points), strict=True)])

    weights = np.concatenate([across(side.weights) for side in sides])
    driver = Quantity([], input_scores, weights / np.linalg.norm(weights), 1.0, lambda z: 1 + z)
    model = _in_regime(margin, regimes.beyond(driver, _chance(index, rng), rng), rng)
    # The regime reads the margin's inputs again.
    return _shape(replace(model, value=lambda x, severity: model.value(np.tile(x, 2), severity)), index, rng)


def other_inputs(dimension: int, index: float, rng: Rng) -> Shape:
    """In a rare state another margin decides, which shares no input with the usual one."""
    chance, of_other = _chance(index, rng), count(rng, 1, dimension // 2)
    usual, other = draw_margin(dimension - 1 - of_other, index, rng), draw_margin(of_other, index, rng)
    levels = [_level(lambda t, each=each: each.tail(t).item(), upper(index)) for each in (usual, other)]
    own, scale = len(usual.laws), levels[0] / levels[1]  # at severity 0, the two are as reliable

    def value(points: Array, severity: float) -> Array:
        rare = scale * other.value(points[:, own:-1]) + severity
        return np.where(points[:, -1] > 0.5, rare, usual.value(points[:, :own]))

    def tail(level: float, severity: float) -> float:
        return ((1 - chance) * usual.tail(level) + chance * other.tail((level - severity) / scale)).item()

    label = f"{usual.form} or {other.form} chance={chance:.0e}"
    return _shape(_Model(label, [*usual.laws, *other.laws, ot.Bernoulli(chance)], value, tail), index, rng)


def relief(dimension: int, index: float, rng: Rng) -> Shape:
    """Above a set load a relief opens, and most of the excess over the median load is lost."""
    margin, kept = draw_margin(dimension, index, rng), rng.uniform(0.05, 0.5)
    survival = margin.load.survival

    def value(points: Array, severity: float) -> Array:
        opening = margin.load.at(_OUT_OF_REACH - severity)
        return margin.value(points, lambda load: np.where(load > opening, 1 + kept * (load - 1), load))

    def tail(level: float, severity: float) -> float:
        opening, critical = margin.load.at(_OUT_OF_REACH - severity), margin.critical_load(level, GRID[::5])
        shut = np.maximum(survival(critical) - survival(opening), 0)
        return 5 * MASSES[::5] @ (shut + survival(np.maximum(1 + (critical - 1) / kept, opening)))

    return _shape(_Model(margin.form, margin.laws, value, tail, _OUT_OF_REACH - 1, True), index, rng)


def no_value(dimension: int, index: float, rng: Rng) -> Shape:
    """The model gives NaN, which counts as safe, where the resistance is low and one more input is high."""
    margin, extra = draw_margin(dimension - 1, index, rng), draw_quantity("normal", 1, 1.0, rng)
    angle = rng.uniform(0.2, 0.9)
    along, across = np.cos(angle), np.sin(angle)

    def value(points: Array, severity: float) -> Array:
        weakness = -margin.resistance.score(margin.split(points[:, :-1])[1])
        lost = along * weakness + across * extra.score(points[:, -1:]) > _OUT_OF_REACH - severity
        return np.where(lost, np.nan, margin.value(points[:, :-1]))

    def tail(level: float, severity: float) -> float:
        defined = special.ndtr((_OUT_OF_REACH - severity + along * GRID[::20]) / across)
        return 20 * MASSES[::20] @ (defined * margin.load.survival(margin.critical_load(level, GRID[::20])))

    model = _Model(margin.form, margin.laws + extra.laws, value, tail, _OUT_OF_REACH - 0.5, True)
    return replace(_shape(model, index, rng), failed_run_policy="safe")


def peaked_part(dimension: int, index: float, rng: Rng) -> Shape:
    """Members in series under one load. The first also resonates when the last input nears some value."""
    parts, width = dimension - 2, log_uniform(rng, 0.05, 0.4)
    shares, reserves = rng.uniform(0, 1) * rng.uniform(0.5, 1, parts), rng.uniform(0, 1, parts)
    centre = -special.ndtri(_chance(index, rng)) - 0.3
    loads, load_masses = GRID[::200], 200 * MASSES[::200]
    tunings, masses = normal_rule(centre + width * np.sinh(np.linspace(-3, 3, 25)))

    def peak(tuning: Array) -> Array:
        return 1 / (1 + ((tuning - centre) / width) ** 2)

    def value(points: Array, severity: float) -> Array:
        values = shares * points[:, :1] + points[:, 1:-1] - reserves
        values[:, 0] += severity * peak(points[:, -1])
        return values

    def tail(level: float, severity: float) -> float:
        gaps = level + reserves - np.outer(loads, shares)
        chances = upper(gaps)
        chances[:, 0] = upper(gaps[:, :1] - severity * peak(tunings)) @ masses
        return load_masses @ (1 - np.prod(1 - chances, axis=1))

    label = f"peak at {centre:.1f} over {width:.2f}"
    return _shape(_Model(label, [ot.Normal()] * dimension, value, tail), index, rng)


def _disjoint_balls(dimension: int, index: float, rng: Rng) -> tuple[Array, Array]:
    """The centres (k, dimension) and radii (k,) of up to 8 balls, a little nearer than the design point."""
    wanted, balls = rng.integers(2, 9), []
    for direction in rng.standard_normal((100, dimension)):
        centre = max(rng.uniform(0.75, 1) * index, 1.8) * direction / np.linalg.norm(direction)
        radius = rng.uniform(0.8, 1.6)
        if len(balls) < wanted and all(np.linalg.norm(centre - c) > radius + r for c, r in balls):
            balls.append((centre, radius))
    return np.array([centre for centre, _ in balls]), np.array([radius for _, radius in balls])


def islands(dimension: int, index: float, rng: Rng) -> Shape:
    """Parabolic hills on a slope. The event is a half-space, and a ball around each summit high enough."""
    centres, radii = _disjoint_balls(dimension, index, rng)
    rotation = np.linalg.qr(rng.standard_normal((dimension, dimension)))[0]
    heights = (1.5 * index - centres[:, 0]) / (1.5 * index) * rng.uniform(0.85, 1, len(radii))
    roots, weights = special.roots_legendre(48)

    def value(points: Array, severity: float) -> Array:
        rotated = points @ rotation
        hills = np.maximum(1 - ((rotated[:, None] - centres) ** 2).sum(axis=2) / radii**2, 0)
        return rotated[:, 0] + max(severity, 0) * hills @ heights

    def island(level: float, centre: Array, radius: float, height: float) -> float:
        """The chance of its ball outside the half-space, by slices across the slope."""
        drift = radius**2 / (2 * height)
        middle, square = centre[0] + drift, radius**2 + drift**2 + 2 * drift * (centre[0] - level)
        low, high = middle - np.sqrt(max(square, 0)), min(middle + np.sqrt(max(square, 0)), level)
        if high <= low:
            return 0.0
        slices = low + (high - low) * (1 + roots) / 2
        inside = special.chndtr(square - (slices - middle) ** 2, dimension - 1, centre[1:] @ centre[1:])
        return (high - low) / 2 * weights @ (inside * np.exp(-(slices**2) / 2)) / np.sqrt(2 * np.pi)

    def tail(level: float, severity: float) -> float:
        hills = zip(centres, radii, severity * heights, strict=True)
        return upper(level) + sum(island(level, *hill) for hill in hills if severity > 0)

    return _shape(_Model(f"{len(radii)} hills", [ot.Normal()] * dimension, value, tail), index, rng)


FROM_TWO_INPUTS = [rare_flag, classes, event_count, atom, tail_jump, band, steep_change, relief]
FROM_FOUR_INPUTS = [safeguards, pair_regime, diffuse_regime, other_inputs, no_value, peaked_part]
