"""The graphs of a run and of its failure points."""

from numbers import Integral

import numpy as np
import openturns as ot

from ..core.arrays import Array
from ..core.weighted import shares
from . import drawing
from .drawing import ACCENT, GREY, INK, MAIN, PALETTE
from .intervals import normal_interval
from .record import Record

# More points than this only clutter a graph and slow it down.
DRAWN_POINTS = 2000


def convergence(record: Record, level: float, quantity: str, ceiling: float) -> ot.Graph:
    record.require_own_law("show its convergence")
    calls, estimates, variances = record.outcome.convergence.T
    blocks = np.ceil(calls / record.summary.block_size)
    lower, upper = normal_interval(estimates, variances, level, ceiling)
    known = np.isfinite(variances)
    graph = drawing.graph(f"Convergence graph at level {level:g}", "outer iteration", "estimate")
    graph.setLegendPosition("topright")
    if len(blocks):
        graph.add(drawing.curve(blocks, estimates, f"{quantity} estimate", width=2))
    if known.any():
        graph.add(drawing.curve(blocks[known], lower[known], "bounds", PALETTE[1], width=1))
        graph.add(drawing.curve(blocks[known], upper[known], "", PALETTE[1], width=1))
    if len(blocks) == 1:  # a curve of one point shows nothing
        graph.add(drawing.marks(blocks, estimates))
        if known.all():
            graph.add(drawing.marks(blocks, np.r_[lower, upper], "", PALETTE[1], "plus"))
    return graph


def levels(record: Record) -> ot.Graph:
    name, goal = ("margin", 0.0) if record.threshold is None else (record.output_name, record.threshold.value)
    steps = np.flatnonzero(np.isfinite(record.levels))
    graph = drawing.graph("Levels of the adaptation", "step", name)
    graph.add(drawing.curve([0.5, max(len(record.levels), 1) + 0.5], goal, "the event", ACCENT, "dashed"))
    if len(steps):
        graph.add(drawing.curve(steps + 1, record.levels[steps]))
        graph.add(drawing.marks(steps + 1, record.levels[steps], "level aimed at"))
    graph.setIntegerXTick(True)
    graph.setLegendPosition("bottomright" if record.sign > 0 else "topright")
    return graph


def spectrum(record: Record) -> ot.Graph:
    variances = record.outcome.spectrum
    ranks = np.flatnonzero(variances > 0) + 1
    graph = drawing.graph("Spread of the failure points", "direction", "variance in the standard space", "y")
    span = (0.5, max(len(variances), 3) + 0.5)
    graph.add(drawing.curve(span, 1.0, "input law", GREY, "dashed"))
    if len(ranks):
        graph.add(drawing.marks(ranks, variances[ranks - 1], "failure points"))
    shown = np.r_[variances[ranks - 1], 1.0]
    drawing.frame(graph, span, (shown.min() / 2, shown.max() * 4))
    graph.setIntegerXTick(True)
    graph.setLegendPosition("topright")
    return graph


def weights(record: Record) -> ot.Graph:
    carried = 100 * np.r_[0, np.cumsum(np.sort(shares(record.failures))[::-1])]
    count = len(carried) - 1
    ranks = np.unique(np.r_[0, np.geomspace(1, count, DRAWN_POINTS).round().astype(int)])
    title = f"Weights: {count:,} points, effective size {record.outcome.effective_size:,.0f}"
    graph = drawing.graph(title, "number of points, heaviest first", "share of the estimate (%)")
    graph.add(drawing.curve(ranks, carried[ranks], "this run", width=2))
    graph.add(drawing.curve([0, count], [0, 100], "equal weights", GREY, "dashed"))
    graph.setLegendPosition("bottomright")
    return graph


def importance_factors(record: Record, count: int) -> ot.Graph:
    if not isinstance(count, Integral) or count < 1:
        raise ValueError(f"The number of bars must be a positive integer, not {count!r}.")
    factors, names = record.importance_factors(), record.inputs.names
    order = np.argsort(-factors, kind="stable")
    bars = [(names[index], factors[index], MAIN) for index in order[:count]]
    if len(order) > count:
        bars.append((f"{len(order) - count:,} others", factors[order[count:]].sum(), GREY))

    graph = drawing.graph("Importance factors", "", "")
    longest = factors.max() or 1.0
    for row, (name, share, color) in enumerate(bars):
        length = share if share <= longest else 0.0  # a bar for a thousand others would flatten the rest
        graph.add(drawing.band([0, length], -row - 0.35, -row + 0.35, color=color))
        graph.add(drawing.labels([0], [-row], [f"{name} "], "left"))
        graph.add(drawing.labels([length], [-row], [f" {share:.{1 if longest > 0.05 else 2}%}"], "right"))
    name_room = 0.05 + 0.025 * max(len(name) for name, _, _ in bars)
    drawing.frame(graph, (-name_room * longest, 1.15 * longest), (0.4 - max(len(bars), 6), 0.6))
    graph.setAxes(False)
    graph.setGrid(False)
    return graph


def failure_modes(record: Record) -> ot.Graph:
    points, labels, weights = record.failures.values, record.mode_labels, shares(record.failures)
    plane = _plane(record)
    # With one input there is no second direction: the points are spread out by their weight instead.
    x, y = (points @ plane.T).T if len(plane) == 2 else (points[:, 0], weights)
    titles = [f"direction {rank}{_main_input(record, row)}" for rank, row in enumerate(plane, 1)]
    graph = drawing.graph("Failure points in the standard space", *[*titles, "share of the estimate"][:2])
    graph.add(drawing.marks([0], [0], "origin", GREY, "plus"))
    modes = range(labels.max() + 1)
    for mode in modes:
        members = np.flatnonzero(labels == mode)
        legend = f"mode {mode + 1}: {weights[members].sum():.0%}" if mode < len(PALETTE) else ""
        members = members[:: 1 + len(labels) // DRAWN_POINTS]
        graph.add(drawing.marks(x[members], y[members], legend, PALETTE[mode % len(PALETTE)], "bullet"))
    marked = [record.mode_point(mode) for mode in modes]
    graph.add(drawing.marks(x[marked], y[marked], "most likely point", INK, "fdiamond"))
    graph.setLegendPosition("topright")
    (left, right), (bottom, top) = (min(x.min(), 0), max(x.max(), 0)), (min(y.min(), 0), max(y.max(), 0))
    width, height = (right - left) or 1.0, (top - bottom) or 1.0
    legend_room = 0.55 * width
    drawing.frame(graph, (left - width / 20, right + legend_room), (bottom - height / 20, top + height / 20))
    return graph


def _plane(record: Record) -> Array:
    """Two orthonormal directions (one if there is one input), completed by axes if too few matter."""
    directions = record.shape.directions
    candidates = np.vstack([_circular_plane(record), directions[:2], np.eye(2, directions.shape[1])])
    plane: list[Array] = []
    for candidate in candidates:
        rest = candidate - sum(row * (row @ candidate) for row in plane)
        if np.linalg.norm(rest) > 0.5:
            plane.append(rest / np.linalg.norm(rest))
    return np.array(plane[:2])


def _circular_plane(record: Record) -> Array:
    """Two unit vectors that show many modes round a circle: the leading directions would overlay them."""
    directions, labels = record.shape.directions, record.mode_labels
    if min(len(directions), labels.max() + 1) <= 2:
        return directions[:0]
    angles = 2 * np.pi * labels / (labels.max() + 1)
    pulls = np.array([np.cos(angles), np.sin(angles)]) / np.bincount(labels)[labels]
    vectors = pulls @ record.failures.values @ directions.T @ directions
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def _main_input(record: Record, direction: Array) -> str:
    index = int(np.argmax(direction**2))
    return f" (mostly {record.inputs.names[index]})" if direction[index] ** 2 > 0.5 else ""
