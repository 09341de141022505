"""Networks, sums of losses and small systems."""

from functools import partial

import numpy as np
import openturns as ot
from scipy import special

from ..core.arrays import Array
from ._physical import PhysicalProblem, alike, independent, lognormal, numbered

# Without a closed form, these three were estimated by long simulations.
_GRID_PROBABILITY, _PROJECT_PROBABILITY, _CLAIMS_PROBABILITY = 2.031e-4, 7.30e-4, 8.543e-6

_BUSES, _LINES = 150, 400
_INJECTION = 10.0  # MW: the standard deviation of a bus's departure from its schedule
_PHASES, _CREWS = 8, 5


def grid(name: str) -> PhysicalProblem:
    """A power grid in which no line may be overloaded. Flows are linear in the injections."""
    rng, shape = np.random.default_rng(0), (_BUSES, _LINES)
    nearby = rng.standard_normal(shape) * (rng.random(shape) < 0.08)
    factors = nearby + 0.05 * rng.standard_normal(shape)
    headroom = _INJECTION * (4.6 + rng.exponential(0.7, _LINES))
    inputs = independent(alike(numbered("injection", _BUSES), ot.Normal(0.0, _INJECTION)))
    model = partial(_flows, factors / np.linalg.norm(factors, axis=0))
    return PhysicalProblem(name, inputs, model, numbered("flow ", _LINES), headroom, _GRID_PROBABILITY)


def _flows(factors: Array, injections: Array) -> Array:
    return injections @ factors


def project(name: str) -> PhysicalProblem:
    """A schedule that must end within 26 weeks. A crew starts a phase when it and its neighbour are ready."""
    tasks = [task for phase in numbered("phase", _PHASES) for task in numbered(f"{phase}_crew", _CREWS)]
    inputs = independent(alike(tasks, lognormal(1.5, 0.5)))
    return PhysicalProblem(name, inputs, _end_dates, numbered("end ", _CREWS), 26.0, _PROJECT_PROBABILITY)


def _end_dates(durations: Array) -> Array:
    ends: Array = np.zeros((len(durations), _CREWS))
    neighbours = np.arange(_CREWS) - 1
    for phase in np.hsplit(durations, _PHASES):
        ends = phase + np.maximum(ends, ends[:, neighbours])
    return ends


def claims(name: str) -> PhysicalProblem:
    """A sum of 30 lognormal losses, which any single large one takes past the reserve."""
    inputs = independent(alike(numbered("claim", 30), ot.LogNormal(0.0, 1.0)))
    return PhysicalProblem(name, inputs, partial(np.sum, axis=1), ["total"], 200.0, _CLAIMS_PROBABILITY)


def outcrossing(name: str) -> PhysicalProblem:
    """A load that is below a resistance at one date and above it an instant later: a thin intersection."""
    instant, resistance, scatter = 1e-5, 4.0, 0.4
    correlation = ot.CorrelationMatrix(3)
    correlation[1, 2] = np.exp(-(instant**2) / 2)
    inputs = ot.Normal([resistance, 0.0, 0.0], [scatter, 1.0, 1.0], correlation)
    inputs.setDescription(["resistance", "load_before", "load_after"])
    # With margins of correlation c, the wedge has probability 2 T(index, √((1 - c) / (1 + c))).
    variance = 1 + scatter**2
    gap = -np.expm1(-(instant**2) / 2) / variance
    probability = 2 * special.owens_t(resistance / np.sqrt(variance), np.sqrt(gap / (2 - gap)))
    outputs = ["reserve before", "excess after"]
    return PhysicalProblem(name, inputs, _crossing, outputs, 0.0, probability, at_least=2)


def _crossing(points: Array) -> Array:
    resistance, before, after = points.T
    return np.column_stack([resistance - before, after - resistance])


def three_of_eight(name: str) -> PhysicalProblem:
    """A redundant system, which fails when three of its eight members are overloaded."""
    limit = 2.4
    inputs = independent(alike(numbered("load", 8), ot.Normal()))
    probability = special.bdtrc(2, 8, special.ndtr(-limit))
    return PhysicalProblem(name, inputs, np.copy, numbered("member ", 8), limit, probability, at_least=3)
