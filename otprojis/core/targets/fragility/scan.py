"""Between two levels: the output along the intensity, at one point of the limit state."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...batch import Calls, Draw
from ...classifier import Classifier
from ...engine.state import State
from ...laws.reduction import remoteness
from ...logic import combined
from ..shared import Subject, evaluations_of

RESOLUTION = 32  # the intensities visited are no farther apart than one of so many parts of the range


@dataclass(frozen=True, eq=False)
class Reference:
    """A likely point near the limit state of a level, and the classifier that gives its margin a unit."""

    point: Array
    classifier: Classifier

    @classmethod
    def of(cls, state: State) -> "Reference | None":
        """It is chosen by real values alone, so that a resumed run has the same."""
        batch = evaluations_of(state)
        if state.classifier is None or not len(batch.margins):
            return None
        remote = remoteness(batch.draw.points, state.index) > 0
        return cls(batch.draw.points[np.lexsort([np.abs(batch.margins), remote])[0]], state.classifier)


def scan(sweep: Subject, intervals: list[tuple[Array, Reference]]) -> Calls[list[Array]]:
    """The scaled margins at each interval's intensities, from one batch; NaN where the model did not run."""
    blocks = [np.column_stack([at, np.tile(each.point, (len(at), 1))]) for at, each in intervals]
    batch = yield from sweep.ask(Draw("probe", np.vstack(blocks)))
    found, first = [], 0
    for at, reference in intervals:
        own, fit = batch.select(np.arange(first, first := first + len(at))), reference.classifier.surrogate
        real = reference.classifier.scaled(own.draw.points[:, 1:], own.margins, own.columns)[0]
        found.append(np.where(own.crashed, np.nan, combined(fit.logic if fit.by_part else None, real)))
    return found
