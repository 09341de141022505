"""What the results that hold several probabilities have in common."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import openturns as ot

from . import archive, text
from .base import CostAccessors
from .probability import ProbabilityResult
from .report.reportable import Reportable
from .run import checked_name


class CompositeResult(CostAccessors, Reportable):
    """Its record has `warnings`, a `summary`, and the `estimates` of its events."""

    _quantity: str  # as the saved file names it

    def __init__(self, events: Sequence[ot.RandomVector] | None, record: Any) -> None:
        self._record = record
        self._results = [
            ProbabilityResult(None if events is None else events[index], estimate)
            for index, estimate in enumerate(record.estimates)
        ]

    def getProbabilityResults(self) -> list[ProbabilityResult]:
        """The estimate of each event, in the order given, with its own error, verdict and calls."""
        return list(self._results)

    def isTrusted(self) -> bool:
        """Whether the whole result can be relied on; if not, `getWarnings` says why."""
        return not self._record.warnings

    def getWarnings(self) -> list[str]:
        """Why the result cannot be trusted: each cause, with what to do about it. Empty if it can."""
        return list(self._record.warnings)

    def getMethod(self) -> str:
        """The methods that gave the estimates, such as ``"importance sampling"``."""
        return " and ".join(dict.fromkeys(result.getMethod() for result in self._results))

    def getTimeDuration(self) -> float:
        """The seconds that the run took."""
        return self._record.summary.seconds

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole result, without the model, to a file that `otprojis.load` reads."""
        archive.write(path, self._quantity, self._record, self.getName())

    def getName(self) -> str:
        """The name of the result, which heads its report."""
        return self._record.summary.name

    def setName(self, name: str) -> None:
        """Name the result."""
        self._record = replace(self._record, summary=replace(self._record.summary, name=checked_name(name)))

    def getClassName(self) -> str:
        """The name of the class."""
        return type(self).__name__

    def __repr__(self) -> str:
        return text.plain_table(self._title(), self._rows(), self.getWarnings())

    def _repr_html_(self) -> str:
        return text.html_table(self._title(), self._rows(), self.getWarnings())

    def __getstate__(self) -> tuple[Any, list[ProbabilityResult]]:
        return replace(self._record, estimates=[]), self._results  # these pickle their model apart

    def __setstate__(self, state: Any) -> None:
        record, self._results = state
        self._record = replace(record, estimates=[result._record for result in self._results])

    def _last_rows(self) -> list[tuple[str, str]]:
        return [*self._record.summary.rows(), ("verdict", "trusted" if self.isTrusted() else "NOT TRUSTED")]


def in_one_line(result: ProbabilityResult) -> str:
    interval = result.getConfidenceInterval()
    return (
        f"{text.number(result.getProbabilityEstimate())}, 95% interval "
        f"{text.interval(interval.getLowerBound()[0], interval.getUpperBound()[0])}"
        + (f"; target {result._against_target()}" if result._record.outcome.target_probability else "")
    )
