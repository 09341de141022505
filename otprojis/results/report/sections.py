"""The parts of a report that are read from the record of one estimate."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .. import graphs, text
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
    return [
        Section("Failure modes", _modes(result)),
        Section("Components", _components(result)),
        Section("Importance of the inputs", _importance(result)),
        Section("Other thresholds", _tail(result)),
    ]


def convergence(record: Record, quantity: str = "probability", ceiling: float = 1.0) -> Section:
    shown = [] if record.reweighted else [graphs.convergence(record, 0.95, quantity, ceiling)]
    return Section("Convergence", shown)


def _inputs(record: Record) -> Iterator[Block]:
    if (law := record.inputs.description) is None:
        yield f"This result was saved without the distribution of: {text.some(record.inputs.names)}."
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
