"""First passage of an oscillator under white noise, in SI units.

The inputs are the ground's acceleration during each step. The components are the displacement at each date to
the right, then to the left. The probabilities come from long simulations.
"""

from functools import partial

import numpy as np
import openturns as ot

from ..core.arrays import Array
from ._physical import PhysicalProblem, alike, independent, lognormal, numbered
from ._problem import ArrayFunction

_STEPS, _STEP = 200, 0.05
_FREQUENCY, _DAMPING = 2 * np.pi, 0.05
_SWAY = 0.01  # the stationary standard deviation of the linear oscillator, which sets the noise's intensity
_YIELD = 2 * _SWAY  # where the hysteretic displacement saturates


def linear(name: str) -> PhysicalProblem:
    """A linear oscillator: a union of 400 half-spaces."""
    return _passage(name, partial(_superposed, _history(np.eye(_STEPS))), 4.6 * _SWAY, 1.840e-4)


def duffing(name: str) -> PhysicalProblem:
    """A spring that hardens."""
    return _passage(name, partial(_history, hardening=0.05 / _SWAY**2), 3.7 * _SWAY, 7.15e-4)


def bouc_wen(name: str) -> PhysicalProblem:
    """A spring of which half is hysteretic."""
    return _passage(name, partial(_history, hysteresis=0.5), 3.6 * _SWAY, 6.77e-4)


def uncertain(name: str) -> PhysicalProblem:
    """A linear oscillator whose frequency and damping are random too."""
    properties = {"omega": lognormal(_FREQUENCY, 0.1), "zeta": lognormal(_DAMPING, 0.3)}
    return _passage(name, _uncertain_history, 6.5 * _SWAY, 6.3e-5, **properties)


def _passage(
    name: str, model: ArrayFunction, limit: float, probability: float, **properties: ot.Distribution
) -> PhysicalProblem:
    noise = ot.Normal(0.0, _SWAY * np.sqrt(4 * _DAMPING * _FREQUENCY**3 / _STEP))
    inputs = independent(properties | alike(numbered("a", _STEPS), noise))
    outputs = numbered("right ", _STEPS) + numbered("left ", _STEPS)
    return PhysicalProblem(name, inputs, model, outputs, limit, probability)


def _superposed(impulse_responses: Array, accelerations: Array) -> Array:
    return accelerations @ impulse_responses


def _uncertain_history(points: Array) -> Array:
    return _history(points[:, 2:], frequency=points[:, 0], damping=points[:, 1], substeps=2)


def _history(
    accelerations: Array,
    frequency: float | Array = _FREQUENCY,
    damping: float | Array = _DAMPING,
    hardening: float = 0.0,
    hysteresis: float = 0.0,
    substeps: int = 4,
) -> Array:
    """Accelerations (n, steps) to displacements (n, 2 steps), by the semi-implicit Euler scheme."""
    step = _STEP / substeps
    kept, pull = 1 - 2 * damping * frequency * step, frequency**2 * step
    position, velocity, hysteretic = np.zeros((3, len(accelerations)))
    positions = []
    for kick in np.ascontiguousarray(step * accelerations.T):
        for _ in range(substeps):
            stretch = position + hardening * position * position * position if hardening else position
            if hysteresis:
                stretch = stretch + hysteresis * (hysteretic - position)
            velocity = kept * velocity + kick - pull * stretch
            move = step * velocity
            position = position + move
            if hysteresis:
                slip = (np.abs(move) * hysteretic + move * np.abs(hysteretic)) / (2 * _YIELD)
                hysteretic = hysteretic + move - slip
        positions.append(position)
    right = np.transpose(positions)
    return np.hstack([right, -right])
