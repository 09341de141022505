"""Random reliability problems with exact answers.

A family is a function of a few coordinates whose tail probability is known. A problem hides those
coordinates among more inputs, warps the output, and sets the threshold for a random probability.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import openturns as ot
from scipy import optimize, special

from ...harness.events import event_on, standard_inputs
from . import deceptive, geometric, mechanisms, physical, systems
from .shape import Array, Family, Rng, Shape, count, log_uniform

# Increasing functions of a margin of unit spread. The threshold is their value at 0.
_WARPS: dict[str, Callable[[Array], Array]] = {
    "plain": lambda x: x,
    "offset": lambda x: 1e7 + 1e4 * x,
    "exponential": lambda x: np.exp(np.minimum(1.5 * x, 700)),
    "cubic": lambda x: 1e-6 * (x + 0.3 * x**3),
    "saturating": np.arctan,
    "stepped": lambda x: np.floor(4 * x),
    "steep": lambda x: 10 ** np.minimum(1.5 * x, 300),
    "steeper": lambda x: 10 ** np.minimum(5 * x, 300),
    "signed": lambda x: np.sinh(np.clip(4 * x, -700, 700)),
}
_ANY_WARP = {
    "plain": 0.4,
    "offset": 0.1,
    "exponential": 0.15,
    "cubic": 0.15,
    "saturating": 0.1,
    "stepped": 0.1,
}
_SMOOTH_WARP = {"plain": 0.6, "exponential": 0.2, "cubic": 0.2}
_WIDE_WARP = {"steep": 0.4, "steeper": 0.3, "signed": 0.3}
_NO_WARP = {"plain": 0.8, "offset": 0.2}


@dataclass(frozen=True)
class Recipe:
    """How a family's problems are drawn. Inputs and probability are log-uniform between their bounds."""

    group: str
    family: Family
    inputs: tuple[int, int]
    probabilities: tuple[float, float]
    warps: dict[str, float]  # and their chances


RECIPES = {
    family.__name__: Recipe(group, family, *rest)
    for group, families, *rest in [
        ("engineering", physical.ORDINARY, (2, 20), (1e-8, 1e-2), _NO_WARP),
        ("deceptive", deceptive.FAMILIES + physical.DECEPTIVE, (2, 20), (1e-8, 1e-2), _NO_WARP),
        ("deceptive", [deceptive.decades], (2, 20), (1e-8, 1e-2), _WIDE_WARP),
        ("deceptive", [deceptive.curvature], (5, 20), (1e-8, 1e-2), _NO_WARP),
        ("parts", systems.LINEAR, (6, 200), (1e-8, 1e-2), _NO_WARP),
        ("parts", systems.NONLINEAR, (6, 100), (1e-7, 1e-2), _SMOOTH_WARP),
        ("geometric", geometric.ONE_INPUT, (1, 300), (1e-12, 1e-1), _ANY_WARP),
        ("geometric", geometric.SEVERAL_INPUTS, (2, 300), (1e-12, 1e-1), _ANY_WARP),
        ("mechanisms", mechanisms.FROM_TWO_INPUTS, (2, 60), (1e-7, 1e-2), _NO_WARP),
        ("mechanisms", mechanisms.FROM_FOUR_INPUTS, (4, 60), (1e-7, 1e-2), _NO_WARP),
        ("mechanisms", [mechanisms.many_flags], (10, 100), (1e-7, 1e-2), _NO_WARP),
        ("mechanisms", [mechanisms.islands], (2, 4), (1e-7, 1e-2), _NO_WARP),
    ]
    for family in families
}
GROUPS = list(dict.fromkeys(recipe.group for recipe in RECIPES.values()))


@dataclass(frozen=True)
class Problem:
    """It fails when `at_least` outputs reach their thresholds."""

    description: str
    inputs: ot.Distribution
    output: Callable[[Array], Array]  # (n, inputs) to (n, parts)
    thresholds: Array
    at_least: int
    probability: float
    failed_run_policy: str = "raise"
    share: float | None = (
        None  # of the probability, that the special mechanism adds; below 0 if it removes it
    )

    def event(self) -> ot.RandomVector:
        return event_on(self.inputs, self.output, self.thresholds, self.at_least)


def select(names: Sequence[str]) -> list[str]:
    """The families named, singly or by their group."""
    return [name for name, recipe in RECIPES.items() if name in names or recipe.group in names]


def draw_problem(family: str, seed: int, probability: float | None = None) -> Problem:
    recipe, rng = RECIPES[family], np.random.default_rng([seed, *family.encode()])
    dimension, drawn = count(rng, *recipe.inputs), log_uniform(rng, *recipe.probabilities)
    probability = probability or drawn
    shape = recipe.family(dimension, -special.ndtri(probability), rng)
    typical = _typical_values(shape, rng)
    level = _level(shape, probability, typical)
    layout, basis = _basis(dimension, shape, rng)
    warp = str(rng.choice(list(recipe.warps), p=list(recipe.warps.values())))
    parts, spread = typical.shape[1], typical.std()
    units = 10 ** rng.uniform(-3, 3, parts) if parts > 1 and rng.random() < 0.3 else np.ones(parts)

    def output(points: Array) -> Array:
        margins = shape.value(points @ basis).reshape(-1, parts) - level
        return units * _WARPS[warp](margins / spread)

    logic = f" {shape.at_least} of {parts} parts" * (parts > 1)
    description = f"d={len(basis)} rank={shape.rank}{logic} {layout} {warp} P={probability:.0e}"
    share = _share(shape, level)
    return Problem(
        description if share is None else f"{description} share={round(100 * share)}% {shape.label}",
        standard_inputs(dimension) if shape.inputs is None else shape.inputs,
        output,
        units * _WARPS[warp](np.zeros(parts)),
        shape.at_least,
        float(shape.tail(level)),
        shape.failed_run_policy,
        share,
    )


def _share(shape: Shape, level: float) -> float | None:
    """What the mechanism changes in the probability, over the greater of those with and without it."""
    if shape.smooth_tail is None:
        return None
    whole, smooth = shape.tail(level), shape.smooth_tail(level)
    return float((whole - smooth) / max(whole, smooth))


def _typical_values(shape: Shape, rng: Rng, size: int = 1000) -> Array:
    points = rng.standard_normal((size, shape.rank))
    if shape.inputs is not None:
        points = np.array(shape.inputs.getInverseIsoProbabilisticTransformation()(points))
    values = shape.value(points).reshape(size, -1)
    return values[~np.isnan(values).any(axis=1)]


def _level(shape: Shape, probability: float, typical: Array) -> float:
    """Where the tail has this probability, which is below a half."""
    deciding = np.sort(typical, axis=1)[:, -shape.at_least]
    low, step = np.median(deciding), deciding.std() + 0.01
    while shape.tail(low + step) > probability:
        low, step = low + step, 1.5 * step
    return optimize.brentq(
        lambda t: np.log(max(shape.tail(t), 1e-300) / probability), low, low + step, xtol=1e-13
    )


def _basis(dimension: int, shape: Shape, rng: Rng) -> tuple[str, Array]:
    """Orthonormal columns: some of the inputs, or dense combinations, even or dominated by a few inputs."""
    if shape.inputs is not None:
        return "physical", np.eye(shape.rank)
    kind = str(rng.choice(["aligned", "rotated", "decaying"], p=[0.25, 0.5, 0.25]))
    if kind == "aligned":
        return kind, np.eye(dimension)[:, rng.permutation(dimension)[: shape.rank]]
    sizes = 1 / np.arange(1, dimension + 1) if kind == "decaying" else np.ones(dimension)
    columns = rng.standard_normal((dimension, shape.rank)) * rng.permutation(sizes)[:, None]
    return kind, np.linalg.qr(columns)[0]
