"""Structures under a random ground motion, each with a cheap model."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
import openturns as ot

from otprojis import problems
from otprojis.core.arrays import Array
from otprojis.problems._dynamics import _SWAY, _history

from ..harness.events import standard_inputs

Model = Callable[[Array], Array]  # from points to every instant, to one side and then to the other


@dataclass(frozen=True)
class Case:
    inputs: ot.Distribution
    model: Model
    cheap: Model
    limit: float
    probability: float


def _oscillator(name: str, limit: float, model: Callable[..., Array]) -> Case:
    """The cheap model takes one step where the model takes several."""
    problem = problems.get(name)
    inputs = problem.getEvent().getAntecedent().getDistribution()
    return Case(inputs, model, partial(model, substeps=1), limit * _SWAY, problem.getProbability())


def _uncertain(points: Array, substeps: int = 2) -> Array:
    return _history(points[:, 2:], points[:, 0], points[:, 1], substeps=substeps)


@cache
def _ground() -> Array:
    """The accelerations (steps, inputs) of white noise, by its spectral representation."""
    spacing = np.pi / 20
    phases = np.outer(0.01 * np.arange(1500), spacing * (0.5 + np.arange(500)))
    return np.sqrt(0.01 * spacing) * np.hstack([np.cos(phases), np.sin(phases)])


def _damped(points: Array, friction: Model) -> Array:
    """Xian and Wang's (2024) oscillator over 15 s. Every third step is returned."""
    position, velocity = np.zeros((2, len(points)))
    positions = np.empty((500, len(points)))
    for step, acceleration in enumerate(_ground() @ points.T):
        velocity = velocity - 0.01 * (acceleration + 100 * position + friction(velocity))
        positions[step // 3] = position = position + 0.01 * velocity
    return np.vstack([positions, -positions]).T


def _damper() -> Case:
    viscous = partial(_damped, friction=lambda v: v + 4 / 15 * np.sign(v) * np.abs(v) ** 0.3)
    responses = _damped(np.eye(1000), lambda v: 1.9 * v)
    return Case(standard_inputs(1000), viscous, lambda points: points @ responses, 0.06, 3.0e-7)


def frame_drifts(points: Array, storeys: int = 3, substeps: int = 4) -> Array:
    """Of the lowest `storeys` of three hysteretic ones, over 10 s of Kanai-Tajimi filtered noise."""
    step, stiffness = 0.05 / substeps, np.array([[200.0], [160.0], [110.0]])
    drift, rate, hysteretic = np.zeros((3, 3, len(points)))
    soil, soil_rate = np.zeros((2, len(points)))
    coupling, drifts = np.array([[-1, 1, 0], [1, -2, 1], [0, 1, -2.0]]), []
    for noise in np.ascontiguousarray(6 * points.T):
        for _ in range(substeps):
            ground = -14.4 * soil_rate - 144 * soil
            soil_rate = soil_rate + step * (ground - noise)
            soil = soil + step * soil_rate
            rate = rate + step * coupling @ (stiffness * ((drift + hysteretic) / 2 + 0.012 * rate))
            rate[0] -= step * ground
            move = step * rate
            drift = drift + move
            hysteretic = hysteretic + move - (np.abs(move) * hysteretic + move * np.abs(hysteretic)) / 0.3
        drifts.append(drift[:storeys])
    table = np.vstack(drifts).T
    return np.hstack([table, -table])


def _frame(storeys: int, probability: float) -> Case:
    """The probability is from 400,000 plain draws, to 3%."""
    model = partial(frame_drifts, storeys=storeys)
    return Case(standard_inputs(200), model, partial(model, substeps=2), 0.39, probability)


CASES: dict[str, Callable[[], Case]] = {
    "duffing": lambda: _oscillator("duffing", 3.7, partial(_history, hardening=0.05 / _SWAY**2)),
    "bouc_wen": lambda: _oscillator("bouc_wen", 3.6, partial(_history, hysteresis=0.5)),
    "uncertain_sdof": lambda: _oscillator("uncertain_sdof", 6.5, _uncertain),
    "damper": _damper,
    "frame, 3 storeys": lambda: _frame(3, 5.86e-3),
    "frame, 1 storey": lambda: _frame(1, 3.41e-3),
}
