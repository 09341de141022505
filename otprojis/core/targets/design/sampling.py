"""The points that train a surrogate. Each batch spreads them over several designs."""

from collections.abc import Sequence

import numpy as np

from ...arrays import Array, Rng
from ...batch import Batch, Calls, Draw, Stage, join
from ...laws.reduction import scatter
from ...surrogates.training import FEW_INPUTS
from ...weights import resample
from .deficit import Contour
from .problem import Constraint

_SPARE_POINTS = 20  # beyond one for each coordinate
_WIDE_POINTS = 30  # and one for each coordinate, in a wide cube, where there are few
_LOWER_SHARE = 0.3  # of the points, at lower levels: those on the contour alone show no slope across it


def sample_size(constraint: Constraint, variables: int) -> int:
    return constraint.dimension + 3 * variables + _SPARE_POINTS


def initial_sample(constraint: Constraint, designs: Array, rng: Rng) -> Calls[Batch]:
    """Draws of the input law and, with few inputs, points spread over a wide cube."""
    dimension, variables = constraint.dimension, designs.shape[1]
    draws = yield from contour_sample(constraint, designs, (), rng)
    if dimension + variables > FEW_INPUTS or not constraint.is_random:
        return draws
    points = scatter(_WIDE_POINTS + dimension + variables, dimension, constraint.index, rng)
    return join([draws, (yield from _evaluate(constraint, "design", designs, points, rng))])


def contour_sample(
    constraint: Constraint, designs: Array, contours: Sequence[Contour], rng: Rng, share: float = 1.0
) -> Calls[Batch]:
    """Points around the last of the `contours`, and on the levels that lead there; with none, plain draws."""
    size = round(share * sample_size(constraint, designs.shape[1]))
    if not contours:
        points = rng.standard_normal((size, constraint.dimension))
    else:
        *lower, top = (population.points[:, :-1] for population in contours[-1].populations)
        points, first = np.unique(np.vstack([top, *lower]), axis=0, return_index=True)
        on_top = first < len(top)
        weights = np.where(on_top, (1 - _LOWER_SHARE) / on_top.sum(), _LOWER_SHARE / max((~on_top).sum(), 1))
        points = points[np.unique(resample(weights, size, rng))]
    return _evaluate(constraint, "refinement", designs, points, rng)


def plain_sample(constraint: Constraint, designs: Array, rng: Rng) -> Calls[Batch]:
    """One draw at each design."""
    points = rng.standard_normal((len(designs), constraint.dimension))
    return _evaluate(constraint, "refinement", designs, points, rng)


def _evaluate(constraint: Constraint, stage: Stage, designs: Array, points: Array, rng: Rng) -> Calls[Batch]:
    """The points of one design follow each other, so that a chunk holds few designs."""
    chosen = np.arange(len(points)) * len(designs) // len(points)
    return constraint.subject.ask(Draw(stage, np.hstack([designs[chosen], rng.permutation(points)])))
