"""The graphs of a design search."""

import numpy as np
import openturns as ot

from . import drawing
from .design_record import DesignRecord
from .intervals import normal_interval

_CALLS = "model calls"
_LINE = 0.12  # of the data's height, for each line of the legend
_DECADES = 4  # shown below the lowest target


def costs(record: DesignRecord) -> ot.Graph:
    name = "cost" if record.cost_name else record.names[0]
    graph = drawing.graph("Best design along the search", _CALLS, name)
    calls, values = np.reshape([(point.calls, point.cost) for point in record.path], (-1, 2)).T
    checked = np.array([point.errors is not None for point in record.path], dtype=bool)
    if len(calls):
        graph.add(drawing.curve(calls, values, "by the surrogate"))
    if checked.any():
        graph.add(drawing.marks(calls[checked], values[checked], "checked on the model"))
    graph.add(drawing.curve([0, record.summary.calls], record.cost, "result", drawing.GREY, "dashed"))
    return _with_legend(graph, log=False)


def probabilities(record: DesignRecord, level: float) -> ot.Graph:
    graph = drawing.graph("Probability along the search", _CALLS, "probability", log="y")
    floor, several = min(record.targets) / 10**_DECADES, len(record.targets) > 1
    guessed = [point for point in record.path if point.errors is None]
    normal_interval(0.0, 0.0, level)  # refuses a wrong level even if nothing was checked
    for event, target in enumerate(record.targets):
        color, first = drawing.PALETTE[event % len(drawing.PALETTE)], event == 0
        if guessed:
            values = np.maximum([point.probabilities[event] for point in guessed], floor)
            legend = f"event {event}, by the surrogate" if several else "by the surrogate"
            graph.add(drawing.curve([point.calls for point in guessed], values, legend, color))
        graph.add(drawing.curve([0, record.summary.calls], target, "target" * first, color, "dashed", 1.0))
        for point in record.path:
            if point.errors is not None:
                estimate = point.probabilities[event]
                ends = normal_interval(estimate, (estimate * point.errors[event]) ** 2, level)
                graph.add(drawing.curve(point.calls, np.maximum(ends, floor), "", color))
                legend, first = "checked on the model" * first, False
                graph.add(drawing.marks([point.calls], max(estimate, floor), legend, color))
    return _with_legend(graph, log=True)


def _with_legend(graph: ot.Graph, log: bool) -> ot.Graph:
    """Above the data, which may end in any corner."""
    calls, values = np.vstack([drawable.getData() for drawable in graph.getDrawables()]).T
    heights = np.log(values) if log else values
    extent = np.ptp(heights) or max(abs(heights[0]), 1.0) / 10
    room = _LINE * (1 + sum(bool(drawable.getLegend()) for drawable in graph.getDrawables()))
    ends = np.array([heights.min() - extent / 20, heights.max() + extent * room])
    drawing.frame(graph, (0, 1.05 * max(calls.max(), 1)), tuple(np.exp(ends) if log else ends))
    graph.setLegendPosition("upper right")
    return graph
