"""The few coordinates on which the default law acts."""

import numpy as np
from scipy import special

from ..arrays import Array, Rng, squared_norms

_LARGEST_SCORE = 37.0  # beyond, a normal tail underflows
_REACH = 1.37  # times the reliability index: a half-space of that index then holds a tenth of a cube


def reduce(points: Array, directions: Array, squares: Array | None = None) -> Array:
    """Coordinates along k orthonormal `directions`, then the normal score of the distance to their span.

    Under the standard normal law they are independent standard normals. The last one lets a law follow a
    model that depends on all inputs a little; it is absent when the directions span everything.
    `squares` are the squared norms of the points, if known. Shape (n, k + 1), or (n, k).
    """
    along = points @ directions.T
    left = points.shape[1] - len(directions)
    if left == 0:
        return along
    if squares is None:
        squares = squared_norms(points)
    return np.column_stack([along, radius_score(squares - squared_norms(along), left)])


def lift(coordinates: Array, directions: Array, rng: Rng) -> Array:
    """Random points with these reduced coordinates, uniform in all that they leave free. Shape (n, d)."""
    rank, dimension = directions.shape
    if rank == dimension:
        return coordinates @ directions
    points = rng.standard_normal((len(coordinates), dimension))
    points -= (points @ directions.T) @ directions
    squares = squared_radius(coordinates[:, rank], dimension - rank)
    points *= np.sqrt(squares / squared_norms(points))[:, None]
    points += coordinates[:, :rank] @ directions
    return points


def latin_hypercube(size: int, dimension: int, rng: Rng) -> Array:
    """In the unit cube."""
    cells = rng.permuted(np.tile(np.arange(size), (dimension, 1)), axis=1).T
    return (cells + rng.random(cells.shape)) / size


def scatter(size: int, dimension: int, index: float, rng: Rng) -> Array:
    """A Latin hypercube that reaches past the reliability `index` in every direction, in any dimension."""
    return _REACH * max(index, 3.0) * (2 * latin_hypercube(size, dimension, rng) - 1)


def remoteness(points: Array, index: float) -> Array:
    """Positive where points lie too far out to matter to an event of this reliability index."""
    return radius_score(squared_norms(points), points.shape[1]) - max(index, 3.0) - 1


def radius_score(squares: Array, dimension: int) -> Array:
    """The normal score of chi-squared values, accurate in both tails."""
    shape, halves = dimension / 2, np.maximum(squares, 0) / 2
    upper = halves > shape
    scores = np.empty(len(halves))
    scores[upper] = -special.ndtri(special.gammaincc(shape, halves[upper]))
    scores[~upper] = special.ndtri(special.gammainc(shape, halves[~upper]))
    return np.clip(scores, -_LARGEST_SCORE, _LARGEST_SCORE)


def squared_radius(scores: Array, dimension: int) -> Array:
    """The inverse of `radius_score`."""
    tails, upper = special.ndtr(-np.minimum(np.abs(scores), _LARGEST_SCORE)), scores > 0
    halves = np.empty(len(scores))
    halves[upper] = special.gammainccinv(dimension / 2, tails[upper])
    halves[~upper] = special.gammaincinv(dimension / 2, tails[~upper])
    return 2 * halves
