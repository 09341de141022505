"""OpenTURNS drawables from arrays, in one set of colours."""

import numpy as np
import openturns as ot
from numpy.typing import ArrayLike

PALETTE = ("#1f77b4", "#ff7f0e", "#2ca02c", "#9467bd", "#8c564b", "#e377c2", "#17becf", "#bcbd22")
MAIN, ACCENT, GREY, PALE, INK = PALETTE[0], "#d62728", "#999999", "#c6dbef", "#000000"

_LOG_SCALES = {
    "": ot.GraphImplementation.NONE,
    "x": ot.GraphImplementation.LOGX,
    "y": ot.GraphImplementation.LOGY,
}


def graph(title: str, x_title: str, y_title: str, log: str = "") -> ot.Graph:
    empty = ot.Graph(title)
    empty.setXTitle(x_title)
    empty.setYTitle(y_title)
    empty.setAxes(True)
    empty.setLogScale(_LOG_SCALES[log])
    return empty


def curve(
    x: ArrayLike, y: ArrayLike, legend: str = "", color: str = MAIN, style: str = "solid", width: float = 1.5
) -> ot.Curve:
    drawable = ot.Curve(_sample(x, y))
    drawable.setLineStyle(style)
    drawable.setLineWidth(width)
    return _styled(drawable, legend, color)


def marks(
    x: ArrayLike, y: ArrayLike, legend: str = "", color: str = MAIN, style: str = "fcircle"
) -> ot.Cloud:
    drawable = ot.Cloud(_sample(x, y))
    drawable.setPointStyle(style)
    return _styled(drawable, legend, color)


def band(x: ArrayLike, lower: ArrayLike, upper: ArrayLike, legend: str = "", color: str = PALE) -> ot.Polygon:
    x, lower, upper = np.broadcast_arrays(x, lower, upper)
    drawable = ot.Polygon(_sample(np.r_[x, x[::-1]], np.r_[lower, upper[::-1]]))
    drawable.setEdgeColor(color)
    return _styled(drawable, legend, color)


def labels(x: ArrayLike, y: ArrayLike, texts: list[str], side: str) -> ot.Text:
    # Matplotlib would read what stands between two dollar signs of a user's name as mathematics.
    drawable = ot.Text(_sample(x, y), [text.replace("$", r"\$") for text in texts], side)
    drawable.setTextSize(1.0)
    return _styled(drawable, "", INK)


def frame(graph: ot.Graph, x: tuple[float, float], y: tuple[float, float]) -> None:
    graph.setBoundingBox(ot.Interval([float(x[0]), float(y[0])], [float(x[1]), float(y[1])]))


def _sample(x: ArrayLike, y: ArrayLike) -> ot.Sample:
    return ot.Sample(np.column_stack(np.broadcast_arrays(x, y)).astype(float))


def _styled(drawable: ot.Drawable, legend: str, color: str) -> ot.Drawable:
    drawable.setLegend(legend)
    drawable.setColor(color)
    return drawable
