"""The table that sets several methods side by side."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import openturns as ot

from . import drawing, text
from .intervals import normal_interval, reliability_index

# Standard errors of a difference from which it is pointed out. Beyond 2.8 the two 95% intervals never
# overlap, and among the six pairs of four methods chance alone gets this far in under 2% of tables.
DISAGREEMENT = 3.0
# A collapsed estimate must not squeeze the others into one column of the graph.
DRAWN_DECADES = 3


@dataclass(frozen=True)
class Attempt:
    """One run of one method."""

    calls: int
    seconds: float
    probability: float | None = None
    variance: float | None = None  # None for an approximation, which has no error bar
    error: str | None = None


@dataclass(frozen=True)
class _Row:
    method: str
    probability: float | None
    standard_deviation: float | None
    interval: tuple[float, float] | None
    reliability_index: float | None
    calls: int
    seconds: float
    spread: float | None
    relative_error: float | None
    error: str | None


class Comparison:
    """The results of several methods on one event. It comes from `otprojis.compare`."""

    def __init__(self, attempts: Mapping[str, Sequence[Attempt]], reference: float | None) -> None:
        self._rows = [_summarise(method, runs, reference) for method, runs in attempts.items()]
        self._repetitions = max(map(len, attempts.values()))
        self._reference = reference

    def getRows(self) -> list[dict[str, Any]]:
        """One dict for each method. An entry that does not apply is None.

        Returns
        -------
        list of dict
            ``method``; ``probability``, with its ``standard_deviation``, 95% ``interval`` and
            ``reliability_index``; ``calls`` and ``seconds`` a run; ``spread``, the observed coefficient of
            variation of one run; ``relative_error``, the root mean square error of one run over the
            reference; and ``error``, why the method failed, ran out or cannot be trusted. With
            repetitions, ``probability`` is the mean of the runs, and the interval is that of the mean.
        """
        return [asdict(row) for row in self._rows]

    def getDisagreements(self) -> list[tuple[str, str]]:
        """The pairs of methods that ended normally and yet differ by more than three standard errors."""
        rows = [row for row in self._rows if row.error is None]
        return [(a.method, b.method) for i, a in enumerate(rows) for b in rows[i + 1 :] if _disagree(a, b)]

    def asDataFrame(self) -> Any:
        """The rows as a pandas ``DataFrame``, one column for each of their keys. It needs pandas."""
        import pandas

        return pandas.DataFrame(self.getRows())

    def draw(self) -> ot.Graph:
        """Each method's probability and 95% interval on a logarithmic axis, with its calls."""
        found = [row.probability for row in self._rows if row.probability]
        centre = self._reference or (sorted(found)[len(found) // 2] if found else 1e-3)
        ends = [centre, *found, *(end for row in self._rows for end in row.interval or () if end > 0)]
        ends = [end for end in ends if abs(math.log10(end / centre)) < DRAWN_DECADES]
        left, right = min(ends) / 1.5, max(ends) * 1.5
        bottom = 0.6 - len(self._rows)

        graph = drawing.graph("Estimates and 95% intervals", "probability", "", log="x")
        if self._reference is not None:
            graph.add(drawing.curve(self._reference, [bottom, 1], "reference", drawing.GREY, "dashed"))
            graph.setLegendPosition("topright")
        for rank, row in enumerate(self._rows):
            color = drawing.MAIN if row.error is None else drawing.ACCENT
            graph.add(drawing.labels([left], [0.35 - rank], [_caption(row)], "right"))
            if row.interval is not None:
                graph.add(drawing.curve(np.clip(row.interval, left, right), -rank, color=color, width=2))
            if row.probability is not None and left < row.probability < right:
                graph.add(drawing.marks([row.probability], [-rank], color=color))
        drawing.frame(graph, (left / 1.05, right * 1.05), (bottom, 1))
        graph.setGrid(False)
        graph.setTickLocation(ot.GraphImplementation.TICKX)
        return graph

    def __repr__(self) -> str:
        return text.plain_table(*self._table())

    def _repr_html_(self) -> str:
        return text.html_table(*self._table())

    def _table(self) -> tuple[str, text.Rows, list[str], list[str]]:
        rows, title = self._rows, "Comparison of methods"
        columns = {
            "method": [row.method for row in rows],
            "probability": [text.number(row.probability) for row in rows],
            "95% interval": [text.interval(*row.interval) if row.interval else "-" for row in rows],
            "reliability index": [text.number(row.reliability_index, ".3f") for row in rows],
            "calls": [f"{row.calls:,}" for row in rows],
            "seconds": [f"{row.seconds:.1f}" for row in rows],
        }
        if self._repetitions > 1:
            title += f", means of {self._repetitions} runs"
            columns["spread"] = [text.number(row.spread, ".1%") for row in rows]
        if self._reference is not None:
            title += f", reference {text.number(self._reference)}"
            columns["relative error"] = [text.number(row.relative_error, ".1%") for row in rows]
        return title, list(zip(*columns.values(), strict=True)), self._notes(), list(columns)

    def _notes(self) -> list[str]:
        notes = [f"{row.method}: {row.error}" for row in self._rows if row.error is not None]
        pairs = self.getDisagreements()
        while pairs:  # a method that disagrees with several others is named once
            names = [name for pair in reversed(pairs) for name in reversed(pair)]
            odd = max(names, key=names.count)
            others = [first if second == odd else second for first, second in pairs if odd in (first, second)]
            notes.append(f"{odd} disagrees with {', '.join(others)}, beyond their error bars.")
            pairs = [pair for pair in pairs if odd not in pair]
        return notes


def _summarise(method: str, runs: Sequence[Attempt], reference: float | None) -> _Row:
    errors = [run.error for run in runs if run.error is not None]
    error = errors[0] if errors else None
    if 0 < len(errors) < len(runs):
        error = f"in {len(errors)} of {len(runs)} runs, {error}"
    calls = round(np.mean([run.calls for run in runs]))
    seconds = float(np.mean([run.seconds for run in runs]))
    values = np.array([run.probability for run in runs if run.probability is not None])
    if len(values) == 0:
        return _Row(method, None, None, None, None, calls, seconds, None, None, error)

    mean, observed = float(values.mean()), float(values.var(ddof=1)) if len(values) > 1 else 0.0
    deviation = interval = None
    if reported := [run.variance for run in runs if run.variance is not None]:
        # A few runs can agree by chance, and some methods understate their error: believe the larger.
        deviation = math.sqrt(max(float(np.mean(reported)), observed) / len(values))
        lower, upper = normal_interval(mean, deviation**2, 0.95)
        interval = float(lower), float(upper)
    spread = math.sqrt(observed) / mean if len(values) > 1 and mean > 0 else None
    miss = None if reference is None else float(np.sqrt(np.mean((values / reference - 1) ** 2)))
    index = reliability_index(min(mean, 1.0))
    return _Row(method, mean, deviation, interval, index, calls, seconds, spread, miss, error)


def _disagree(first: _Row, second: _Row) -> bool:
    if first.probability is None or second.probability is None:
        return False
    if first.standard_deviation is None and second.standard_deviation is None:
        return False  # two approximations have no error bar to exceed
    deviation = math.hypot(first.standard_deviation or 0.0, second.standard_deviation or 0.0)
    return abs(first.probability - second.probability) > DISAGREEMENT * deviation


def _caption(row: _Row) -> str:
    found = "no result" if row.probability is None else text.number(row.probability, ".2e")
    remark = " (not trusted)" if row.error is not None and row.probability is not None else ""
    return f"{row.method}: {found}{remark}, {row.calls:,} calls"
