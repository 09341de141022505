"""Names for the array types in signatures, and the operations on them that several layers need."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.floating[Any]]
Mask = NDArray[np.bool_]
Indices = NDArray[np.integer[Any]]
Rng = np.random.Generator

# Vectorised models round their last bits differently with the size of the sample. Dropping those bits keeps
# a run the same however its batches are cut into chunks.
_KEPT_BITS = 30


def squared_norms(points: Array) -> Array:
    """Along the last axis."""
    return np.einsum("...j,...j->...", points, points)


def distances_between(x: Array, y: Array, offset: float = 0.0) -> Array:
    """``sqrt(|x_i - y_j|^2 + offset)``, shape (len(x), len(y)), by one matrix product."""
    squares = x @ (-2 * y.T)
    squares += squared_norms(x)[:, None]
    squares += squared_norms(y) + offset
    return np.sqrt(np.maximum(squares, 0, out=squares), out=squares)


def rounded(values: Array, threshold: Array | float) -> Array:
    """The values to `_KEPT_BITS` of their size or of their distance to the threshold, whichever is finer."""
    with np.errstate(all="ignore"):
        size = np.minimum(np.abs(values), np.abs(values - threshold))
        quantum = np.ldexp(1.0, np.frexp(size)[1] - _KEPT_BITS)
        rounded = np.round(values / quantum) * quantum
    return np.where((size > 0) & np.isfinite(rounded), rounded, values)
