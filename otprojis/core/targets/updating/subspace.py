"""The directions and the states of the inputs that predicted outputs depend on."""

from collections.abc import Callable, Sequence

import numpy as np

from ...arrays import Array, Rng
from ...box import Box
from ...discrete import Discrete

Function = Callable[[Array], Array]  # of standard points

_WHOLE_SPACE = 6  # inputs, up to which a law acts on all of them
_MOST_DIRECTIONS = 20  # unless the mean gradients take more
_MORE_DIRECTIONS = 4  # that may always be added to those
_VARYING = 0.03  # the root mean square of the gradients along such a direction
_STEP = 1e-4  # of the differences
_GRADIENT_VALUES = 1_000_000  # coordinates spent on them, unless three gradients take more
_STATE_STEP = 5.0  # along a discrete input
_THIN, _RARE = 0.2, 0.02  # the width and the probability of a state that no normal law would find
_MOST_STATES = 4  # with a stratum of their own
_EFFECT = 0.05  # of a state on a scaled output


def informed_directions(outputs: Function, discrete: Sequence[Discrete], points: Array, rng: Rng) -> Array:
    """The mean gradient of each output, and the directions in which the gradients or the states vary."""
    if (dimension := points.shape[1]) <= _WHOLE_SPACE:
        return np.eye(dimension)
    points = rng.permutation(points)[: max(_GRADIENT_VALUES // dimension**2, 3)]
    steps, inputs = np.full(dimension, _STEP), [each.input for each in discrete]
    steps[inputs] = _STATE_STEP
    rows, slopes = np.arange(len(points) * dimension), []
    for chunk in np.array_split(rows, len(rows) * dimension // _GRADIENT_VALUES + 1):
        centres, columns = points[chunk // dimension], chunk % dimension
        moves = (columns[:, None] == np.arange(dimension)) * steps
        slopes.append((outputs(centres + moves) - outputs(centres - moves)) / (2 * steps[columns, None]))
    found = np.vstack(slopes).reshape(len(points), dimension, -1).transpose(0, 2, 1)
    found /= np.linalg.norm(found, axis=2, keepdims=True) + 1e-300
    states = np.eye(dimension)[inputs] * np.abs(found[:, :, inputs]).max(axis=(0, 1))[:, None]
    _, lengths, rows = np.linalg.svd(found.mean(axis=0), full_matrices=False)
    means = rows[lengths > 1e-4]
    varying = np.vstack([*found / np.sqrt(len(found)), states])
    _, lengths, rows = np.linalg.svd(varying - varying @ means.T @ means, full_matrices=False)
    directions = np.vstack(
        [means, rows[lengths > _VARYING][: max(_MOST_DIRECTIONS - len(means), _MORE_DIRECTIONS)]]
    )
    return np.eye(dimension) if len(directions) >= dimension - 1 else directions


def thin_states(outputs: Function, discrete: Sequence[Discrete], points: Array) -> list[Box]:
    """Rare states that lie between others, and change an output most."""
    usual, boxes = outputs(points), []
    for each in discrete:
        chances = np.pad(each.probabilities, 1)
        dips = chances[1:-1] < np.minimum(
            np.maximum.accumulate(chances)[:-2], np.maximum.accumulate(chances[::-1])[::-1][2:]
        )
        thin = (each.highs - each.lows < _THIN) & (each.probabilities < _RARE) & (dips | each.is_mixed)
        boxes += [each.box(state, points.shape[1]) for state in np.flatnonzero(thin).tolist()]
    effects = np.array([np.abs(outputs(box.map(points)) - usual).mean(axis=0).max() for box in boxes])
    return [boxes[index] for index in np.argsort(-effects)[:_MOST_STATES] if effects[index] > _EFFECT]
