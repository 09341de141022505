"""Residuals of scaled margins, on a scale where their size tells whether they matter."""

import numpy as np

from ..arrays import Array, Indices, Mask

TOLERANCE = 0.35  # in a regime of a few percent, a smaller residual moves the estimate by less than that
_WIDTH = 10.0  # beyond this distance from the limit state, a residual counts as a share of that distance
_LEAST_COUNT = 6  # of the residuals that give a scale


def compressed(margins: Array) -> Array:
    return _WIDTH * np.arcsinh(margins / _WIDTH)


def residuals(real: Array, predicted: Array) -> Array:
    return compressed(real) - compressed(predicted)


def robust_scales(values: Array, groups: Indices | Mask, counted: Mask | bool = True) -> Array:
    """For each of the values (n, q), the standard deviation of its group's, by their median size.

    A group with too few that are `counted` has a scale of 0.
    """
    scales = np.zeros(values.shape)
    for group in np.unique(groups):
        if (rows := (groups == group) & counted).sum() >= _LEAST_COUNT:
            scales[groups == group] = 1.4826 * np.median(np.abs(values[rows]), axis=0)
    return scales
