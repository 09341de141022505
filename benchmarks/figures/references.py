"""Design points and Sobol' indices computed on the model itself, with no use of otprojis."""

from functools import cache

import numpy as np
from scipy import optimize, special

from .cases import CASES, Array

INPUTS = 5  # the first ones, whose indices are judged
_COORDINATES = 4_000_000
_RING = [(4 * np.cos(angle), 4 * np.sin(angle), 1) for angle in np.arange(12) * np.pi / 6]


def _padded(name: str) -> Array:
    case = CASES[name]
    return np.array(
        [np.pad(start, (0, case.dimension - len(start))) for start in case.starts or _RING], float
    )


@cache
def design_points(name: str) -> Array:
    """By SLSQP from each start. An event that is not smooth keeps its starts."""
    case = CASES[name]

    def margins(point: Array) -> Array:
        return np.sort(case.columns(point[None])[0])[-case.at_least :]

    def solved(start: Array) -> Array:
        constraint, options = {"type": "ineq", "fun": margins}, {"ftol": 1e-8, "maxiter": 300}
        found = optimize.minimize(
            lambda u: (u @ u / 2, u), start, jac=True, constraints=constraint, options=options
        )
        assert found.success, name
        return found.x

    return np.array([solved(start) if case.is_smooth else start for start in _padded(name)])


@cache
def indices(name: str) -> tuple[float, Array, Array]:
    """The probability, and the first-order and total indices.

    By pick-freeze estimators, with importance sampling from unit normal laws around the design points.
    """
    case, centres, rng = CASES[name], design_points(name), np.random.default_rng(0)
    size = max(_COORDINATES // case.dimension, 100_000)

    def weights(points: Array, columns: Array) -> Array:
        logs = points[:, columns] @ centres[:, columns].T - (centres[:, columns] ** 2).sum(axis=1) / 2
        return len(centres) * np.exp(-special.logsumexp(logs, axis=1))

    def drawn(count: int) -> Array:
        return centres[rng.integers(len(centres), size=count)] + rng.standard_normal((count, case.dimension))

    points, every = drawn(size), np.arange(case.dimension)
    points = points[case.fails(points)]
    masses, others = weights(points, every), drawn(len(points))
    probability, shares, first, total = masses.sum() / size, masses / masses.sum(), [], []
    is_dependent = case.inputs is not None and not case.inputs.hasIndependentCopula()
    for column in every[: 1 if is_dependent else INPUTS]:  # then only the first coordinate is an input's
        kept = np.where(every == column, points, others)
        first.append(shares @ (case.fails(kept) * weights(kept, every != column)) - probability)
        total.append(
            shares @ ~case.fails(np.where(every == column, rng.standard_normal((len(points), 1)), points))
        )
    return probability, np.array(first) / (1 - probability), np.array(total) / (1 - probability)
