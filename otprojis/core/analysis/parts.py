"""Where and when an event occurs: the shares of its failure points at which each part fails."""

import numpy as np

from ..arrays import Array
from ..weighted import Weighted, group_weights, shares

_CHUNK_VALUES = 4_000_000


def part_shares(failed: Weighted, cumulative: bool) -> tuple[Array, Array]:
    """Of the event's probability, and their variances, shape (q,). `failed` has masks of shape (m, q).

    With `cumulative`, the share at which one of the parts up to each fails.
    """
    masks = np.logical_or.accumulate(failed.values, axis=1) if cumulative else failed.values
    sums = group_weights(failed, shares(failed))
    masses, found = sums.sum(axis=1), []
    for chunk in np.array_split(masks, masks.size // _CHUNK_VALUES + 1, axis=1):
        by_group = sums @ chunk
        totals = np.minimum(by_group.sum(axis=0), 1)
        found.append([totals, ((by_group - np.outer(masses, totals)) ** 2).sum(axis=0)])
    totals, squares = np.hstack(found)
    # A part that no point shows may still weigh as much as one point does.
    return totals, failed.inflation * squares + (failed.inflation * masses @ masses) ** 2 * (1 - totals)
