"""The parts of an event in the user's terms: where it occurs, and by when."""

from dataclasses import dataclass, replace

import numpy as np
import openturns as ot

from ..core.analysis.parts import part_shares
from ..core.arrays import Array
from ..core.outcome import Outcome
from ..core.weighted import Weighted
from ..model.limit_state import LimitState
from . import drawing
from .intervals import normal_interval

_BARS = 15  # up to so many parts, each has a named bar
_CHUNK_VALUES = 4_000_000


@dataclass(frozen=True, eq=False)
class Parts:
    names: list[str]
    dates: Array | None
    is_union: bool
    failed: Weighted  # (k, q): which of them fail, at the first k failure points of the outcome

    @classmethod
    def of_run(cls, limit_state: LimitState, outcome: Outcome) -> "Parts":
        names, failed = limit_state.part_names, outcome.parts
        if failed is None or len(failed.values) == 0:
            masks = np.ones((len(outcome.failures.values), len(names)), dtype=bool)
            failed = replace(outcome.failures, values=masks)
        else:
            chunks = np.array_split(failed.values, failed.values.size // _CHUNK_VALUES + 1)
            masks = np.vstack([limit_state.user_parts(chunk - np.float32(0.5)) for chunk in chunks])
            failed = replace(failed, values=masks)
        return cls(names, limit_state.part_dates, limit_state.is_union, failed)

    def probabilities(self, outcome: Outcome, variance: float, cumulative: bool) -> tuple[Array, Array]:
        """And their variances, given that of the event."""
        if cumulative and not self.is_union:
            raise ValueError(
                "Cumulative probabilities are those of a union, and this event needs several parts to fail."
            )
        if len(self.failed.values) == 0:
            return np.zeros(len(self.names)), np.full(len(self.names), variance)
        shares, variances = part_shares(self.failed, cumulative)
        variances = outcome.estimate**2 * variances + (outcome.unresolved * (1 - shares)) ** 2
        return outcome.estimate * shares, variances + variance * np.maximum(shares**2, 1e-300)

    def draw(self, outcome: Outcome, variance: float, cumulative: bool, level: float) -> ot.Graph:
        values, variances = self.probabilities(outcome, variance, cumulative)
        lower, upper = normal_interval(values, variances, level)
        title = "Probability of failure so far" if cumulative else "Probability of failure of each part"
        legend = f"{100 * level:g}% interval"
        if not cumulative and self.dates is None and len(values) <= _BARS:
            return _bars(title, self.names, values, lower, upper, legend)
        places = np.arange(len(values)) if self.dates is None else self.dates
        graph = drawing.graph(title, "part" if self.dates is None else "date", "probability")
        graph.add(drawing.band(places, lower, upper, legend))
        graph.add(drawing.curve(places, values, "estimate", width=2 if cumulative else 1))
        graph.setIntegerXTick(self.dates is None)
        graph.setLegendPosition("topleft")
        return graph


def _bars(title: str, names: list[str], values: Array, lower: Array, upper: Array, legend: str) -> ot.Graph:
    graph, longest = drawing.graph(f"{title}, with its {legend}", "", ""), upper.max() or 1.0
    for row, name in enumerate(names):
        graph.add(drawing.band([0, values[row]], -row - 0.35, -row + 0.35))
        graph.add(drawing.curve([lower[row], upper[row]], -row, color=drawing.INK))
        graph.add(drawing.labels([0], [-row], [f"{name} "], "left"))
        graph.add(drawing.labels([upper[row]], [-row], [f" {values[row]:.2e}"], "right"))
    name_room = 0.05 + 0.025 * max(map(len, names))
    drawing.frame(graph, (-name_room * longest, 1.25 * longest), (0.4 - max(len(names), 6), 0.6))
    graph.setAxes(False)
    graph.setGrid(False)
    return graph
