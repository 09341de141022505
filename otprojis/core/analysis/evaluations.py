"""The evaluations and the surrogate that a run leaves, for the analyses that are made only if asked for."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Array, Indices, Mask, Rng
from ..batch import Batch, Draw
from ..classifier import Classifier
from ..discrete import Discrete
from ..history import History
from ..logic import Logic
from ..surrogates.selection import Selection
from ..surrogates.training import TrainingSet

_POINTS = 3000  # that are kept, and two more for each input
_VALUES = 20_000_000  # 160 MB


class Undetermined(ValueError):
    """A figure has no meaning for this event, or the run does not tell it. The message says which."""


@dataclass(frozen=True, eq=False)
class Evaluations:
    points: Array  # (n, d)
    margins: Array  # (n,)
    parts: Array  # (n, p); p is 0 with no logic
    independent: Mask  # (n,), not of a Markov chain
    logic: Logic | None
    discrete: tuple[Discrete, ...]
    index: float  # of reliability
    selection: Selection
    classifier: Classifier | None  # the run's last
    misplaced: float | None  # the share of the probability that it has on the wrong side, if it was checked

    @cached_property
    def training(self) -> TrainingSet:
        parts = None if self.logic is None else self.parts
        batch = replace(Batch.of(Draw("search", self.points), self.margins), parts=parts)
        history = replace(History.empty(self.points.shape[1]).extend(batch), independent=self.independent)
        return TrainingSet.of(history, self.logic, self.index, np.arange(len(history)))


def kept_points(history: History, batches: list[Batch], rng: Rng) -> tuple[Array, Array, Array, Mask]:
    """The first four fields. Of too many points: half nearest to the limit state, and others at random."""
    sets = [(history.points, history.margins, history.parts, history.independent)] if len(history) else []
    for batch in batches:
        drawn = np.full(len(batch.margins), batch.draw.stage != "search")
        sets.append((batch.draw.points, batch.margins, batch.columns, drawn))
    if not sets:
        return history.points, history.margins, history.parts, history.independent
    dimension, margins = history.points.shape[1], np.concatenate([each[1] for each in sets])
    size = min(_POINTS + 2 * dimension, _VALUES // (dimension + sets[0][2].shape[1]))
    # Markov chains repeat their points.
    distinct = np.unique(np.concatenate([each[0].sum(axis=1) for each in sets]), return_index=True)[1]
    nearest, others = np.split(distinct[np.argsort(np.abs(margins[distinct]))], [size // 2])
    kept = np.isin(np.arange(len(margins)), np.append(nearest, rng.permutation(others)[: size // 2]))
    masks: list[Indices] = np.split(kept, np.cumsum([len(each[1]) for each in sets])[:-1])
    chosen = [[array[mask] for array in each] for each, mask in zip(sets, masks, strict=True)]
    points, margins, parts, independent = map(np.concatenate, zip(*chosen, strict=True))
    return points, margins, parts, independent
