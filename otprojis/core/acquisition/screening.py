"""Points that change a few inputs of a reference point: to each state, and far into both tails."""

import numpy as np
from scipy import special

from ..arrays import Array, Indices, Rng
from ..discrete import Discrete

_TAIL_SHARE = 1e-3  # of the probability: what may lie beyond the value that an input is moved to
_STATE_SHARE = 1e-2  # likewise, the probability from which a state is visited
_STATES_PER_POINT = 1.5  # on average, where no input has so many states that it needs more points


def state_visits(references: Array, discrete: tuple[Discrete, ...], probability: float, rng: Rng) -> Array:
    """Each state that could matter to an event of this probability, once at each of the references."""
    visits = [np.empty((0, references.shape[1]))]
    for reference in references if discrete else ():
        wanted = [
            np.setdiff1d(_relevant(each, probability), each.states(reference[None])) for each in discrete
        ]
        size = max(*map(len, wanted), int(sum(map(bool, map(len, wanted))) / _STATES_PER_POINT))
        points, order, first = np.tile(reference, (size, 1)), rng.permutation(len(discrete)), {}
        for index, start in zip(order, np.cumsum([len(wanted[index]) for index in order]), strict=True):
            first[index] = start
        for index, (each, states) in enumerate(zip(discrete, wanted, strict=True)):
            each.put(points, (first[index] + np.arange(len(states))) % max(size, 1), states, rng)
        visits.append(points)
    return np.vstack(visits)


def with_even_states(points: Array, discrete: tuple[Discrete, ...], probability: float, rng: Rng) -> Array:
    """With all states that could matter equally frequent, so that their combinations occur too."""
    points = points.copy()
    for each in discrete:
        states = np.append(_relevant(each, probability), [-1] * each.is_mixed).astype(int)
        states = rng.permutation(np.resize(rng.permutation(states), len(points)))
        each.put(points, np.flatnonzero(states >= 0), states[states >= 0], rng)
    return points


def tail_moves(reference: Array, inputs: Indices, groups: int, probability: float, rng: Rng) -> Array:
    """Two points for each of so many groups of the `inputs`, which move its members in opposite ways."""
    points, rows = np.tile(reference, (2, groups, 1)), rng.permutation(len(inputs)) % groups
    moves = rng.choice([-1, 1], len(inputs)) * -special.ndtri(hidden_probability(probability))
    points[0, rows, inputs], points[1, rows, inputs] = moves, -moves
    return points.reshape(-1, len(reference))


def hidden_probability(probability: float) -> float:
    """Of a tail that the screening leaves out."""
    return _TAIL_SHARE * probability


def _relevant(discrete: Discrete, probability: float) -> Indices:
    return np.flatnonzero(discrete.probabilities >= _STATE_SHARE * probability)
