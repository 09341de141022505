"""The directions that the auxiliary law acts on."""

import numpy as np

from ..arrays import Array, Rng
from ..surrogates.subspace.smooth import MAX_RANK, axes
from ..surrogates.subspace.surrogate import WHOLE_SPACE
from ..weights import effective_size, normalised, tempered, thinned
from .state import EngineState

_AXIS_SIZE = 30  # effective points, among half of which chance gives no variance as low as `_NARROW`
_AXIS_POINTS = 1000  # more would not change the choice
_NARROW = 0.1  # a variance, against 1 under the input law
_DOMINANT = 0.25  # an input's share of a direction


def law_directions(state: EngineState, rng: Rng) -> Array:
    """The surrogate's. With none: every input if they are few, else the way to the failures."""
    dimension = state.law.dimension
    if (surrogate := state.selection.surrogate) and (directions := surrogate.directions) is not None:
        return directions if state.is_event else _with_axes(directions, state, rng)
    if dimension <= WHOLE_SPACE:
        return np.eye(dimension)
    failures = np.vstack([state.history.points[state.log_terms > -np.inf], state.anchors])
    if len(failures) == 0:
        return np.empty((0, dimension))
    mean = failures.mean(axis=0)
    return mean[None] / np.linalg.norm(mean)


def _with_axes(directions: Array, state: EngineState, rng: Rng) -> Array:
    """Add the inputs that an expectation confines narrowly, for which no fitted direction is pure enough."""
    history, hit = state.history, np.flatnonzero(state.log_terms > -np.inf)
    log_weights = history.log_weights[hit]
    log_terms = tempered(log_weights, state.log_terms[hit] - log_weights, _AXIS_SIZE)
    if effective_size(log_terms) < _AXIS_SIZE / 2:
        return directions
    kept, weights = thinned(normalised(log_terms), _AXIS_POINTS, rng)
    points = history.points[hit[kept]]
    narrow = weights @ (points - weights @ points) ** 2 < _NARROW
    chosen = axes(
        np.flatnonzero(narrow | (directions**2 > _DOMINANT).any(axis=0))[:MAX_RANK], points.shape[1]
    )
    _, lengths, others = np.linalg.svd(directions - directions @ chosen.T @ chosen, full_matrices=False)
    return np.vstack([chosen, others[lengths**2 > _DOMINANT]])
