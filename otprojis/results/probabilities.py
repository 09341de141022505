"""The result of a run on several events."""

from collections.abc import Iterator, Sequence

import numpy as np
import openturns as ot

from .composite import CompositeResult, in_one_line
from .composite_records import ProbabilitiesRecord
from .points import named_point
from .posterior import GivenData
from .report.page import Section


class ProbabilitiesResult(CompositeResult, GivenData):
    """The probabilities of several events, each with its own verdict. It is trusted if all of them are.

    It comes from ``ProjectedProbabilities.getResult()`` or from `otprojis.load`. Its calls are the sum of
    those of `getProbabilityResults`, where the first event has paid for the points that all share.
    """

    _record: ProbabilitiesRecord
    _quantity = "probabilities"

    def __init__(self, events: Sequence[ot.RandomVector] | None, record: ProbabilitiesRecord) -> None:
        super().__init__(events, record)
        for name, result in zip(record.names, self._results, strict=True):
            result.setName(name)

    def getProbabilityEstimates(self) -> ot.PointWithDescription:
        """The probabilities, under the names of the events, or else of their outputs."""
        return named_point(
            np.array([each.getProbabilityEstimate() for each in self._results]), self._record.names
        )

    def getCovariance(self) -> ot.CovarianceMatrix:
        """The covariance of the estimates.

        It is diagonal, since each event has checks of its own. Given observations, the events that are
        divided by the same estimate of the evidence also have its error in common.
        """
        data = [each.posterior for each in self._record.estimates]
        estimates, covariance = self.getProbabilityEstimates(), ot.CovarianceMatrix(len(data))
        for i, (result, own) in enumerate(zip(self._results, data, strict=True)):
            covariance[i, i] = result.getVarianceEstimate()
            for j, other in enumerate(data[:i]):
                if own and other and own.log_evidence == other.log_evidence:
                    covariance[i, j] = estimates[i] * estimates[j] * min(own.error, other.error, 1.0) ** 2
        return covariance

    def isBelowTarget(self) -> bool | None:
        """True if every event is below its target probability, False if one is above, and else None."""
        sides = [result.isBelowTarget() for result in self._results]
        return False if False in sides else None if None in sides else True

    def _title(self) -> str:
        return f"Probabilities of {len(self._results)} event(s)"

    def _rows(self) -> list[tuple[str, str]]:
        rows = [
            (name, in_one_line(result) + ", NOT TRUSTED" * (not result.isTrusted()))
            for name, result in zip(self._record.names, self._results, strict=True)
        ]
        return [*rows, *self._evidence_rows(), *self._last_rows()]

    def _sections(self) -> Iterator[Section]:
        for name, result in zip(self._record.names, self._results, strict=True):
            yield Section(f"{name}: {result._title()}", [result._table(), *result._sections()])
