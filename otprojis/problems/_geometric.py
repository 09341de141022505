"""Problems that each isolate one shape of the failure domain. A point fails when its margin is >= 0."""

from functools import partial

import numpy as np
from scipy import integrate, special

from ..core.arrays import Array, squared_norms
from ._problem import ArrayFunction, EventProblem, ExpectationProblem
from ._quadrature import normal_grid

BANANA_BEND = 800.0
BANANA_VARIANCE = 0.0025


def linear(name: str, dimension: int, index: float) -> EventProblem:
    """A half-space at distance `index`, to which all inputs contribute alike."""
    normal = np.full(dimension, dimension**-0.5)
    return EventProblem(name, dimension, partial(_plane, normal, index), special.ndtr(-index))


def decay(name: str, dimension: int, index: float) -> EventProblem:
    """A half-space whose coefficients fall as 1/i, in shuffled order."""
    normal = np.random.default_rng(0).permutation(1 / np.arange(1, dimension + 1))
    normal /= np.linalg.norm(normal)
    return EventProblem(name, dimension, partial(_plane, normal, index), special.ndtr(-index))


def _plane(normal: Array, index: float, points: Array) -> Array:
    return points @ normal - index


def two_sided(name: str, dimension: int, index: float) -> EventProblem:
    """Two opposite half-spaces, whose mean is the origin."""
    return EventProblem(name, dimension, partial(_two_sided, index), 2 * special.ndtr(-index))


def _two_sided(index: float, points: Array) -> Array:
    return np.abs(points.sum(axis=1)) / np.sqrt(points.shape[1]) - index


def series(name: str, dimension: int, modes: int, index: float) -> EventProblem:
    """The union of orthogonal half-spaces."""
    probability = -np.expm1(modes * special.log_ndtr(index))
    return EventProblem(name, dimension, _rotate(partial(_largest, index), dimension, modes), probability)


def _largest(index: float, points: Array) -> Array:
    return points.max(axis=1) - index


def orthant(name: str, dimension: int, corner: float) -> EventProblem:
    """Every input above `corner`: as many active constraints as inputs."""
    return EventProblem(name, dimension, partial(_smallest, corner), special.ndtr(-corner) ** dimension)


def _smallest(corner: float, points: Array) -> Array:
    return points.min(axis=1) - corner


def parabola(name: str, dimension: int, rotated: bool = False) -> EventProblem:
    """The inside of a narrow paraboloid."""
    across, weights = normal_grid(2, reach=0.7, nodes=101)
    probability = float(weights @ special.ndtr(_parabola(np.insert(across, 0, 0.0, axis=1))))
    margin = _rotate(_parabola, dimension, 3) if rotated else _parabola
    return EventProblem(name, dimension, margin, probability)


def _parabola(points: Array) -> Array:
    return points[:, 0] - 25 * points[:, 1] ** 2 - 30 * points[:, 2] ** 2 - 1


def bowl(name: str, dimension: int) -> EventProblem:
    """The outside of a parabola, with two design points."""
    across, weights = normal_grid(1, reach=12.0, nodes=241)
    probability = float(weights @ special.ndtr(_bowl(np.insert(across, 0, 0.0, axis=1))))
    return EventProblem(name, dimension, _rotate(_bowl, dimension, 2), probability)


def _bowl(points: Array) -> Array:
    return points[:, 0] + 0.2 * points[:, 1] ** 2 - 5


def sphere(name: str, dimension: int, probability: float) -> EventProblem:
    """The outside of a ball: no direction matters more than another."""
    return EventProblem(
        name, dimension, partial(_sphere, float(special.chdtri(dimension, probability))), probability
    )


def _sphere(square_radius: float, points: Array) -> Array:
    return squared_norms(points) - square_radius


def exponential_sum(name: str, dimension: int, probability: float) -> EventProblem:
    """The tail of a sum of unit exponentials, slightly curved in every direction."""
    level = float(special.gammainccinv(dimension, probability))
    return EventProblem(name, dimension, partial(_exponential_sum, level), probability)


def _exponential_sum(level: float, points: Array) -> Array:
    return -special.log_ndtr(-points).sum(axis=1) - level


def four_branch(name: str) -> EventProblem:
    """A series system of two curved and two straight branches in the plane."""

    def curved(across: float) -> float:
        return np.exp(-(across**2) / 2) / np.sqrt(2 * np.pi) * special.ndtr(-3 - 0.2 * across**2)

    probability = 2 * special.ndtr(-3.5) + 2 * integrate.quad(curved, -3.5, 3.5)[0]
    return EventProblem(name, 2, _four_branch, probability)


def _four_branch(points: Array) -> Array:
    total, gap = points[:, 0] + points[:, 1], points[:, 0] - points[:, 1]
    return np.maximum(np.abs(total) / np.sqrt(2) - 3 - 0.1 * gap**2, np.abs(gap) - 7 / np.sqrt(2))


def banana(name: str, dimension: int) -> ExpectationProblem:
    """The ratio of a curved normal density to the standard one."""
    return ExpectationProblem(name, dimension, _banana, 1.0)


def _banana(points: Array) -> Array:
    first, second = points[:, 0], points[:, 1]
    straightened = second + BANANA_BEND * (first**2 - BANANA_VARIANCE)
    exponent = first**2 * (1 - 1 / BANANA_VARIANCE) + second**2 - straightened**2
    return np.exp(exponent / 2) / np.sqrt(BANANA_VARIANCE)


def _rotate(margin: ArrayFunction, dimension: int, rank: int) -> ArrayFunction:
    """Apply `margin` to `rank` random orthonormal combinations, so that no single input stands out."""
    basis = np.linalg.qr(np.random.default_rng(0).standard_normal((dimension, rank)))[0]
    return partial(_in_basis, margin, basis)


def _in_basis(margin: ArrayFunction, basis: Array, points: Array) -> Array:
    return margin(points @ basis)
