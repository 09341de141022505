"""The probability of a box under a correlated normal law."""

from functools import cache

import numpy as np
from scipy import special
from scipy.stats import qmc

from ...core.arrays import Array

_BLOCK = 500_000  # terms of a quadrature computed at once
CHECKED_SCORES = np.arange(-8, 8.1, 1.0)  # at which a rule is compared with a finer one
UNCHECKED = 1e-17  # the error at the last of them


def log_probability(factor: Array, lows: Array, highs: Array, size: int) -> Array:
    """The log probability of boxes (n, d) under a centred normal law with this Cholesky factor (Genz)."""
    dimension = len(factor)
    levels, log_weights = _rule(dimension - 1, size)
    rows, found = max(_BLOCK // (len(levels) * dimension), 1), []
    for first in range(0, len(lows), rows):
        box = lows[first : first + rows], highs[first : first + rows]
        draws = np.zeros((len(box[0]), len(levels), dimension))
        total = np.zeros(draws.shape[:2]) + log_weights
        for k in range(dimension):
            low, high = ((end[:, k, None] - draws[..., :k] @ factor[k, :k]) / factor[k, k] for end in box)
            flip = np.where(low > -high, -1, 1)  # to the lower tail, where logarithms are accurate
            start, end = (
                special.log_ndtr(np.minimum(flip * low, flip * high)),
                special.log_ndtr(np.maximum(flip * low, flip * high)),
            )
            share = np.maximum(-np.expm1(start - end), 1e-300)
            total += end + np.log(share)
            if k + 1 < dimension:
                level = np.where(flip > 0, levels[:, k], 1 - levels[:, k])
                draws[..., k] = flip * special.ndtri_exp(end + np.log1p(-share * (1 - level)))
        found.append(special.logsumexp(total, axis=1))
    return np.concatenate(found)


@cache
def _rule(dimension: int, size: int) -> tuple[Array, Array]:
    """Points of the unit cube, and the logarithms of their weights."""
    if dimension == 0:
        return np.empty((1, 0)), np.zeros(1)
    if dimension > 2:
        return qmc.Sobol(dimension, seed=0).random(4 * size), np.full(4 * size, -np.log(4 * size))
    # The trapezoidal rule over normal scores converges fastest, and reaches the tails.
    axis = np.linspace(-6, 6, int(min(size, 64) if dimension == 1 else min(2 * size**0.5, 48)))
    scores = np.stack(np.meshgrid(*[axis] * dimension), axis=-1).reshape(-1, dimension)
    return special.ndtr(scores), special.log_softmax(-(scores**2).sum(axis=1) / 2)
