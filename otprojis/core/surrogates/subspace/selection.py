"""Choosing between the two kinds of fit, a smooth link and facets, without searching more than pays."""

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array, Rng
from .facets import FacetFit, Facets, search_facets
from .fitting import EXACT, UNINFORMATIVE, Data, span
from .ridge import Fit, Shape
from .smooth import MAX_RANK, search, with_directions

_GROWTH = 1.45  # of the history, between two full searches
_SURPRISE = 1.25  # unless new points raise the error by this factor
_GOOD = 3 * EXACT  # an error that no rival needs to beat
_GRADIENT_TOLERANCE = 0.03  # a direction with less of the gradients moves the output by less than that
_FACET_TOLERANCE = 0.25  # likewise for the normals of facets that only follow a curve


@dataclass(frozen=True, eq=False)
class Starts:
    """Where the next searches start from."""

    shape: Shape | None = None
    facets: Facets | None = None  # None unless they won
    size: int = 0  # of the history at the last full search
    error: float = 0.0  # after it


def best_fit(
    data: Data, starts: Starts, gradients: Array, size: int, rng: Rng
) -> tuple[Fit | FacetFit, Starts]:
    """Update the fit that won last; now and then, search afresh for both kinds."""
    shapes = ([starts.shape] if starts.shape else []) + _suggested(gradients)
    updated = search_facets(data, starts.facets, rng) if starts.facets else None
    fits: list[Fit | FacetFit] = [updated or search(data, shapes, rng, thorough=False)]
    error = fits[0].error
    if error > EXACT and (size >= _GROWTH * starts.size or error > _SURPRISE * starts.error):
        fits += _rivals(fits[0], shapes, rng)
        starts = replace(starts, size=size, error=_best(fits).error)
    smooth = [fit for fit in fits if isinstance(fit, Fit)]
    shape = min(smooth, key=lambda fit: fit.cost).shape if smooth else starts.shape
    best = _best(fits)
    return best, replace(starts, shape=shape, facets=best.facets if isinstance(best, FacetFit) else None)


def _rivals(holder: Fit | FacetFit, shapes: list[Shape], rng: Rng) -> list[Fit | FacetFit]:
    data, fits = holder.data, [holder]
    if isinstance(holder, Fit):
        fits, shapes = [holder, search(data, [holder.shape] if holder.error < UNINFORMATIVE else [], rng)], []
    if _best(fits).error > _GOOD and (folded := search_facets(data, None, rng)):
        fits.append(folded)
    if isinstance(best := _best(fits), FacetFit) and best.error > _GOOD:
        # Facets find a subspace more easily, also where a smooth link then does better in it.
        directions = span(best.facets.normals, _FACET_TOLERANCE)[:MAX_RANK]
        fits.append(search(data, [with_directions(directions, np.arange(directions.shape[1])), *shapes], rng))
    return fits


def _suggested(gradients: Array) -> list[Shape]:
    """The failure-informative subspace (Uribe et al., 2021). It must compete, as gradients may mislead."""
    if len(gradients) == 0:
        return []
    directions = span(gradients, _GRADIENT_TOLERANCE)
    ranks = {min(len(directions), most) for most in (3, MAX_RANK)}
    return [with_directions(directions[:rank], np.empty(0, dtype=int)) for rank in ranks]


def _best(fits: list[Fit | FacetFit]) -> Fit | FacetFit:
    return min(fits, key=lambda fit: fit.cost)
