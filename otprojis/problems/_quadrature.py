"""Integrals against the standard normal distribution in a few dimensions."""

import numpy as np

from ..core.arrays import Array


def normal_grid(dimension: int, reach: float, nodes: int) -> tuple[Array, Array]:
    """Points (nodes**dimension, dimension) and weights of the trapezoid rule on ``[-reach, reach]``.

    The rule converges geometrically on a smooth integrand that vanishes at the ends.
    """
    axis, step = np.linspace(-reach, reach, nodes, retstep=True)
    points = np.stack(np.meshgrid(*[axis] * dimension, indexing="ij"), axis=-1).reshape(-1, dimension)
    return points, np.exp(-(points**2).sum(axis=1) / 2) * (step / np.sqrt(2 * np.pi)) ** dimension
