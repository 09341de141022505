"""Checking a map against the law's own sampler, which has few of the faults of its other methods."""

from typing import Any

import numpy as np
import openturns as ot
from scipy import special

from ...core.arrays import Array

_DRAWS = 4000
_BLOCK = 200  # draws asked at once: Ctrl-C does not get through a call to OpenTURNS
_CRITICAL = 3.0  # Kolmogorov's statistic passes it once in 30 million


def own_sample(law: Any, size: int = _DRAWS) -> Array:
    """Always the same draws, shape (n, d). The generators of OpenTURNS and SciPy are left as they were."""
    states = ot.RandomGenerator.GetState(), np.random.get_state()  # noqa: NPY002
    try:
        ot.RandomGenerator.SetSeed(0)
        np.random.seed(0)  # noqa: NPY002
        return np.vstack([law.getSample(min(_BLOCK, size - first)) for first in range(0, size, _BLOCK)])
    finally:
        ot.RandomGenerator.SetState(states[0])
        np.random.set_state(states[1])  # noqa: NPY002


def follows_normal_law(scores: Array) -> bool:
    """Whether each column of (n, d) could be a standard normal sample."""
    levels, ranks = np.sort(special.ndtr(scores), axis=0), (np.arange(len(scores)) + 0.5) / len(scores)
    return bool(np.abs(levels - ranks[:, None]).max() < _CRITICAL / np.sqrt(len(scores)))
