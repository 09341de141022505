"""Names for the array types in signatures, and the one operation on points that everything needs."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.floating[Any]]
Mask = NDArray[np.bool_]
Indices = NDArray[np.integer[Any]]
Rng = np.random.Generator


def squared_norms(points: Array) -> Array:
    """Along the last axis."""
    return np.einsum("...j,...j->...", points, points)
