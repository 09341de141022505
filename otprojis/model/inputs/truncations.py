"""Laws of several variables, given that they lie in a box."""

import numpy as np
import openturns as ot

from ...core.arrays import Array
from . import dependence
from .classes import interval_ends
from .joint import Joint
from .truncated_gaussian import MOST_BOUNDED, TruncatedGaussian
from .variables.scores import MAX_SCORE
from .variables.search import before
from .variables.selections import Clipped, truncated

Components = tuple[list[Joint], Array]  # of a mixture, and their weights


def truncated_components(whole: Components | None, box: ot.Interval) -> Components | None:
    if whole is None:
        return None
    parts, weights = [], []
    for part, weight in zip(*whole, strict=True):
        if part.blocks:
            return None
        sides = list(zip(part.variables, *interval_ends(box), strict=True))
        if (mass := np.prod([law.mass(np.array(low), np.array(high)) for law, low, high in sides])) > 1e-200:
            parts.append(Joint([truncated(*side) for side in sides]))
            weights.append(weight * mass)
    return parts, np.array(weights) / sum(weights)


def truncated_to_box(whole: Joint, lows: Array, highs: Array) -> Joint | None:
    """Blocks stay independent in a box; a normal copula's scores are truncated."""
    variables, blocks, free = list(whole.variables), [], np.ones(whole.dimension, bool)
    for columns, block in whole.blocks:
        free[columns] = False
        if (lows <= whole.bounds[0])[columns].all() and (highs >= whole.bounds[1])[columns].all():
            blocks.append((columns, block))
            continue
        if not isinstance(block, dependence.Gaussian):
            return None
        sides = zip(variables[columns], lows[columns], highs[columns], strict=True)
        ends = np.array([law.scores(np.array([before(low), high])) for law, low, high in sides]).T
        if (count := (np.abs(ends) < MAX_SCORE).any(axis=0).sum()) > MOST_BOUNDED:
            raise ValueError(
                f"{count} correlated inputs are truncated, and at most {MOST_BOUNDED} can be. Truncate each "
                "marginal instead, and join them with a NormalCopula"
            )
        blocks.append((columns, TruncatedGaussian(block.factor, *ends)))
    for index, (law, low, high) in enumerate(zip(whole.variables, lows, highs, strict=True)):
        variables[index] = truncated(law, low, high) if free[index] else Clipped(law, low, high)
    return Joint(variables, blocks)
