"""The event's output in a few learned directions. It serves any number of inputs."""

from dataclasses import replace

import numpy as np

from ...arrays import Array, Indices, Rng, squared_norms
from ...logic import Logic
from ..scale import finite, scales
from ..surrogate import Surrogate
from ..training import TrainingSet, slopes
from . import ridge
from .facets import FacetFit
from .fitting import EXACT, Data, span
from .selection import Starts, best_fit
from .smooth import completed

WHOLE_SPACE = 24  # up to this dimension, a law that needs it can act on all inputs
_POOR_ERROR = 0.3  # above it, the directions left out matter too
_POINTS_PER_INPUT = 24  # more would cost seconds and hardly sharpen the directions
_POINTS_RANGE = (3000, 12_000)  # bounds on that number
_LEAST_POINTS = 4
_LEAST_DEVIATION = 1e-3  # the fits are in single precision


def fit_subspace(training: TrainingSet, memory: Starts | None, rng: Rng) -> Surrogate | None:
    limit = int(np.clip(_POINTS_PER_INPUT * training.dimension, *_POINTS_RANGE))
    rows = np.sort(rng.permutation(training.likely_rows)[:limit])
    if len(rows) < _LEAST_POINTS or (data := _data(training, rows, rng)) is None:
        return None
    fit, starts = best_fit(data, memory or Starts(), training.gradients, len(training.points), rng)
    if isinstance(fit, FacetFit):
        found = _of_facets(fit, rows)
    else:
        whole = training.rough and training.dimension <= WHOLE_SPACE and fit.error > _POOR_ERROR
        found = _of_link(completed(fit) if whole else fit, rows, rng)
    return replace(found, memory=starts, error=fit.error / min(1.0, data.values[0].std() + 1e-9))


def _of_link(fit: ridge.Fit, rows: Indices, rng: Rng) -> Surrogate:
    scale, origin = fit.scale, float(fit.scale(np.zeros(1))[0])
    unit = float(slopes(fit.link, fit.coordinates, fit.values - origin, rng))
    link = fit.link.standardised(origin, unit)
    return Surrogate(
        "smooth link",
        fit.shape.directions,
        lambda coordinates: (link(coordinates)[:, None], np.ones(len(coordinates))),
        np.array([_LEAST_DEVIATION]),
        lambda outputs: (scale(outputs) - origin) / unit,
        lambda values: scale.invert(origin + unit * values),
        rows,
        (fit.values[:, None] - origin) / unit,
        ((fit.held_out[:, None] - origin) / unit, np.ones(len(rows))),
    )


def _of_facets(fit: FacetFit, rows: Indices) -> Surrogate:
    """On the span of the normals, with one output for each facet."""
    facets, origin = fit.facets, float(fit.scale(np.zeros(1))[0])
    lengths = np.linalg.norm(facets.normals, axis=1) + 1e-9
    directions = span(facets.normals / lengths[:, None], EXACT)
    normals = facets.sign * facets.normals @ directions.T / lengths[:, None]
    normals = np.pad(normals, ((0, 0), (0, int(len(directions) < directions.shape[1]))))
    intercepts, count = (facets.sign * facets.offsets - origin) / lengths, len(lengths)
    # Only the deciding facet is seen at a point. Its value stands for all.
    values, errors = (fit.values - origin) / fit.slopes, (fit.values - fit.held_out) / fit.slopes
    held_out = values - np.copysign(np.hypot(errors, fit.doubts), errors)
    return Surrogate(
        "facets",
        directions,
        lambda coordinates: (coordinates @ normals.T + intercepts, np.ones(len(coordinates))),
        np.full(count, _LEAST_DEVIATION),
        lambda outputs: (facets.scale(outputs) - origin) / lengths,
        lambda values: facets.scale.invert(origin + lengths * values),
        rows,
        np.tile(values[:, None], count),
        (np.tile(held_out[:, None], count), np.ones(len(rows))),
        Logic.of(range(count), 1 if facets.sign > 0 else count),
        planes=(normals, intercepts) if facets.sign > 0 else None,
    )


def _data(training: TrainingSet, rows: Indices, rng: Rng) -> Data | None:
    if (maps := scales(*training.survival, training.response)) is None:
        return None
    points = np.empty((len(rows), training.dimension), dtype=np.float32)
    for start in range(0, len(rows), 500):  # a whole copy in double precision may take a gigabyte
        points[start : start + 500] = training.points[rows[start : start + 500]]
    outputs = finite(training.response[rows], training.response)
    scores = np.clip(maps[0](outputs), maps[0].values[0] - 1, maps[0].values[-1] + 1)
    squares = squared_norms(training.points)[rows]
    values, independent = np.array([scores, maps[1](outputs)]), training.independent[rows]
    return Data(points, squares, outputs, independent, maps, values, _spread_out(scores, rng))


def _spread_out(scores: Array, rng: Rng) -> Indices:
    """A random order of the points, in which rare scores come earlier than their number would have them."""
    _, bins, counts = np.unique(np.floor(scores * 2), return_inverse=True, return_counts=True)
    return np.argsort(rng.exponential(size=len(scores)) * np.sqrt(counts[bins]))
