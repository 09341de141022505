"""The search for the directions that explain the model's values."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from scipy import special

from ...arrays import Array, Indices, Rng
from .fitting import EXACT, GAIN, LARGE_GAIN, MAX_PARAMETERS, UNINFORMATIVE, Data, most_curved, span
from .ridge import Fit, Shape, fit_link, orthonormal, principal_axes, refine

MAX_RANK = 12  # beyond, neither the link nor a mixture can be fitted from a few thousand points
_MAX_AXES = 30  # directions that cost no parameter: a quadratic in them has 500
_ROUGH = 0.3  # an error that is worth so many
_MAX_MOVES = 24  # of each kind, so that a search ends
_SMALL_GAINS = 4  # end a search: the next one goes on from there
_DIRECTION_PRICE = 0.05  # in cost: each direction also makes the law harder to fit
_DOMINANT = 0.15  # an input's share of a direction
_FEW_INPUTS = 30  # a direction among so few costs little

Move = Callable[[Fit, Rng], Iterator[Shape]]


def search(data: Data, starts: list[Shape], rng: Rng, *, thorough: bool = True) -> Fit:
    """From the best of `starts`, change the inputs in use and the number of directions while the cost falls.

    Unless `thorough`, only turn the directions.
    """
    starts = [*starts, with_directions(np.empty((0, data.points.shape[1])), np.empty(0, dtype=int))]
    best = min((_settle(data, shape, np.inf) for shape in starts), key=lambda fit: fit.cost)
    moves: list[Move] = [_use_all_inputs, _select_inputs, _add_direction, _drop_direction, _use_axes]
    idle = small_gains = 0
    for turn in range(_MAX_MOVES * len(moves) if thorough else 0):
        if idle == len(moves) or small_gains == _SMALL_GAINS:
            break
        idle += 1
        for shape in moves[turn % len(moves)](best, rng):
            if shape.parameters > MAX_PARAMETERS * data.worth:
                continue
            added = len(shape.directions) - len(best.shape.directions)
            needed = best.cost - (GAIN if shape.parameters >= best.shape.parameters else 0.0)
            needed -= min(added, 10) * _DIRECTION_PRICE if len(best.shape.directions) or added > 2 else 0.0
            if (rival := _settle(data, shape, needed)).cost < needed:
                small_gains += rival.cost > best.cost - LARGE_GAIN
                best, idle = rival, 0
                break
    return best


def with_directions(directions: Array, support: Indices) -> Shape:
    rank, dimension = directions.shape
    return Shape(directions, support, np.ones(rank + (rank < dimension)))


def axes(inputs: Indices, dimension: int) -> Array:
    """The directions of single inputs."""
    return (inputs[:, None] == np.arange(dimension)).astype(float)


def completed(fit: Fit) -> Fit:
    """The fit on a basis of the whole space."""
    directions, dimension = fit.shape.directions, fit.data.points.shape[1]
    basis = orthonormal(np.vstack([directions, np.eye(dimension)]))
    return _settle(fit.data, with_directions(basis, np.arange(dimension)), np.inf)


def _settle(data: Data, shape: Shape, needed: float) -> Fit:
    """Refine a candidate, unless it stays far from the cost it needs."""
    fit = refine(fit_link(data, shape, choose=True), needed)
    if fit.cost > needed + 0.15:
        return fit
    other = fit_link(data, fit.shape, choose=True)
    return refine(other, needed) if other.cost < fit.cost - 1e-9 else fit


def _use_all_inputs(fit: Fit, rng: Rng) -> Iterator[Shape]:
    rank, dimension = fit.shape.directions.shape
    if rank and len(fit.shape.support) < dimension and fit.error > EXACT:
        yield replace(fit.shape, support=np.arange(dimension))


def _select_inputs(fit: Fit, rng: Rng) -> Iterator[Shape]:
    """Keep the inputs whose part in the directions is significant, or would be after a step."""
    rank, dimension = fit.shape.directions.shape
    if not 0 < rank < dimension or fit.error < EXACT:
        return
    directions, slopes, stretch = principal_axes(fit)
    sizes = np.linalg.norm(slopes, axis=0)[:, None] + 1e-300
    pulls = (slopes.T * fit.residuals).astype(np.float32) @ fit.data.points
    noise = np.mean(fit.residuals**2) * fit.inflation**2
    parts = ((directions * sizes + pulls / sizes) ** 2).sum(axis=0)
    # Where the residuals are uneven, overfitting passes for significance: try the dominant inputs alone too.
    dominant = np.flatnonzero((directions**2).max(axis=0) > _DOMINANT)
    for support in (dominant, _significant(parts / noise, rank)):
        if len(support) and not np.array_equal(support, fit.shape.support):
            inside = (
                span(directions[:, support], 0.5)
                if support is dominant
                else orthonormal(directions[:, support])
            )
            kept = np.zeros((len(inside), dimension))
            kept[:, support] = inside
            if len(inside) == rank and support is not dominant:
                yield replace(fit.shape, directions=kept, support=support, stretch=stretch)
            else:
                yield with_directions(kept, support)


def _add_direction(fit: Fit, rng: Rng) -> Iterator[Shape]:
    """Try the directions along which the residuals slope or curve most: among few inputs, then all."""
    directions, points = fit.shape.directions, fit.data.points
    rank, dimension = directions.shape
    if rank >= min(dimension, MAX_RANK) or fit.error < EXACT:
        return
    residuals = np.tanh(fit.residuals / (2 * fit.residuals.std() + 1e-300))  # a few outliers would decide
    if fit.error > UNINFORMATIVE and (independent := fit.data.independent).sum() > 3 * dimension:
        # Each family of chain points would stand out as a direction of its own.
        residuals = np.where(independent, residuals - residuals[independent].mean(), 0)
    along = fit.coordinates[:, :rank] - fit.coordinates[:, :rank].mean(axis=0)
    tests = np.column_stack([residuals, residuals[:, None] * along])
    tests = (tests - tests.mean(axis=0)).astype(np.float32)
    tests /= np.linalg.norm(tests, axis=0) + 1e-30
    slopes = tests.T @ points
    curves = np.einsum("i,ij,ij->j", tests[:, 0], points, points)
    suspects = np.union1d(_significant((slopes**2).max(axis=0), 1), _significant(curves**2 / 4, 1))
    few = np.union1d(np.flatnonzero(np.abs(directions).sum(axis=0) > 1e-9), suspects)
    for support in (few, np.arange(dimension))[: 1 + (len(few) < dimension)]:
        if not 0 < (rank + 1) * (len(support) - rank) <= MAX_PARAMETERS * fit.data.worth:
            continue
        inside = directions[:, support]
        curved = most_curved(points[:, support], tests[:, 0], inside, rng)
        # Either of two curved directions may explain too little alone to pay for its parameters.
        pair = [curved[:2]] if len(support) > _FEW_INPUTS and rank + 2 <= MAX_RANK else []
        for new in (_steepest(slopes[:, support], inside), curved[:1], *pair):
            grown = np.zeros((rank + len(new), dimension))
            grown[:, support] = orthonormal(np.vstack([inside, new]))
            stretch = np.insert(fit.shape.stretch, rank, [0.7] * len(new))[:dimension]
            yield Shape(grown, support, stretch)


def _use_axes(fit: Fit, rng: Rng) -> Iterator[Shape]:
    """Take as directions the inputs that matter, one by one, where they are few but do not act as a sum."""
    if fit.error < _ROUGH:
        return
    points, scores = fit.data.points, fit.data.values[0]
    test = (scores - scores.mean()).astype(np.float32) / (np.linalg.norm(scores - scores.mean()) + 1e-30)
    curves = np.einsum("i,ij,ij->j", test, points, points)
    inputs = _significant((test @ points) ** 2 + curves**2 / 2, 2)
    if len(fit.shape.directions) < len(inputs) <= _MAX_AXES:
        yield with_directions(axes(inputs, points.shape[1]), np.empty(0, dtype=int))


def _drop_direction(fit: Fit, rng: Rng) -> Iterator[Shape]:
    rank = len(fit.shape.directions)
    if rank > 1:
        directions, _, stretch = principal_axes(fit)
        stretch = np.delete(stretch, rank - 1) if len(stretch) > rank else stretch
        yield replace(fit.shape, directions=directions[:-1], stretch=stretch)


def _significant(statistics: Array, freedom: int) -> Indices:
    """The inputs whose chi-squared statistic is so large that chance gives one in two searches."""
    return np.flatnonzero(statistics > special.chdtri(freedom, min(0.05, 0.5 / len(statistics))))


def _steepest(slopes: Array, directions: Array) -> Array:
    return np.linalg.svd(slopes - slopes @ directions.T @ directions, full_matrices=False)[2][:1]
