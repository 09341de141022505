"""The output as the largest, or the smallest, of a few linear functions: a series or a parallel system."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...arrays import Array, Indices, Rng
from ..scale import Scale, straightened
from .fitting import EXACT, GAIN, LARGE_GAIN, MAX_PARAMETERS, Data, Scored, most_curved, solve

_MAX_FACETS = 32  # more take too long to search for
_CROWD_POINTS = 1.5  # for each parameter of a crowd of facets
_CROWD_ERROR = 0.3  # below it, adding facets one by one has worked
_STEPS = 25  # of Gauss-Newton, for one candidate
_SOFTNESS = 0.5  # the width over which facets share a point, in residuals
_DOUBT_PENALTY = 0.25  # low enough that a few points far above the other facets may found a new one
_SMALL_GAINS = 2  # end a search: the facets are only following a curve
_TRIES = 2  # facets added in a row without gain, before the search ends: some pay only in pairs


@dataclass(frozen=True, eq=False)
class Facets:
    """The output on `scale` is ``sign * max(normals @ x + offsets)``."""

    normals: Array  # (j, m)
    offsets: Array  # (j,)
    sign: int
    scale: Scale

    def heights(self, points: Array) -> Array:
        return self.normals.astype(points.dtype) @ points.T + self.offsets[:, None]

    def __call__(self, points: Array) -> Array:
        return self.sign * self.heights(points).max(axis=0)

    def only(self, kept: Indices) -> "Facets":
        return replace(self, normals=self.normals[kept], offsets=self.offsets[kept])

    def plus(self, normal: Array, offset: float) -> "Facets":
        return replace(
            self, normals=np.vstack([self.normals, normal]), offsets=np.append(self.offsets, offset)
        )


class FacetFit(Scored):
    def __init__(self, data: Data, facets: Facets, values: Array | None = None) -> None:
        self.data, self.facets = data, facets
        self._values = facets.scale(data.outputs) if values is None else values
        self.heights = facets.heights(data.points)  # (j, n)
        self.tops = self.heights.max(axis=0)
        self.shortfalls = facets.sign * self._values - self.tops
        self.residuals = facets.sign * self.shortfalls
        self.variance = float(self.shortfalls @ self.shortfalls) / len(self.tops)

    @property
    def scale(self) -> Scale:
        return self.facets.scale

    @property
    def values(self) -> Array:
        return self._values

    @cached_property
    def owners(self) -> Indices:
        """The facet that each point lies on."""
        return self.heights.argmax(axis=0)

    @property
    def parameters(self) -> int:
        return int(np.minimum(np.bincount(self.owners), self.data.points.shape[1] + 1).sum())

    @cached_property
    def slopes(self) -> Array:
        """Of the facet that each point lies on."""
        return np.linalg.norm(self.facets.normals, axis=1)[self.owners] + 1e-300

    @cached_property
    def doubts(self) -> Array:
        """The error, as a distance, that no residual shows where a facet has too few points to fix it."""
        fixed = np.bincount(self.owners) / (self.data.points.shape[1] + 3)
        return np.sqrt(np.maximum(1 - fixed, 0))[self.owners]

    @cached_property
    def held_out(self) -> Array:
        errors = np.hypot(self.inflation * self.residuals, _DOUBT_PENALTY * self.doubts * self.slopes)
        return self.values - np.copysign(errors, self.residuals)


def search_facets(data: Data, previous: Facets | None, rng: Rng) -> FacetFit | None:
    """Add facets while the cost falls, to `previous` or to a plane. None if the points are too few."""
    count, dimension = data.worth, data.points.shape[1]
    if dimension > MAX_PARAMETERS * count:
        return None
    if previous is not None:
        return _pruned(_grown(_rescaled(_settled(_straightened(FacetFit(data, previous)))), rng))
    plane = _rescaled(
        _settled(FacetFit(data, Facets(np.zeros((1, dimension)), np.zeros(1), 1, data.scales[0])))
    )
    mirrored = Facets(-plane.facets.normals, -plane.facets.offsets, -1, plane.scale)
    series = _grown(plane, rng)
    if series.error < EXACT:
        return _pruned(series)
    best = _best(series, _grown(FacetFit(data, mirrored), rng))
    crowd = min(dimension + 6, _MAX_FACETS)
    if best.error > _CROWD_ERROR and dimension <= _MAX_FACETS and _CROWD_POINTS * crowd * dimension < count:
        best = _best(best, *(_rescaled(_settled(_crowd(data, crowd, sign, rng))) for sign in (1, -1)))
    return _pruned(best)


def _crowd(data: Data, size: int, sign: int, rng: Rng) -> FacetFit:
    """Many facets at once, for when none would pay alone. Each leans toward one of the highest points."""
    values = sign * data.values[0]
    normals = data.points[rng.permutation(np.argsort(-values)[: len(values) // 4])[:size]].astype(float)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    offset = np.mean(values - (data.points @ normals.T).max(axis=1))
    return FacetFit(data, Facets(normals, np.full(len(normals), offset), sign, data.scales[0]))


def _grown(best: FacetFit, rng: Rng) -> FacetFit:
    fit, tries, small_gains = best, 0, 0
    count, dimension = fit.data.worth, fit.data.points.shape[1]
    while (
        tries < _TRIES
        and small_gains < _SMALL_GAINS
        and best.error > EXACT / 3
        and len(fit.heights) < _MAX_FACETS
    ):
        if fit.parameters + dimension > MAX_PARAMETERS * count:
            break
        fit = _best(*(_settled(FacetFit(fit.data, facets, fit.values)) for facets in _additions(fit, rng)))
        tries += 1
        if fit.cost < best.cost - GAIN:
            fit = _rescaled(fit)
            # The gain that a real facet brings is small only if it costs few parameters.
            small_gains += best.cost - fit.cost < min(LARGE_GAIN, 3 * dimension / count)
            best = fit
            tries = 0
        elif fit.cost > best.cost + 0.1:
            break
    return best


def _additions(fit: FacetFit, rng: Rng) -> Iterator[Facets]:
    """Fold the facet that fits worst; or lay a new one through a few points far above the others."""
    facets, points, shortfalls = fit.facets, fit.data.points, fit.shortfalls
    worst = np.bincount(fit.owners, shortfalls**2).argmax()
    own, left = points[fit.owners == worst], shortfalls[fit.owners == worst]
    centre = own.mean(axis=0)
    fold = left.std() * most_curved(own - centre, (left - left.mean()).astype(np.float32), own[:0], rng)[0]
    folded = facets.plus(facets.normals[worst] + fold, facets.offsets[worst] - fold @ centre)
    folded.normals[worst] -= fold
    folded.offsets[worst] += fold @ centre
    yield folded
    high = shortfalls > max(shortfalls.max() / 3, 3 * np.sqrt(fit.variance))
    if high.any():
        centre, height = points[high].mean(axis=0), (fit.tops + shortfalls)[high].mean()
        normal = centre * 2 * (height - facets.offsets.min()) / (centre @ centre + 1e-9)
        yield facets.plus(normal, height - normal @ centre)


def _pruned(fit: FacetFit) -> FacetFit:
    """Without the facets that are missed least, while that pays."""
    while len(fit.heights) > 1:
        gaps = fit.tops - np.partition(fit.heights, -2, axis=0)[-2]
        kept = np.argsort(np.bincount(fit.owners, gaps**2, len(fit.heights)))[1:]
        fewer = _settled(FacetFit(fit.data, fit.facets.only(kept), fit.values))
        if fewer.cost > fit.cost + GAIN / 4:
            break
        fit = fewer
    return fit


def _rescaled(fit: FacetFit) -> FacetFit:
    """On the scale that suits the facets best: the output's own, or one bent to them."""
    if fit.error > EXACT / 3 and len(fit.scale.outputs) > 2:
        fit = _best(fit, _settled(_straightened(fit, fit.data.scales[1].outputs)))
    for _ in range(3):
        if fit.error < EXACT / 3 or (bent := _settled(_straightened(fit))).cost > fit.cost - GAIN:
            break
        fit = bent
    return fit


def _straightened(fit: FacetFit, knots: Array | None = None) -> FacetFit:
    knots = fit.data.scales[0].outputs if knots is None else knots
    scale = straightened(knots, fit.data.outputs, fit.facets.sign * fit.tops)
    return fit if scale is None else FacetFit(fit.data, replace(fit.facets, scale=scale))


def _settled(fit: FacetFit) -> FacetFit:
    best, idle = fit, 0
    for _ in range(_STEPS):
        if idle == 2 or best.variance < 1e-8:
            break
        fit = _step(fit)
        idle = 0 if fit.variance < 0.96 * best.variance else idle + 1
        best = min(best, fit, key=lambda fit: fit.variance)
    return FacetFit(fit.data, best.facets.only(np.unique(best.owners)), fit.values)


def _step(fit: FacetFit) -> FacetFit:
    """One damped Gauss-Newton step, in which a point near an edge pulls on both its facets."""
    facets, points, shortfalls = fit.facets, fit.data.points, fit.shortfalls
    shares = np.exp(np.maximum((fit.heights - fit.tops) / (_SOFTNESS * np.sqrt(fit.variance)), -30))
    shares = (shares / shares.sum(axis=0)).T
    to_offsets = np.linalg.inv(np.linalg.cholesky(shares.T @ shares + 1e-3 * np.eye(shares.shape[1]))).T
    span = shares @ to_offsets
    damping = min(fit.variance, 1.0) * points.shape[1]
    change = solve(points, points[:0], shares, span, shortfalls - span @ (shortfalls @ span), damping)
    left = shortfalls - np.einsum("ij,ij->i", points @ change.T, shares)
    moved = replace(
        facets, normals=facets.normals + change, offsets=facets.offsets + to_offsets @ (left @ span)
    )
    return FacetFit(fit.data, moved, fit.values)


def _best(*fits: FacetFit) -> FacetFit:
    return min(fits, key=lambda fit: fit.cost)
