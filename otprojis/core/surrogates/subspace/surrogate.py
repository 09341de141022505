"""The event's margin in a few learned directions. It serves any number of inputs."""

from dataclasses import replace

import numpy as np

from ...arrays import Array, Indices, Rng, squared_norms
from ..scale import finite, scales
from ..training import Fit, TrainingSet, slopes
from . import ridge
from .facets import FacetFit
from .fitting import EXACT, Data, span
from .selection import Starts, best_fit
from .smooth import completed

WHOLE_SPACE = 24  # up to this dimension, a law that needs it can act on all inputs
_POOR_ERROR = 0.3  # above it, the directions left out matter too
_POINTS_PER_INPUT = 24  # more would cost seconds and hardly sharpen the directions
_POINTS_RANGE = (3000, 12_000)  # bounds on that number
_LEAST_DEVIATION = 1e-3  # the fits are in single precision


def fit_subspace(training: TrainingSet, memory: Starts | None, rng: Rng) -> Fit | None:
    limit = int(np.clip(_POINTS_PER_INPUT * training.dimension, *_POINTS_RANGE))
    rows = np.sort(rng.permutation(training.likely_rows)[:limit])
    if (data := _data(training, rows, rng)) is None:
        return None
    fit, starts = best_fit(data, memory or Starts(), training.gradients, len(training.history), rng)
    if isinstance(fit, FacetFit):
        found = _of_facets(fit, rows)
    else:
        whole = training.rough and training.dimension <= WHOLE_SPACE and fit.error > _POOR_ERROR
        found = _of_link(completed(fit) if whole else fit, rows, rng)
    return replace(found, memory=starts, error=fit.error / min(1.0, data.values[0].std() + 1e-9))


def _of_link(fit: ridge.Fit, rows: Indices, rng: Rng) -> Fit:
    scale, threshold = fit.scale, float(fit.scale(np.zeros(1))[0])
    unit = float(slopes(fit.link, fit.coordinates, fit.values - threshold, rng))
    link = fit.link.standardised(threshold, unit)
    depths, held_out = (fit.values - threshold) / unit, (fit.held_out - threshold) / unit
    return Fit(
        "smooth link",
        fit.shape.directions,
        None,
        lambda coordinates: (link(coordinates)[:, None], np.ones(len(coordinates))),
        np.array([_LEAST_DEVIATION]),
        lambda coordinates, offsets: scale.invert(threshold + unit * (link(coordinates)[:, None] + offsets)),
        rows,
        depths[:, None],
        (held_out[:, None], np.ones(len(rows))),
    )


def _of_facets(fit: FacetFit, rows: Indices) -> Fit:
    """On the span of the normals, with slopes made equal."""
    facets, threshold = fit.facets, float(fit.scale(np.zeros(1))[0])
    lengths = np.linalg.norm(facets.normals, axis=1) + 1e-9
    directions = span(facets.normals / lengths[:, None], EXACT)
    normals = facets.normals @ directions.T / lengths[:, None]
    normals = np.pad(normals, ((0, 0), (0, int(len(directions) < directions.shape[1]))))
    offsets = (facets.offsets - facets.sign * threshold) / lengths

    def heights(coordinates: Array, shifts: Array | float = 0.0) -> Array:
        return coordinates @ normals.T + offsets + facets.sign * shifts

    def imagine(coordinates: Array, shifts: Array) -> Array:
        tops = (heights(coordinates, shifts) * lengths).max(axis=1, keepdims=True)
        return facets.scale.invert(threshold + facets.sign * tops)

    depths, errors = (fit.values - threshold) / fit.slopes, (fit.values - fit.held_out) / fit.slopes
    return Fit(
        "facets",
        directions,
        None,
        lambda x: (facets.sign * heights(x).max(axis=1, keepdims=True), np.ones(len(x))),
        np.array([_LEAST_DEVIATION]),
        imagine,
        rows,
        depths[:, None],
        ((depths - np.copysign(np.hypot(errors, fit.doubts), errors))[:, None], np.ones(len(rows))),
        planes=(normals, -offsets) if facets.sign > 0 else None,
    )


def _data(training: TrainingSet, rows: Indices, rng: Rng) -> Data | None:
    history = training.history
    if (maps := scales(history.evenly(training.design) if len(training.design) else history)) is None:
        return None
    points = np.empty((len(rows), training.dimension), dtype=np.float32)
    for start in range(0, len(rows), 500):  # a whole copy in double precision may take a gigabyte
        points[start : start + 500] = history.points[rows[start : start + 500]]
    margins = finite(history.margins[rows], history.margins)
    scores = np.clip(maps[0](margins), maps[0].values[0] - 1, maps[0].values[-1] + 1)
    squares = squared_norms(history.points)[rows]
    values, independent = np.array([scores, maps[1](margins)]), history.independent[rows]
    return Data(points, squares, margins, independent, maps, values, _spread_out(scores, rng))


def _spread_out(scores: Array, rng: Rng) -> Indices:
    """A random order of the points, in which rare scores come earlier than their number would have them."""
    _, bins, counts = np.unique(np.floor(scores * 2), return_inverse=True, return_counts=True)
    return np.argsort(rng.exponential(size=len(scores)) * np.sqrt(counts[bins]))
