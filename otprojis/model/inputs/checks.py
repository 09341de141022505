"""Checking a map against the law's own sampler, which has few of the faults of its other methods."""

import time
from typing import Any

import numpy as np
import openturns as ot
from scipy import special

from ...core.arrays import Array

_DRAWS = 4000
_SECONDS = 3.0  # after which a slow sampler is asked for no more
_CRITICAL = 3.0  # Kolmogorov's statistic passes it once in 30 million


def own_sample(law: Any, size: int = _DRAWS) -> Array:
    """Always the same draws, shape (n, d). The generators of OpenTURNS and SciPy are left as they were."""
    states = ot.RandomGenerator.GetState(), np.random.get_state()  # noqa: NPY002
    try:
        ot.RandomGenerator.SetSeed(0)
        np.random.seed(0)  # noqa: NPY002
        deadline, drawn = time.process_time() + _SECONDS, 1
        blocks = [np.array(law.getSample(1))]
        while drawn < size and time.process_time() < deadline:  # a call cannot be interrupted
            blocks.append(np.array(law.getSample(min(drawn, size - drawn))))
            drawn += len(blocks[-1])
        return np.vstack(blocks)
    finally:
        ot.RandomGenerator.SetState(states[0])
        np.random.set_state(states[1])  # noqa: NPY002


def follows_normal_law(scores: Array) -> bool:
    """Whether each column of (n, d) could be a standard normal sample."""
    levels, ranks = np.sort(special.ndtr(scores), axis=0), (np.arange(len(scores)) + 0.5) / len(scores)
    return bool(np.abs(levels - ranks[:, None]).max() < _CRITICAL / np.sqrt(len(scores)))
