"""Values that have a probability of their own: those of a count, or a plateau."""

import numpy as np

from ...arrays import Array
from ...history import History

_NEIGHBOURS = 2  # distinct values on each side of a place, among which a tie shows a step
_SURE = 3.0  # standard errors
_LEAST_SIZE = 5  # effective points, below which their error means nothing
_LEVEL_VARIANCE = 0.05  # relative, at most, of the probability that one level of chains estimates


def atoms(values: Array, marks: Array) -> Array:
    """The values that several points share. Equal `marks` show one point, which a chain may repeat."""
    distinct, counts = np.unique(values[np.unique(marks, return_index=True)[1]], return_counts=True)
    return distinct[counts > 1]


def is_stepped(values: Array, tied: Array, place: float) -> bool:
    """Whether one of the `tied` values is among those next to `place`."""
    distinct = np.unique(values[np.isfinite(values)])
    rank = int(np.searchsorted(distinct, place))
    return bool(np.isin(distinct[max(rank - _NEIGHBOURS, 0) : rank + _NEIGHBOURS], tied).any())


def sure_atom(history: History, values: Array, probability: float) -> float:
    """The highest atom that the history shows to be reached with more than `probability`; else -inf."""
    margins, log_probabilities, sizes = history.survival
    errors = np.sqrt(1 / sizes + _LEVEL_VARIANCE * len(history.chain_levels))
    sure = margins[(log_probabilities - _SURE * errors > np.log(probability)) & (sizes >= _LEAST_SIZE)]
    tied = atoms(values, history.points.sum(axis=1))
    return float(values[np.isin(history.margins, sure) & np.isin(values, tied)].max(initial=-np.inf))


def just_above(value: float, values: Array) -> float:
    """Half way to the next of `values`; or, above them all, half of the last gap further."""
    finite = values[np.isfinite(values)]
    higher, lower = finite[finite > value], finite[finite < value]
    gap = higher.min() - value if len(higher) else value - lower.max() if len(lower) else 0.0
    return float(max(value + gap / 2, np.nextafter(value + 1e-300, np.inf)))
