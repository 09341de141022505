"""Linear models with thousands of inputs or parts, and what a run on each costs."""

import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import openturns as ot
from scipy import special

from ..harness.events import event_on, standard_inputs
from ..harness.runs import TARGET, Run, run_default, timed
from ..harness.text import paragraph, percent, table

LABEL = "scale"
_HALF_SPACE_INDEX, _PART_INDEX = 4.0, 5.5

Problem = tuple[ot.RandomVector, float]  # an event and its probability


def half_space(dimension: int, normal_inputs: bool = True) -> Problem:
    """Its coefficients fall as 1/i: with 10,000 normal inputs, the problem decay10000."""
    weights = np.random.default_rng(0).permutation(1 / np.arange(1, dimension + 1))
    weights /= np.linalg.norm(weights)
    half = dimension // 2

    def output(points: np.ndarray) -> np.ndarray:
        if normal_inputs:
            return points @ weights
        return np.log(points[:, :half]) @ weights[:half] + special.ndtri(points[:, half:]) @ weights[half:]

    marginals = [ot.LogNormal(0, 1)] * half + [ot.Uniform(0, 1)] * (dimension - half)
    inputs = standard_inputs(dimension) if normal_inputs else ot.JointDistribution(marginals)
    return event_on(inputs, output, _HALF_SPACE_INDEX), special.ndtr(-_HALF_SPACE_INDEX)


def polygons(dimension: int, sides: int) -> Problem:
    """The sides of a regular polygon in each of `dimension / 2` orthogonal planes, which mix all inputs."""
    planes, angles = dimension // 2, 2 * np.pi * np.arange(sides) / sides
    rotation = np.linalg.qr(np.random.default_rng(0).standard_normal((dimension, 2 * planes)))[0]
    normals = rotation @ np.kron(np.eye(planes), [np.cos(angles), np.sin(angles)])
    outside = 2 * sides * special.owens_t(_PART_INDEX, np.tan(np.pi / sides))
    limits = np.full(planes * sides, _PART_INDEX)
    event = event_on(standard_inputs(dimension), lambda points: points @ normals, limits)
    return event, -np.expm1(planes * np.log1p(-outside))


@dataclass(frozen=True)
class Trial:
    name: str
    build: Callable[[], Problem]
    target: float = TARGET
    max_calls: int | None = None


def trials(shrink: int, growth: bool) -> list[Trial]:
    """With `growth`, also those held to a number of calls, so that time and memory compare."""
    small, middle, large = (max(2, dimension // shrink) for dimension in (1000, 3000, 10_000))
    held = [(dimension, 8000) for dimension in (small, middle, large)]
    held += [(small, calls // shrink) for calls in (100_000, 1_000_000)]
    return [
        Trial(f"{large:,} normal inputs", partial(half_space, large)),
        Trial(f"{large:,} lognormal and uniform inputs", partial(half_space, large, normal_inputs=False)),
        *(Trial(f"{small:,} inputs, {small // 2 * n:,} parts", partial(polygons, small, n)) for n in (2, 20)),
        *(Trial(f"{d:,} inputs, {n:,} calls", partial(half_space, d), 0.0, n) for d, n in held if growth),
    ]


def measure(seed: int, trial: Trial) -> Run:
    import resource  # absent from Windows, where the other benchmarks still run

    run = timed(run_default, *trial.build(), seed, trial.target, trial.max_calls)
    unit = 1 if sys.platform == "darwin" else 1024
    return replace(run, peak_bytes=unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)


def summary(runs: dict[str, Run]) -> list[str]:
    rows = [
        [
            name,
            f"{run.calls:,}",
            run.failure or percent(abs(run.ratio - 1)) + ", untrusted" * (not run.trusted),
            f"{run.seconds:.0f}",
            f"{run.peak_bytes / 2**30:.1f}",
        ]
        for name, run in runs.items()
    ]
    return [
        paragraph(
            """`python -m benchmarks.scale` makes one run on each of these linear models. Memory is the peak
            of the whole process."""
        ),
        table(["Model", "Calls", "Error", "Seconds", "GiB"], rows),
    ]
