"""One failure mode."""

import numpy as np
import openturns as ot

from ..core.analysis.design_points import DesignPoint
from ..core.arrays import Indices
from ..core.weighted import group_weights, select, shares, total_and_variance
from .design_point import DesignPointAccessors, of_mode
from .points import named_point
from .record import Record

# Inputs named as leading a mode: a list one can read, without those a tenth as important as the first.
LEADING_INPUTS = 5
LEADING_RATIO = 0.1


class FailureMode(DesignPointAccessors):
    """A region of failure that a valley of probability sets apart from the others.

    Modes come from `ProbabilityResult.getFailureModes`.
    """

    def __init__(self, record: Record, label: int) -> None:
        self._record = record
        self._label = label
        self._members: Indices = np.flatnonzero(record.mode_labels == label)

    def getProbability(self) -> float:
        """The probability of this mode. Those of all the modes sum to the estimate."""
        return min(self._record.outcome.estimate, 1.0) * self._share()

    def getStandardDeviation(self) -> float:
        """The standard error of `getProbability`."""
        points = select(self._record.failures, self._members)
        sums = group_weights(points, shares(points)).sum(axis=1)
        return self.getProbability() * float(np.sqrt(total_and_variance(sums, points)[1]))

    def getPoint(self) -> ot.PointWithDescription:
        """A point at which the model failed, in the physical space.

        Of the mode's points, it is the most likely in the directions that matter. In the others it is
        a typical random point, where a design point would be at the median.
        """
        inputs = self._record.inputs
        return named_point(inputs.failure_points[self._record.mode_point(self._label)], inputs.names)

    def getImportanceFactors(self) -> ot.PointWithDescription:
        """The share of each input in this mode; see `ProbabilityResult.getImportanceFactors`."""
        return named_point(self._record.importance_factors(self._label), self._record.inputs.names)

    def getLeadingInputs(self) -> ot.Description:
        """The names of the inputs with the largest importance factors, largest first: at most five."""
        factors = self._record.importance_factors(self._label)
        order = np.argsort(-factors, kind="stable")[:LEADING_INPUTS]
        order = order[factors[order] > LEADING_RATIO * factors.max()]
        return ot.Description([self._record.inputs.names[index] for index in order])

    def __repr__(self) -> str:
        return (
            f"FailureMode(probability={self.getProbability():.3g}, share={self._share():.0%}, "
            f"leading inputs: {', '.join(self.getLeadingInputs())})"
        )

    def _probability(self) -> float:
        return self.getProbability()

    def _find_design_point(self) -> DesignPoint | str:
        return of_mode(self._record, self._label)

    def _share(self) -> float:
        return float(shares(self._record.failures)[self._members].sum())
