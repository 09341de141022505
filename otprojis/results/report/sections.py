"""The parts of a report that are read from the record of one estimate."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ...core.analysis.design_points import DesignPoint
from .. import graphs, text
from ..design_point import doubts_about, of_event, of_mode
from ..record import Record
from .page import Block, Section, Table

if TYPE_CHECKING:
    from ..probability import ProbabilityResult

_MOST_ROWS = 25  # of inputs or components: those that matter most
_MOST_MODES = 8  # that are described one by one


def study(record: Record) -> list[Section]:
    """The question and the input distributions."""
    return [Section("Question", [Table(list(record.question.items()))]), Section("Inputs", _inputs(record))]


def failure(result: "ProbabilityResult") -> list[Section]:
    """All that an estimated probability tells of the failure."""
    if len(result._record.outcome.failures.values) == 0:
        return []
    modes = 0 if result._record.outcome.witnesses == 0 else len(result.getFailureModes())
    return [
        Section("Caution", [result._record.doubt] if result._record.doubt else []),
        Section("Failure modes", _modes(result)),
        Section("Design point", _design_point(result._record, of_event(result._record))),
        *(
            Section(
                f"Design point of mode {mode + 1}",
                _design_point(result._record, of_mode(result._record, mode)),
            )
            for mode in range(min(modes, _MOST_MODES) if modes > 1 else 0)
        ),
        Section("Components", _components(result)),
        Section("Importance of the inputs", _importance(result)),
        Section("Sobol' indices of the event", _sobol(result._record)),
        Section("Other thresholds", _tail(result)),
    ]


def convergence(record: Record, quantity: str = "probability", ceiling: float = 1.0) -> Section:
    shown = [] if record.reweighted else [graphs.convergence(record, 0.95, quantity, ceiling)]
    return Section("Convergence", shown)


def _inputs(record: Record) -> Iterator[Block]:
    if (law := record.inputs.description) is None:
        yield f"This result does not hold the distribution of: {text.some(record.inputs.names)}."
        return
    yield Table(law.rows, ("input", "distribution", "mean", "standard deviation"))
    if law.dependence:
        yield law.dependence


def _modes(result: "ProbabilityResult") -> Iterator[Block]:
    modes = result.getFailureModes()
    rows = [
        (
            str(number),
            text.number(mode.getProbability()),
            text.number(mode.getStandardDeviation(), ".1e"),
            ", ".join(mode.getLeadingInputs()),
        )
        for number, mode in enumerate(modes, 1)
    ]
    yield Table(rows, ("mode", "probability", "standard error", "leading inputs"))
    yield result.drawFailureModes()


def _design_point(record: Record, point: DesignPoint | str) -> Iterator[Block]:
    if isinstance(point, str):
        yield f"No design point can be given: {point}."
        return
    yield f"It lies {point.distance:.3f} from the origin of the standard space. {doubts_about(point, record)}"
    columns = [
        ("design value", point.physical, ".5g"),
        ("standard space", point.standard, ".3f"),
        ("direction cosine", point.standard / point.distance, ".3f"),
    ]
    yield from _largest("input", record.inputs.names, point.standard, columns)


def _sobol(record: Record) -> Iterator[Block]:
    columns: list[tuple[str, ArrayLike, str]] = []
    for kind, found in (("first-order", record.figures.first_order), ("total", record.figures.total_order)):
        if isinstance(found, str):
            yield f"No {kind} indices can be given: {found}."
        else:
            columns += [(kind, found.values, ".4f"), ("standard error", found.errors, ".4f")]
    if columns:
        yield from _largest("input", record.inputs.names, columns[-2][1], columns)


def _components(result: "ProbabilityResult") -> Iterator[Block]:
    parts = result._record.parts
    if parts is not None and len(parts.names) > 1:
        values, errors = result.getPartProbabilities(), result.getPartProbabilitiesStandardDeviation()
        columns = [("probability", values, ".3e"), ("standard error", errors, ".1e")]
        yield from _largest("component", parts.names, values, columns)
        yield result.drawPartProbabilities()


def _importance(result: "ProbabilityResult") -> Iterator[Block]:
    factors = result.getImportanceFactors()
    columns = [
        ("importance factor", factors, ".1%"),
        ("mean given a failure", result.getMeanPointInEventDomain(), ".5g"),
    ]
    yield from _largest("input", result._record.inputs.names, factors, columns)
    yield result.drawImportanceFactors()


def _tail(result: "ProbabilityResult") -> Iterator[Block]:
    if result._record.threshold is not None and not result._record.reweighted:
        yield result.drawTailCurve()


def _largest(
    kind: str, names: Sequence[str], sizes: ArrayLike, columns: Sequence[tuple[str, ArrayLike, str]]
) -> Iterator[Block]:
    """A table of the rows with the largest `sizes`, in their own order. A column has a title and a format."""
    kept = np.sort(np.argsort(-np.abs(sizes), kind="stable")[:_MOST_ROWS])
    cells = [
        [text.number(value, style) for value in np.asarray(values)[kept]] for _, values, style in columns
    ]
    rows = list(zip([names[row] for row in kept], *cells, strict=True))
    yield Table(rows, (kind, *(title for title, _, _ in columns)))
    if len(kept) < len(names):
        yield f"These are the {len(kept)} {kind}s that matter most, of {len(names):,}."
