"""The Sobol' indices of an event."""

import warnings

import openturns as ot

from ..core.analysis.sobol import Indices
from .errors import DiagnosticWarning
from .intervals import normal_interval
from .points import named_point
from .record import Record


class SobolAccessors:
    _record: Record

    def getFirstOrderIndices(self) -> ot.PointWithDescription:
        """The first-order Sobol' indices of the event's indicator: what knowing one input alone would tell.

        Raises
        ------
        ValueError
            If the run does not tell them. The message gives the cause.
        """
        return named_point(self._indices(total=False).values, self._record.inputs.names)

    def getFirstOrderIndicesStandardDeviation(self) -> ot.PointWithDescription:
        """The standard error of each entry of `getFirstOrderIndices`."""
        return named_point(self._indices(total=False).errors, self._record.inputs.names)

    def getFirstOrderIndicesInterval(self, level: float = 0.95) -> ot.Interval:
        """The interval of confidence `level` of each entry of `getFirstOrderIndices`."""
        found = self._indices(total=False)
        return ot.Interval(*normal_interval(found.values, found.errors**2, level))

    def getTotalOrderIndices(self) -> ot.PointWithDescription:
        """The total Sobol' indices of the event's indicator. An input whose index is near 0 can be fixed.

        Raises
        ------
        ValueError
            If the inputs are dependent, or if no surrogate predicts the failures well enough.
        """
        return named_point(self._indices(total=True).values, self._record.inputs.names)

    def getTotalOrderIndicesStandardDeviation(self) -> ot.PointWithDescription:
        """The standard error of each entry of `getTotalOrderIndices`."""
        return named_point(self._indices(total=True).errors, self._record.inputs.names)

    def getTotalOrderIndicesInterval(self, level: float = 0.95) -> ot.Interval:
        """The interval of confidence `level` of each entry of `getTotalOrderIndices`."""
        found = self._indices(total=True)
        return ot.Interval(*normal_interval(found.values, found.errors**2, level))

    def _indices(self, total: bool) -> Indices:
        figures = self._record.figures
        if isinstance(found := figures.total_order if total else figures.first_order, str):
            raise ValueError(f"No {'total' if total else 'first-order'} indices can be given: {found}.")
        if self._record.doubt:
            warnings.warn(self._record.doubt, DiagnosticWarning, stacklevel=3)
        return found
