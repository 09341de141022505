"""Weighted points, and sums over them with their sampling variance."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from .arrays import Array, Indices, Mask
from .weights import log_sum


@dataclass(frozen=True, eq=False)
class Weighted:
    """Values weighted so that ``sum(exp(log_weights) * h(values))`` estimates the integral of ``h f``.

    The terms of one group may depend on each other. Groups are independent, and there are `group_count`
    of them, those with no term included: with ``s_g`` the sum over group ``g`` and ``s`` the total, the
    variance of the estimate is about ``inflation * sum(s_g**2) - s**2 / group_count``.
    """

    values: np.ndarray  # (m,) or (m, d)
    log_weights: Array  # (m,)
    groups: Indices  # (m,)
    group_count: int
    inflation: float = 1.0  # above 1 for points simulated on a surrogate, which share its error

    @classmethod
    def independent(cls, values: np.ndarray, log_weights: Array) -> "Weighted":
        return cls(values, log_weights, np.arange(len(values)), len(values))


def shares(points: Weighted) -> Array:
    """The weights scaled to sum to 1, shape (m,)."""
    weights = np.exp(points.log_weights - points.log_weights.max())
    return weights / weights.sum()


def select(points: Weighted, kept: Mask | Indices) -> Weighted:
    return replace(
        points, values=points.values[kept], log_weights=points.log_weights[kept], groups=points.groups[kept]
    )


def joined(first: Weighted, second: Weighted) -> Weighted:
    """Two independent sets of points, each of which stands for its own region."""
    return Weighted(
        np.concatenate([first.values, second.values]),
        np.append(first.log_weights, second.log_weights),
        np.append(first.groups, first.group_count + second.groups),
        first.group_count + second.group_count,
        max(first.inflation, second.inflation),
    )


def group_weights(points: Weighted, weights: Array) -> csr_array:
    """The matrix that turns one term a point, shape (m, ...), into one weighted sum a group."""
    labels, rows = np.unique(points.groups, return_inverse=True)
    return csr_array((weights, (rows, np.arange(len(rows)))), shape=(len(labels), len(rows)))


def total_and_variance(group_sums: Array, points: Weighted) -> tuple[Array, Array]:
    """The total of the sums over the groups of `points`, shape (groups, ...), and its variance."""
    total = group_sums.sum(axis=0)
    variance = points.inflation * (group_sums**2).sum(axis=0) - total**2 / points.group_count
    return total, np.maximum(variance, 0)


def scaled(points: Weighted, total: float) -> Weighted:
    """With weights that sum to `total`."""
    return replace(points, log_weights=points.log_weights + np.log(total) - log_sum(points.log_weights))
