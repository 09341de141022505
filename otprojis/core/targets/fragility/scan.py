"""Between two levels: the output along the intensity, at one point of the limit state."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ...arrays import Array, Rng
from ...batch import Calls, Draw, join
from ...classifier import Classifier
from ...engine.state import State
from ...laws.reduction import remoteness
from ...logic import combined
from ...outcome import Outcome
from ...weighted import shares
from ...weights import resample
from ..shared import Subject, evaluations_of
from ..updating.joint import Likelihood

RESOLUTION = 32  # the intensities visited are no farther apart than one of so many parts of the range
_SAMPLE = 400  # failure points, whose margins give the unit


@dataclass(frozen=True, eq=False)
class Reference:
    """A likely point near the limit state of a level, and the classifier that gives its margin a unit."""

    point: Array
    classifier: Classifier
    unit: float = 1.0  # the scaled margin that moves the reliability index by 1: data make it smaller

    @classmethod
    def of(cls, state: State) -> "Reference | None":
        """It is chosen by real values alone, so that a resumed run has the same."""
        batch = evaluations_of(state)
        if state.classifier is None or not len(batch.margins):
            return None
        remote = remoteness(batch.draw.points, state.index) > 0
        return cls(batch.draw.points[np.lexsort([np.abs(batch.margins), remote])[0]], state.classifier)

    @classmethod
    def given(cls, likelihood: Likelihood, state: State, outcome: Outcome, rng: Rng) -> "Reference | None":
        """One of the checks, which follow the posterior, that explains the data as well as failures do."""
        if (classifier := state.classifier) is None or not state.estimation:
            return None
        batch = join(state.estimation.estimator.batches)
        logs = likelihood.real(batch).sum(axis=0)
        if not (failed := (batch.margins >= 0) & (logs > -np.inf)).any():
            return None
        is_likely = logs >= np.median(logs[failed])
        point = batch.draw.points[np.lexsort([np.abs(batch.margins), ~is_likely])[0]]
        # The probability is halved at the median margin of the failure points.
        failures = outcome.failures.values[resample(shares(outcome.failures), _SAMPLE, rng)]
        margin = np.median(np.abs(classifier.predict(classifier.coordinates(failures))[0]))
        probability = min(outcome.estimate, 0.99)
        rise = special.ndtri(probability) - special.ndtri(probability / 2)
        return cls(point, classifier, float(np.clip(margin / rise, 1e-9, 1)))


def scan(sweep: Subject, intervals: list[tuple[Array, Reference]]) -> Calls[list[Array]]:
    """The scaled margins at each interval's intensities, from one batch; NaN where the model did not run."""
    blocks = [np.column_stack([at, np.tile(each.point, (len(at), 1))]) for at, each in intervals]
    batch = yield from sweep.ask(Draw("probe", np.vstack(blocks)))
    found, first = [], 0
    for at, reference in intervals:
        own, fit = batch.select(np.arange(first, first := first + len(at))), reference.classifier.surrogate
        real = reference.classifier.scaled(own.draw.points[:, 1:], own.margins, own.columns)[0]
        margins = combined(fit.logic if fit.by_part else None, real) / reference.unit
        found.append(np.where(own.crashed, np.nan, margins))
    return found
