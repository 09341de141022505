"""The output as the largest, or the smallest, of a few linear functions: a series or a parallel system."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...arrays import Array, Indices, Rng
from ..scale import Scale, fitted_scale
from .fitting import EXACT, GAIN, LARGE_GAIN, MAX_PARAMETERS, Data, Scored, best_of, most_curved, solve

_MAX_FACETS = 32  # more take too long to search for
_JOINT_START_POINTS = 1.5  # needed for each parameter, to start from many facets at once
_JOINT_START_ERROR = 0.3  # below it, adding facets one by one has worked
_STEPS = 25  # of Gauss-Newton, for one candidate
_SOFTNESS = 0.5  # the width over which facets share a point, in residuals
_UNDETERMINED_PENALTY = 0.25  # low enough that a few points far above the other facets may start a new one
_SMALL_GAINS = 2  # end a search: the facets only approximate a curved surface
_TRIES = 2  # facets added in a row without gain, before the search ends: some pay only in pairs


@dataclass(frozen=True, eq=False)
class Facets:
    """The output on `scale` is ``sign * max(normals @ x + offsets)``."""

    normals: Array  # (j, m)
    offsets: Array  # (j,)
    sign: int
    scale: Scale

    def plane_values(self, points: Array) -> Array:
        return self.normals.astype(points.dtype) @ points.T + self.offsets[:, None]

    def only(self, kept: Indices) -> "Facets":
        return replace(self, normals=self.normals[kept], offsets=self.offsets[kept])

    def plus(self, normal: Array, offset: float) -> "Facets":
        normals, offsets = np.vstack([self.normals, normal]), np.append(self.offsets, offset)
        return replace(self, normals=normals, offsets=offsets)


class FacetFit(Scored):
    def __init__(self, data: Data, facets: Facets, values: Array | None = None) -> None:
        self.data, self.facets, self.scale = data, facets, facets.scale
        self.values = facets.scale(data.outputs) if values is None else values
        self.plane_values = facets.plane_values(data.points)  # (j, n)
        self.maxima = self.plane_values.max(axis=0)
        self.excesses = facets.sign * self.values - self.maxima  # of the data over the facets
        self.residuals = facets.sign * self.excesses
        self.variance = float(self.excesses @ self.excesses) / len(self.maxima)

    @cached_property
    def active(self) -> Indices:
        """The facet that each point lies on."""
        return self.plane_values.argmax(axis=0)

    @property
    def parameters(self) -> int:
        return int(np.minimum(np.bincount(self.active), self.data.points.shape[1] + 1).sum())

    @cached_property
    def slopes(self) -> Array:
        """Of the facet that each point lies on."""
        return np.linalg.norm(self.facets.normals, axis=1)[self.active] + 1e-300

    @cached_property
    def undetermined_errors(self) -> Array:
        """The error, as a distance, of a facet with too few points to determine it. No residual shows it."""
        fixed = np.bincount(self.active) / (self.data.points.shape[1] + 3)
        return np.sqrt(np.maximum(1 - fixed, 0))[self.active]

    @cached_property
    def held_out(self) -> Array:
        penalties = _UNDETERMINED_PENALTY * self.undetermined_errors * self.slopes
        return self.values - np.copysign(np.hypot(self.inflation * self.residuals, penalties), self.residuals)


def search_facets(data: Data, previous: Facets | None, rng: Rng) -> FacetFit | None:
    """Add facets while the cost falls, to `previous` or to a plane. None if the points are too few."""
    count, dimension = data.effective_size, data.points.shape[1]
    if dimension > MAX_PARAMETERS * count:
        return None
    if previous is not None:
        return _pruned(_grown(_rescaled(_optimised(_with_fitted_scale(FacetFit(data, previous)))), rng))
    flat = Facets(np.zeros((1, dimension)), np.zeros(1), 1, data.scales[0])
    plane = _rescaled(_optimised(FacetFit(data, flat)))
    mirrored = Facets(-plane.facets.normals, -plane.facets.offsets, -1, plane.scale)
    series = _grown(plane, rng)
    if series.error < EXACT:
        return _pruned(series)
    best = best_of(series, _grown(FacetFit(data, mirrored), rng))
    size = min(dimension + 6, _MAX_FACETS)
    has_points = dimension <= _MAX_FACETS and _JOINT_START_POINTS * size * dimension < count
    if best.error > _JOINT_START_ERROR and has_points:
        best = best_of(best, *(_rescaled(_optimised(_joint_start(data, size, s, rng))) for s in (1, -1)))
    return _pruned(best)


def _joint_start(data: Data, size: int, sign: int, rng: Rng) -> FacetFit:
    """Many facets at once, for when none helps alone. Each normal points to one of the largest outputs."""
    values = sign * data.values[0]
    normals = data.points[rng.permutation(np.argsort(-values)[: len(values) // 4])[:size]].astype(float)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    offset = np.mean(values - (data.points @ normals.T).max(axis=1))
    return FacetFit(data, Facets(normals, np.full(len(normals), offset), sign, data.scales[0]))


def _grown(best: FacetFit, rng: Rng) -> FacetFit:
    fit, tries, small_gains = best, 0, 0
    count, dimension = fit.data.effective_size, fit.data.points.shape[1]
    while tries < _TRIES and small_gains < _SMALL_GAINS and best.error > EXACT / 3:
        if len(fit.plane_values) >= _MAX_FACETS or fit.parameters + dimension > MAX_PARAMETERS * count:
            break
        fit = best_of(*(_optimised(FacetFit(fit.data, each, fit.values)) for each in _additions(fit, rng)))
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
    """Split the facet that fits worst in two; or lay a new one through a few points far above the others."""
    facets, points, excesses = fit.facets, fit.data.points, fit.excesses
    worst = np.bincount(fit.active, excesses**2).argmax()
    own, left = points[fit.active == worst], excesses[fit.active == worst]
    centre = own.mean(axis=0)
    tilt = left.std() * most_curved(own - centre, (left - left.mean()).astype(np.float32), own[:0], rng)[0]
    split = facets.plus(facets.normals[worst] + tilt, facets.offsets[worst] - tilt @ centre)
    split.normals[worst] -= tilt
    split.offsets[worst] += tilt @ centre
    yield split
    high = excesses > max(excesses.max() / 3, 3 * np.sqrt(fit.variance))
    if high.any():
        centre, height = points[high].mean(axis=0), (fit.maxima + excesses)[high].mean()
        normal = centre * 2 * (height - facets.offsets.min()) / (centre @ centre + 1e-9)
        yield facets.plus(normal, height - normal @ centre)


def _pruned(fit: FacetFit) -> FacetFit:
    """Remove the least useful facet, again and again, while the cost hardly rises."""
    while len(fit.plane_values) > 1:
        gaps = fit.maxima - np.partition(fit.plane_values, -2, axis=0)[-2]
        kept = np.argsort(np.bincount(fit.active, gaps**2, len(fit.plane_values)))[1:]
        fewer = _optimised(FacetFit(fit.data, fit.facets.only(kept), fit.values))
        if fewer.cost > fit.cost + GAIN / 4:
            break
        fit = fewer
    return fit


def _rescaled(fit: FacetFit) -> FacetFit:
    """On the scale that suits the facets best: the output's own, or a monotone transform fitted to them."""
    if fit.error > EXACT / 3 and len(fit.scale.outputs) > 2:
        fit = best_of(fit, _optimised(_with_fitted_scale(fit, fit.data.scales[1].outputs)))
    for _ in range(3):
        if fit.error < EXACT / 3 or (trial := _optimised(_with_fitted_scale(fit))).cost > fit.cost - GAIN:
            break
        fit = trial
    return fit


def _with_fitted_scale(fit: FacetFit, knots: Array | None = None) -> FacetFit:
    knots = fit.data.scales[0].outputs if knots is None else knots
    scale = fitted_scale(knots, fit.data.outputs, fit.facets.sign * fit.maxima)
    return fit if scale is None else FacetFit(fit.data, replace(fit.facets, scale=scale))


def _optimised(fit: FacetFit) -> FacetFit:
    """Gauss-Newton steps until the residuals stop falling. Facets left with no point are dropped."""
    best, idle = fit, 0
    for _ in range(_STEPS):
        if idle == 2 or best.variance < 1e-8:
            break
        fit = _step(fit)
        idle = 0 if fit.variance < 0.96 * best.variance else idle + 1
        best = min(best, fit, key=lambda fit: fit.variance)
    return FacetFit(fit.data, best.facets.only(np.unique(best.active)), fit.values)


def _step(fit: FacetFit) -> FacetFit:
    """One damped Gauss-Newton step, in which a point where two facets meet counts for both."""
    facets, points, excesses = fit.facets, fit.data.points, fit.excesses
    shares = np.exp(np.maximum((fit.plane_values - fit.maxima) / (_SOFTNESS * np.sqrt(fit.variance)), -30))
    shares = (shares / shares.sum(axis=0)).T
    to_offsets = np.linalg.inv(np.linalg.cholesky(shares.T @ shares + 1e-3 * np.eye(shares.shape[1]))).T
    span = shares @ to_offsets
    damping = min(fit.variance, 1.0) * points.shape[1]
    change = solve(points, points[:0], shares, span, excesses - span @ (excesses @ span), damping)
    left = excesses - np.einsum("ij,ij->i", points @ change.T, shares)
    offsets = facets.offsets + to_offsets @ (left @ span)
    return FacetFit(fit.data, replace(facets, normals=facets.normals + change, offsets=offsets), fit.values)
