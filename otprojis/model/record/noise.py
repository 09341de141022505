"""Whether recorded values stand out among new runs of a noisy model at the same points.

If the model is the same, the recorded value is any one of its point's runs, with equal chances, whatever the
law of the noise and however it varies from point to point. That gives rank tests with exact levels.
"""

import numpy as np
from scipy.stats import rankdata

from ...core.arrays import Array

_GROSS = 5  # times the widest range of a point's new runs: a gap that needs no more points to be believed
_GRADES = 16  # of a score, on each side of 0: enough for power, and few enough to convolve


def chance_of_same_model(recorded: Array, repeats: Array) -> float:
    """A p-value, from values of shapes (points, outputs) and (runs, points, outputs)."""
    largest = np.finfo(float).max / 1e3  # infinite values rank like any other
    runs = np.clip(np.concatenate([recorded[None], repeats]), -largest, largest)
    varying = [column for column in runs.transpose(2, 1, 0) if np.ptp(column, axis=1).any()]
    if any(map(_is_gross, varying)):
        return 0.0
    chances = [_two_sided(scores) for column in varying for scores in _scores(column)]
    return min(min(chances, default=1.0) * max(len(chances), 1), 1.0)


def _is_gross(runs: Array) -> bool:
    """Ranks cannot tell a wide gap from a narrow one, and a few points may be all there is."""
    gap = np.median(np.abs(runs[:, 0] - np.median(runs[:, 1:], axis=1)))
    return bool(gap > _GROSS * np.ptp(runs[:, 1:], axis=1).max())


def _scores(runs: Array) -> list[Array]:
    """Each run's evidence of a shift, a change of scale, and any other change. Shapes are (points, runs)."""
    centres = runs.mean(axis=1, keepdims=True)
    shifts = np.sign(runs - centres) * _ranks(np.abs(runs - centres))
    heights = 2 * _ranks(centres) - 1
    ranges = np.column_stack([np.ptp(np.delete(runs, run, axis=1), axis=1) for run in range(runs.shape[1])])
    return [shifts, shifts * heights, _ranks(ranges) ** 2]  # without an odd run, the others lie close


def _ranks(values: Array) -> Array:
    """Between 0 and 1, among all the entries."""
    return (rankdata(values).reshape(values.shape) - 0.5) / values.size


def _two_sided(scores: Array) -> float:
    """The chance of a sum as extreme as the first column's, when one score is drawn from each row."""
    grades = np.rint(_GRADES * scores).astype(int)
    grades -= grades.min(axis=1, keepdims=True)
    law = np.ones(1)
    for row in grades:
        law = np.convolve(law, np.bincount(row) / len(row))
    observed = grades[:, 0].sum()
    return 2 * min(law[: observed + 1].sum(), law[observed:].sum())
