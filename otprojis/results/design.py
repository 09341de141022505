"""The result of a design study."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import openturns as ot

from . import archive, design_graphs, text
from .base import CostAccessors
from .design_record import DesignRecord
from .modes import named_point
from .probability import ProbabilityResult
from .report.page import Section
from .report.reportable import Reportable
from .run import checked_name


class DesignResult(CostAccessors, Reportable):
    """A design, the probabilities that the model gave for it, and the verdict.

    It comes from ``ProjectedDesign.getResult()`` or from `otprojis.load`. Its calls are those of all
    designs and events, checks included.
    """

    _record: DesignRecord

    def __init__(self, events: Sequence[ot.RandomVector] | None, record: DesignRecord) -> None:
        self._record = record
        self._results = [
            ProbabilityResult(None if events is None else events[index], estimate)
            for index, estimate in enumerate(record.estimates)
        ]

    def getOptimalPoint(self) -> ot.PointWithDescription:
        """The design. If none is feasible, the nearest to being so; after a stop, the best so far."""
        return named_point(np.array(self._record.design), self._record.names)

    def getOptimalValue(self) -> ot.PointWithDescription:
        """The cost of the design; with no cost, its one variable. It is a point, as in OpenTURNS."""
        record = self._record
        return named_point(np.array([record.cost]), [record.cost_name or record.names[0]])

    def getProbabilityResults(self) -> list[ProbabilityResult]:
        """For each event of the design, its estimate from new points of the model."""
        return list(self._results)

    def isFeasible(self) -> bool:
        """Whether the design was checked, and no probability exceeds its target by more than its error."""
        return self._record.feasible

    def isTrusted(self) -> bool:
        """Whether the model has confirmed the design; if not, `getWarnings` says why."""
        return not self._record.warnings

    def getWarnings(self) -> list[str]:
        """Why the result cannot be trusted: each cause, with what to do about it. Empty if it can."""
        return list(self._record.warnings)

    def getMethod(self) -> str:
        """The methods that gave the estimates of the design, such as ``"importance sampling"``."""
        return " and ".join(dict.fromkeys(result.getMethod() for result in self._results))

    def getTimeDuration(self) -> float:
        """The seconds that the run took."""
        return self._record.summary.seconds

    def drawOptimalValueHistory(self) -> ot.Graph:
        """The cost of the best design against the calls; with no cost, its one variable."""
        return design_graphs.costs(self._record)

    def drawProbabilityHistory(self, level: float = 0.95) -> ot.Graph:
        """Its probabilities against the calls: the surrogates', and the checks with intervals of `level`."""
        return design_graphs.probabilities(self._record, level)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole result, without the model, to a file that `otprojis.load` reads."""
        archive.write(path, "design", self._record, self.getName())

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

    def __getstate__(self) -> tuple[DesignRecord, list[ProbabilityResult]]:
        return replace(self._record, estimates=[]), self._results  # these pickle their model apart

    def __setstate__(self, state: Any) -> None:
        record, self._results = state
        self._record = replace(record, estimates=[result._record for result in self._results])

    def _title(self) -> str:
        return "Cheapest design" if self._record.cost_name else "Design at the target probability"

    def _sections(self) -> Iterator[Section]:
        yield Section("Search", [self.drawOptimalValueHistory(), self.drawProbabilityHistory()])
        for index, result in enumerate(self._results):
            yield Section(f"Event {index} at the design", [result._table(), *result._sections()])

    def _rows(self) -> list[tuple[str, str]]:
        record = self._record
        rows = [(name, f"{value:.6g}") for name, value in zip(record.names, record.design, strict=True)]
        rows += [("cost", f"{record.cost:.6g}")] if record.cost_name else []
        for index, (result, target) in enumerate(zip(self._results, record.targets, strict=True)):
            interval = result.getConfidenceInterval()
            rows.append(
                (
                    f"probability {index}" if len(record.targets) > 1 else "probability",
                    f"{text.number(result.getProbabilityEstimate())}, 95% interval "
                    f"{text.interval(interval.getLowerBound()[0], interval.getUpperBound()[0])}, "
                    f"target {text.number(target)}",
                )
            )
        return [
            *rows,
            ("designs checked", str(sum(point.errors is not None for point in record.path))),
            *record.summary.rows(),
            ("verdict", "trusted" if self.isTrusted() else "NOT TRUSTED"),
        ]
