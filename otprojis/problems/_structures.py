"""Structures and soils whose response is a formula. Their probabilities come from long simulations."""

from functools import partial

import numpy as np
import openturns as ot

from ..core.arrays import Array
from ._physical import PhysicalProblem, alike, independent, lognormal, numbered

# By the unit-load method: what each load adds to the truss's deflection, times a bar's axial stiffness.
_CHORD_INFLUENCE = np.array([36.0, 100.0, 140.0, 140.0, 100.0, 36.0])
_DIAGONAL_INFLUENCE = np.sqrt(2) * np.array([2.0, 6.0, 10.0, 10.0, 6.0, 2.0])
_PEAK_FACTOR = 3.0

_SLOPE_LAYERS = 100
_SLOPE_DEPTH, _CORRELATION_LENGTH = 5.0, 0.5  # m
_SURFACE_STRENGTH = 15.0  # kPa
_STRENGTH_GAIN, _SHEAR_GAIN = 7.0, 3.6  # kPa/m
_STRENGTH_VARIATION = 0.25


def pulse(name: str) -> PhysicalProblem:
    """An undamped oscillator under a rectangular pulse, which must stay within three times its yield."""
    inputs = {
        "m": ot.Normal(1.0, 0.05),
        "c1": ot.Normal(1.0, 0.1),
        "c2": ot.Normal(0.1, 0.01),
        "r": ot.Normal(0.5, 0.05),
        "F": ot.Normal(0.6, 0.1),
        "t": ot.Normal(1.0, 0.2),
    }
    return PhysicalProblem(name, independent(inputs), _pulse, ["excess displacement"], 0.0, 9.137e-6)


def _pulse(points: Array) -> Array:
    mass, first_spring, second_spring, yielding, force, duration = points.T
    stiffness = first_spring + second_spring
    return np.abs(2 * force / stiffness * np.sin(np.sqrt(stiffness / mass) * duration / 2)) - 3 * yielding


def truss(name: str) -> PhysicalProblem:
    """The midspan deflection, in metres, of a truss of 23 bars under six loads."""
    inputs = {
        "E1": lognormal(2.1e11, 0.1),
        "A1": lognormal(2e-3, 0.1),
        "E2": lognormal(2.1e11, 0.1),
        "A2": lognormal(1e-3, 0.1),
    } | alike(numbered("P", 6), ot.GumbelMuSigma(5e4, 7.5e3).getDistribution())
    return PhysicalProblem(name, independent(inputs), _truss, ["deflection"], 0.14, 3.336e-5)


def _truss(points: Array) -> Array:
    chords, diagonals, loads = points[:, 0] * points[:, 1], points[:, 2] * points[:, 3], points[:, 4:]
    return loads @ _CHORD_INFLUENCE / chords + loads @ _DIAGONAL_INFLUENCE / diagonals


def two_masses(name: str) -> PhysicalProblem:
    """The `Oscillator` of `openturns.usecases`, with no gradient: light equipment on a shaken structure."""
    inputs = {
        "mp": lognormal(1.5, 0.1),
        "ms": lognormal(0.01, 0.1),
        "kp": lognormal(1.0, 0.2),
        "ks": lognormal(0.01, 0.2),
        "zetap": lognormal(0.05, 0.4),
        "zetas": lognormal(0.02, 0.5),
        "Fs": lognormal(27.5, 0.1),
        "S0": lognormal(100.0, 0.1),
    }
    return PhysicalProblem(name, independent(inputs), _two_masses, ["excess force"], 0.0, 3.78e-7)


def _two_masses(points: Array) -> Array:
    """The peak force in the secondary spring, less its capacity. `p` is primary and `s` secondary."""
    mass_p, mass_s, spring_p, spring_s, zeta_p, zeta_s, capacity, intensity = points.T
    omega_p, omega_s = np.sqrt(spring_p / mass_p), np.sqrt(spring_s / mass_s)
    omega, zeta = (omega_p + omega_s) / 2, (zeta_p + zeta_s) / 2
    detuning = (omega_p - omega_s) / omega
    coupling = zeta_p * zeta_s * (4 * zeta**2 + detuning**2) + mass_s / mass_p * zeta**2
    drive = omega_p * (zeta_p * omega_p**3 + zeta_s * omega_s**3) / (omega_s**3 * omega**4)
    return _PEAK_FACTOR * spring_s * np.sqrt(np.pi * intensity * drive / (16 * coupling)) - capacity


def slope(name: str) -> PhysicalProblem:
    """An infinite slope, which slides at any depth where the shear passes the strength, a lognormal field.

    The inputs are the field's Karhunen-Loeve coefficients, the largest mode first.
    """
    depths = _SLOPE_DEPTH * np.arange(1, _SLOPE_LAYERS + 1) / _SLOPE_LAYERS
    variances, shapes = np.linalg.eigh(np.exp(-np.abs(depths[:, None] - depths) / _CORRELATION_LENGTH))
    # The sign of an eigenvector depends on the linear algebra library.
    modes = (shapes * np.sign(shapes[0]) * np.sqrt(variances)).T[::-1]
    inputs = independent(alike(numbered("xi", _SLOPE_LAYERS), ot.Normal()))
    outputs = numbered("excess shear ", _SLOPE_LAYERS)
    return PhysicalProblem(name, inputs, partial(_slope, depths, modes), outputs, 0.0, 2.682e-4)


def _slope(depths: Array, modes: Array, points: Array) -> Array:
    variance = np.log1p(_STRENGTH_VARIATION**2)
    scatter = np.exp(np.sqrt(variance) * (points @ modes) - variance / 2)
    return _SHEAR_GAIN * depths - (_SURFACE_STRENGTH + _STRENGTH_GAIN * depths) * scatter
