"""Evaluations that a checkpoint holds from a study of the same event under other data."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...core.arrays import Array, Rng
from ...core.batch import Batch, Draw
from ..record.study import agree

_TRIALS = 4  # points that are evaluated again
_MOST_POINTS = 2000  # kriging takes few more


def reused(
    points: Array,
    table: Array,
    read: Callable[[Array, Array], Batch],
    evaluate: Callable[[Draw], Batch],
    rng: Rng,
) -> Batch | None:
    """None if the model now gives other values. `read` makes a batch of the event's columns of the `table`.

    The other columns have no names, so each observed output is recognised by its values at a few points.
    """
    rows = rng.permutation(len(points))[:_MOST_POINTS]
    batch, table = read(points[rows], table[rows]), table[rows]
    again = evaluate(Draw("probe", batch.draw.points[:_TRIALS]))
    if not agree(again.outputs, batch.outputs[:_TRIALS], batch.outputs).all():
        return None
    if again.observed is None:
        return batch
    observed = np.full((len(rows), again.observed.shape[1]), np.nan)
    for column, values in enumerate(again.observed.T):
        if (same := agree(values[:, None], table[:_TRIALS], table).all(axis=0)).any():
            observed[:, column] = table[:, same.argmax()]
    return replace(batch, observed=observed)
