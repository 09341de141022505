"""The result of a design study."""

from collections.abc import Iterator

import numpy as np
import openturns as ot

from ..core.targets.design.plain import PLAIN
from . import design_graphs, text
from .composite import CompositeResult, in_one_line
from .design_record import DesignRecord
from .points import named_point
from .posterior import GivenData
from .report.page import Section


class DesignResult(CompositeResult, GivenData):
    """A design, the probabilities that the model gave for it, and the verdict.

    It comes from ``ProjectedDesign.getResult()`` or from `otprojis.load`. Its calls are those of all
    designs and events, checks included.
    """

    _record: DesignRecord
    _quantity = "design"

    def getOptimalPoint(self) -> ot.PointWithDescription:
        """The design. If none is feasible, the nearest to being so; after a stop, the best so far."""
        return named_point(np.array(self._record.design), self._record.names)

    def getOptimalValue(self) -> ot.PointWithDescription:
        """The cost of the design; with no cost, its one variable. It is a point, as in OpenTURNS."""
        record = self._record
        return named_point(np.array([record.cost]), [record.cost_name or record.names[0]])

    def isFeasible(self) -> bool:
        """Whether the design was checked, and no probability exceeds its target by more than its error."""
        return self._record.feasible

    def drawOptimalValueHistory(self) -> ot.Graph:
        """The cost of the best design against the calls; with no cost, its one variable."""
        return design_graphs.costs(self._record)

    def drawProbabilityHistory(self, level: float = 0.95) -> ot.Graph:
        """Its probabilities against the calls: the surrogates', and the checks with intervals of `level`."""
        return design_graphs.probabilities(self._record, level)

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
            name = f"probability {index}" if len(record.targets) > 1 else "probability"
            figures = f"{in_one_line(result)}, target {text.number(target)}"
            if result.getMethod() == PLAIN:
                figures = f"{PLAIN}, {'violated' if result.getProbabilityEstimate() else 'met'}"
            rows.append((name, figures))
        checked = sum(point.errors is not None for point in record.path)
        return [*rows, ("designs checked", str(checked)), *self._evidence_rows(), *self._last_rows()]
