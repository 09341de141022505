"""The output in a few learned directions, by a smooth link or by facets. It serves any number of inputs."""

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array, Indices, Rng, squared_norms
from ...logic import Logic
from ..scale import finite, scales
from ..surrogate import Surrogate
from ..training import TrainingSet, slopes
from .facets import FacetFit, Facets, search_facets
from .fitting import EXACT, UNINFORMATIVE, Data, best_of, span
from .ridge import Fit, Structure
from .smooth import MAX_RANK, completed, search, with_directions

WHOLE_SPACE = 24  # up to this dimension, a law that needs it can act on all inputs
_POOR_ERROR = 0.3  # above it, the directions left out matter too
_POINTS_PER_INPUT = 24  # more would cost seconds and hardly sharpen the directions
_POINTS_RANGE = (3000, 12_000)  # bounds on that number
_LEAST_POINTS = 4
_LEAST_DEVIATION = 1e-3  # the fits are in single precision
_GROWTH = 1.45  # of the training set, between two full searches
_ERROR_GROWTH = 1.25  # unless new points raise the error by this factor
_GOOD = 3 * EXACT  # an error below which no other kind of fit is tried
_GRADIENT_TOLERANCE = 0.03  # a direction with less of the gradients moves the output by less than that
_FACET_TOLERANCE = 0.25  # likewise for the normals of facets that only approximate a curved surface

AnyFit = Fit | FacetFit


@dataclass(frozen=True, eq=False)
class Starts:
    """Where the next searches start from."""

    structure: Structure | None = None
    facets: Facets | None = None  # None unless they were selected
    size: int = 0  # of the training set at the last full search
    error: float = 0.0  # after it


def fit_subspace(training: TrainingSet, memory: Starts | None, rng: Rng) -> Surrogate | None:
    limit = int(np.clip(_POINTS_PER_INPUT * training.dimension, *_POINTS_RANGE))
    rows = np.sort(rng.permutation(training.likely_rows)[:limit])
    if len(rows) < _LEAST_POINTS or (data := _data(training, rows, rng)) is None:
        return None
    fit, starts = _selected(data, memory or Starts(), training, rng)
    if isinstance(fit, FacetFit):
        found = _of_facets(fit, rows)
    else:
        whole = training.rough and training.dimension <= WHOLE_SPACE and fit.error > _POOR_ERROR
        found = _of_link(completed(fit) if whole else fit, rows, rng)
    return replace(found, memory=starts, error=fit.error / min(1.0, data.values[0].std() + 1e-9))


def _selected(data: Data, starts: Starts, training: TrainingSet, rng: Rng) -> tuple[AnyFit, Starts]:
    """Update the fit that was selected last; now and then, search afresh for both kinds."""
    structures = ([starts.structure] if starts.structure else []) + _from_gradients(training.gradients)
    updated = search_facets(data, starts.facets, rng) if starts.facets else None
    fits: list[AnyFit] = [updated or search(data, structures, rng, thorough=False)]
    error, size = fits[0].error, len(training.points)
    if error > EXACT and (size >= _GROWTH * starts.size or error > _ERROR_GROWTH * starts.error):
        fits = _full_search(fits[0], structures, rng)
        starts = replace(starts, size=size, error=best_of(*fits).error)
    if smooth := [fit for fit in fits if isinstance(fit, Fit)]:
        starts = replace(starts, structure=best_of(*smooth).structure)
    best = best_of(*fits)
    return best, replace(starts, facets=best.facets if isinstance(best, FacetFit) else None)


def _full_search(current: AnyFit, structures: list[Structure], rng: Rng) -> list[AnyFit]:
    """The `current` fit and its alternatives."""
    data, fits = current.data, [current]
    if isinstance(current, Fit):
        fits.append(search(data, [current.structure] if current.error < UNINFORMATIVE else [], rng))
        structures = []
    if best_of(*fits).error > _GOOD and (facets := search_facets(data, None, rng)):
        fits.append(facets)
    if isinstance(best := best_of(*fits), FacetFit) and best.error > _GOOD:
        # Facets find a subspace more easily, also where a smooth link then does better in it.
        directions = span(best.facets.normals, _FACET_TOLERANCE)[:MAX_RANK]
        start = with_directions(directions, np.arange(directions.shape[1]))
        fits.append(search(data, [start, *structures], rng))
    return fits


def _from_gradients(gradients: Array) -> list[Structure]:
    """The failure-informative subspace (Uribe et al., 2021), as a start only: gradients may mislead."""
    if len(gradients) == 0:
        return []
    directions = span(gradients, _GRADIENT_TOLERANCE)
    ranks = {min(len(directions), most) for most in (3, MAX_RANK)}
    return [with_directions(directions[:rank]) for rank in ranks]


def _of_link(fit: Fit, rows: Indices, rng: Rng) -> Surrogate:
    scale, origin = fit.scale, float(fit.scale(np.zeros(1))[0])
    unit = float(slopes(fit.link, fit.coordinates, fit.values - origin, rng))
    linear = np.append(fit.link.linear[0] - origin, fit.link.linear[1:])
    link = replace(fit.link, linear=linear / unit, coefficients=fit.link.coefficients / unit)
    return Surrogate(
        "smooth link",
        fit.structure.directions,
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
    # Only the active facet is observed at a point, so its value is used for all.
    values, errors = (fit.values - origin) / fit.slopes, (fit.values - fit.held_out) / fit.slopes
    held_out = values - np.copysign(np.hypot(errors, fit.undetermined_errors), errors)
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
    """A random order of the points, weighted so that those with rare scores come early."""
    _, bins, counts = np.unique(np.floor(scores * 2), return_inverse=True, return_counts=True)
    return np.argsort(rng.exponential(size=len(scores)) * np.sqrt(counts[bins]))
