"""The search for the directions that explain the model's values."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from scipy import special

from ...arrays import Array, Indices, Rng
from .fitting import EXACT, GAIN, LARGE_GAIN, MAX_PARAMETERS, UNINFORMATIVE, Data, best_of, most_curved, span
from .ridge import Fit, Structure, fit_link, orthonormal, principal_axes, refine

MAX_RANK = 12  # beyond, neither the link nor a mixture can be fitted from a few thousand points
_MAX_AXES = 30  # directions that cost no parameter: a quadratic in them has 500
_ROUGH = 0.3  # the error from which those are tried
_MAX_MOVES = 24  # of each kind, so that a search ends
_SMALL_GAINS = 4  # end a search: the next one goes on from there
_DIRECTION_PRICE = 0.05  # in cost: each direction also makes the law harder to fit
_DOMINANT = 0.15  # an input's share of a direction
_FEW_INPUTS = 30  # a direction among so few costs little
_NO_INPUTS = np.empty(0, dtype=int)

Move = Callable[[Fit, Rng], Iterator[Structure]]


def search(data: Data, starts: list[Structure], rng: Rng, *, thorough: bool = True) -> Fit:
    """From the best of `starts`, change the inputs in use and the number of directions while the cost falls.

    Unless `thorough`, only rotate the directions.
    """
    starts = [*starts, with_directions(np.empty((0, data.points.shape[1])))]
    best = best_of(*(_optimised(data, structure, np.inf) for structure in starts))
    moves: list[Move] = [_use_all_inputs, _select_inputs, _add_direction, _drop_direction, _use_axes]
    idle = small_gains = 0
    for attempt in range(_MAX_MOVES * len(moves) if thorough else 0):
        if idle == len(moves) or small_gains == _SMALL_GAINS:
            break
        idle += 1
        for structure in moves[attempt % len(moves)](best, rng):
            if structure.parameters > MAX_PARAMETERS * data.effective_size:
                continue
            added = len(structure.directions) - len(best.structure.directions)
            needed = best.cost - (GAIN if structure.parameters >= best.structure.parameters else 0.0)
            needed -= (
                min(added, 10) * _DIRECTION_PRICE if len(best.structure.directions) or added > 2 else 0.0
            )
            if (trial := _optimised(data, structure, needed)).cost < needed:
                small_gains += trial.cost > best.cost - LARGE_GAIN
                best, idle = trial, 0
                break
    return best


def with_directions(directions: Array, support: Indices = _NO_INPUTS) -> Structure:
    """With no `support`, the directions stay fixed."""
    rank, dimension = directions.shape
    return Structure(directions, support, np.ones(rank + (rank < dimension)))


def axes(inputs: Indices, dimension: int) -> Array:
    """The directions of single inputs."""
    return (inputs[:, None] == np.arange(dimension)).astype(float)


def completed(fit: Fit) -> Fit:
    """The fit on a basis of the whole space."""
    directions, dimension = fit.structure.directions, fit.data.points.shape[1]
    basis = orthonormal(np.vstack([directions, np.eye(dimension)]))
    return _optimised(fit.data, with_directions(basis, np.arange(dimension)), np.inf)


def _optimised(data: Data, structure: Structure, needed: float) -> Fit:
    """Refine a candidate, unless it stays far from the cost it needs."""
    fit = refine(fit_link(data, structure, choose=True), needed)
    if fit.cost > needed + 0.15:
        return fit
    other = fit_link(data, fit.structure, choose=True)
    return refine(other, needed) if other.cost < fit.cost - 1e-9 else fit


def _use_all_inputs(fit: Fit, rng: Rng) -> Iterator[Structure]:
    rank, dimension = fit.structure.directions.shape
    if rank and len(fit.structure.support) < dimension and fit.error > EXACT:
        yield replace(fit.structure, support=np.arange(dimension))


def _select_inputs(fit: Fit, rng: Rng) -> Iterator[Structure]:
    """Keep the inputs whose coefficient in the directions is significant, or would be after a step."""
    rank, dimension = fit.structure.directions.shape
    if not 0 < rank < dimension or fit.error < EXACT:
        return
    directions, slopes, scaling = principal_axes(fit)
    sizes = np.linalg.norm(slopes, axis=0)[:, None] + 1e-300
    gradients = (slopes.T * fit.residuals).astype(np.float32) @ fit.data.points
    noise = np.mean(fit.residuals**2) * fit.inflation**2
    statistics = ((directions * sizes + gradients / sizes) ** 2).sum(axis=0)
    # Where the residuals are uneven, overfitting passes for significance: try the dominant inputs alone too.
    dominant = np.flatnonzero((directions**2).max(axis=0) > _DOMINANT)
    for support in (dominant, _significant(statistics / noise, rank)):
        if len(support) and not np.array_equal(support, fit.structure.support):
            rows = directions[:, support]
            inside = span(rows, 0.5) if support is dominant else orthonormal(rows)
            kept = np.zeros((len(inside), dimension))
            kept[:, support] = inside
            if len(inside) == rank and support is not dominant:
                yield replace(fit.structure, directions=kept, support=support, scaling=scaling)
            else:
                yield with_directions(kept, support)


def _add_direction(fit: Fit, rng: Rng) -> Iterator[Structure]:
    """Try the directions along which the residuals slope or curve most: among few inputs, then all."""
    directions, points = fit.structure.directions, fit.data.points
    rank, dimension = directions.shape
    if rank >= min(dimension, MAX_RANK) or fit.error < EXACT:
        return
    residuals = np.tanh(fit.residuals / (2 * fit.residuals.std() + 1e-300))  # a few outliers would decide
    if fit.error > UNINFORMATIVE and (independent := fit.data.independent).sum() > 3 * dimension:
        # The correlated points of each Markov chain would suggest a spurious direction.
        residuals = np.where(independent, residuals - residuals[independent].mean(), 0)
    along = fit.coordinates[:, :rank] - fit.coordinates[:, :rank].mean(axis=0)
    tests = np.column_stack([residuals, residuals[:, None] * along])
    tests = (tests - tests.mean(axis=0)).astype(np.float32)
    tests /= np.linalg.norm(tests, axis=0) + 1e-30
    slopes = tests.T @ points
    curves = np.einsum("i,ij,ij->j", tests[:, 0], points, points)
    candidates = np.union1d(_significant((slopes**2).max(axis=0), 1), _significant(curves**2 / 4, 1))
    few = np.union1d(np.flatnonzero(np.abs(directions).sum(axis=0) > 1e-9), candidates)
    for support in (few, np.arange(dimension))[: 1 + (len(few) < dimension)]:
        if not 0 < (rank + 1) * (len(support) - rank) <= MAX_PARAMETERS * fit.data.effective_size:
            continue
        inside = directions[:, support]
        curved = most_curved(points[:, support], tests[:, 0], inside, rng)
        # Either of two curved directions may explain too little alone to pay for its parameters.
        pair = [curved[:2]] if len(support) > _FEW_INPUTS and rank + 2 <= MAX_RANK else []
        across = slopes[:, support] - slopes[:, support] @ inside.T @ inside
        for new in (np.linalg.svd(across, full_matrices=False)[2][:1], curved[:1], *pair):
            grown = np.zeros((rank + len(new), dimension))
            grown[:, support] = orthonormal(np.vstack([inside, new]))
            scaling = np.insert(fit.structure.scaling, rank, [0.7] * len(new))[:dimension]
            yield Structure(grown, support, scaling)


def _use_axes(fit: Fit, rng: Rng) -> Iterator[Structure]:
    """Take as directions the inputs that matter, one by one, where they are few but do not act as a sum."""
    if fit.error < _ROUGH:
        return
    points, scores = fit.data.points, fit.data.values[0]
    test = (scores - scores.mean()).astype(np.float32) / (np.linalg.norm(scores - scores.mean()) + 1e-30)
    curves = np.einsum("i,ij,ij->j", test, points, points)
    inputs = _significant((test @ points) ** 2 + curves**2 / 2, 2)
    if len(fit.structure.directions) < len(inputs) <= _MAX_AXES:
        yield with_directions(axes(inputs, points.shape[1]))


def _drop_direction(fit: Fit, rng: Rng) -> Iterator[Structure]:
    rank = len(fit.structure.directions)
    if rank > 1:
        directions, _, scaling = principal_axes(fit)
        scaling = np.delete(scaling, rank - 1) if len(scaling) > rank else scaling
        yield replace(fit.structure, directions=directions[:-1], scaling=scaling)


def _significant(statistics: Array, freedom: int) -> Indices:
    """The inputs whose chi-squared statistic is significant, at about one false positive in two searches."""
    return np.flatnonzero(statistics > special.chdtri(freedom, min(0.05, 0.5 / len(statistics))))
