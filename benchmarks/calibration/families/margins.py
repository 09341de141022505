"""Smooth margins between a load and a resistance, on physical inputs, with exact tails."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import openturns as ot
from scipy import special

from .shape import GRID, MASSES, Array, Rng, count, log_uniform, upper

# The trapezoid rule over the resistance, for integrands that are smooth.
_SCORES, _MASSES = GRID[4000:-4000:50], 50 * MASSES[4000:-4000:50]

# The kinds of load and of resistance, and whether the margin is their ratio or their difference.
_FORMS = {
    "linear": ("normal", "normal", False),
    "quadratic": ("normal", "quadratic", False),
    "product": ("lognormal", "lognormal", True),
    "difference": ("lognormal", "lognormal", False),
    "gumbel-product": ("gumbel", "lognormal", True),
    "gumbel-difference": ("gumbel", "lognormal", False),
}
FORMS_WITHOUT_GUMBEL = ["linear", "quadratic", "product", "difference"]
_FORMS_DRAWN = [*_FORMS, "linear"]


@dataclass(frozen=True)
class Quantity:
    """A function of some inputs, of median near 1, that depends on them through one standard normal score."""

    laws: list[ot.Distribution]
    input_scores: Callable[[Array], Array]  # (n, inputs) to as many independent standard normal values
    weights: Array  # a unit vector, which combines these into the score
    variation: float  # about the standard deviation
    at: Callable[[Array], Array]  # the value at a score
    score_at: Callable[[Array], Array] | None = None  # its inverse, if it has one

    def score(self, points: Array) -> Array:
        return self.input_scores(points) @ self.weights

    def value(self, points: Array) -> Array:
        return self.at(self.score(points))

    def survival(self, values: Array) -> Array:
        return upper(self.score_at(values))


def draw_quantity(kind: str, inputs: int, variation: float, rng: Rng) -> Quantity:
    """A sum of normal inputs, a parabola of one, a product of lognormal inputs' powers, or a Gumbel input."""
    if kind == "gumbel":
        return _gumbel(variation)
    weights = rng.uniform(0.3, 1, inputs) * rng.choice([-1, 1, 1], inputs)
    weights /= (1 + rng.permutation(inputs)) ** rng.choice([0, 0.5, 1])
    weights /= np.linalg.norm(weights)
    sizes, spreads = 10 ** rng.uniform(-1, 3, inputs), rng.uniform(0.05, 0.2, inputs)
    if kind == "lognormal":
        return Quantity(
            [ot.LogNormal(*pair) for pair in zip(np.log(sizes), spreads, strict=True)],
            lambda x: np.log(x / sizes) / spreads,
            weights,
            variation,
            lambda z: np.exp(variation * z),
            lambda y: np.log(np.maximum(y, 1e-300)) / variation,
        )
    bend = rng.choice([-1, 1]) * rng.uniform(0.03, 0.12) if kind == "quadratic" else 0.0
    return Quantity(
        [ot.Normal(*pair) for pair in zip(sizes, sizes * spreads, strict=True)],
        lambda x: (x / sizes - 1) / spreads,
        weights,
        variation,
        lambda z: 1 + variation * (z + bend * z**2),
        None if bend else lambda y: (y - 1) / variation,
    )


def _gumbel(variation: float) -> Quantity:
    scale = variation * np.sqrt(6) / np.pi
    mode = 1 + scale * np.log(np.log(2))

    def score_at(values: Array) -> Array:
        return special.ndtri_exp(-np.exp(np.clip((mode - values) / scale, -600, 600)))

    return Quantity(
        [ot.Gumbel(scale, mode)],
        score_at,
        np.ones(1),
        variation,
        lambda z: mode - scale * np.log(-special.log_ndtr(z)),
        score_at,
    )


@dataclass(frozen=True)
class Margin:
    """The load less the resistance, or over it. It is near 0 at the medians, and has a spread near 1."""

    form: str
    load: Quantity
    resistance: Quantity
    safety_factor: float  # the ratio of their medians
    is_ratio: bool

    @property
    def laws(self) -> list[ot.Distribution]:
        return self.load.laws + self.resistance.laws

    @property
    def spread(self) -> float:
        """In units of the median load."""
        factor = 1 if self.is_ratio else self.safety_factor
        return float(np.hypot(self.load.variation, factor * self.resistance.variation))

    def split(self, points: Array) -> list[Array]:
        """The inputs of the load, and those of the resistance."""
        return np.hsplit(points, [len(self.load.laws)])

    def value(self, points: Array, change: Callable[[Array], Array] = np.asarray) -> Array:
        """Of points (n, inputs), once the load has undergone a change."""
        of_load, of_resistance = self.split(points)
        load, resistance = change(self.load.value(of_load)), self.resistance.value(of_resistance)
        if self.is_ratio:
            return (load / resistance - 1) / self.spread
        return (load - 1 - self.safety_factor * (resistance - 1)) / self.spread

    def critical_load(self, level: float, scores: Array) -> Array:
        """The load that brings the margin to a level, at these scores of the resistance."""
        load, resistance = 1 + level * self.spread, self.resistance.at(scores)
        return load * resistance if self.is_ratio else load + self.safety_factor * (resistance - 1)

    def tail(self, level: float, gains: Array | float = 1.0, offsets: Array | float = 0.0) -> Array:
        """The chance of reaching a level under ``gain * load + offset``, for each gain and offset (k,)."""
        loads = (self.critical_load(level, _SCORES)[:, None] - offsets) / gains
        return _MASSES @ self.load.survival(loads)


def draw_margin(
    inputs: int, index: float, rng: Rng, forms: Sequence[str] = _FORMS_DRAWN, least_each: int = 1
) -> Margin:
    """With one input, the resistance is a constant."""
    form = str(rng.choice(forms))
    load_kind, resistance_kind, is_ratio = _FORMS[form]
    of_load = 1 if load_kind == "gumbel" else count(rng, least_each, max(inputs - least_each, 1))
    of_resistance = max(inputs - of_load, 0)
    variations = log_uniform(rng, 0.1, 0.3), rng.uniform(0.05, 0.12) * (of_resistance > 0)
    return Margin(
        form,
        draw_quantity(load_kind, of_load, variations[0], rng),
        draw_quantity(resistance_kind, of_resistance, variations[1], rng) if of_resistance else _constant(),
        1 + index * float(np.hypot(*variations)),
        is_ratio,
    )


def _constant() -> Quantity:
    return Quantity([], np.asarray, np.zeros(0), 0.0, np.ones_like)
