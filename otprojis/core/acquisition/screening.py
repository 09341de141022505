"""Points that change a few inputs of a reference point: to each state, to both tails, to a peak."""

import numpy as np
from scipy import special

from ..arrays import Array, Indices, Rng
from ..classifier import Classifier
from ..discrete import Discrete
from ..regimes.residuals import TOLERANCE

_TAIL_SHARE = 1e-3  # of the probability: what may lie beyond the value that an input is moved to
_STATE_SHARE = 1e-2  # likewise, the probability from which a state is visited
_TOGETHER = 3  # points with all rare states: an effect may vanish at one
_STATES_PER_POINT = 1.5  # on average, where no input has so many states that it needs more points
_MOVES = np.linspace(-3, 3, 25)  # of one input, among which a peak is sought


def state_visits(reference: Array, discrete: tuple[Discrete, ...], probability: float, rng: Rng) -> Array:
    """The reference in each other state that could matter, and in the rarest state of every input at once."""
    wanted = [np.setdiff1d(_relevant(each, probability), each.states(reference[None])) for each in discrete]
    points = _in_states(np.tile(reference, (_size(wanted), 1)), discrete, wanted, rng)
    if len(discrete) < 2:
        return points
    together = np.vstack([reference, rng.standard_normal((_TOGETHER - 1, len(reference)))])
    for each in discrete:
        states = _relevant(each, probability)
        each.put(
            together,
            np.arange(_TOGETHER),
            np.full(_TOGETHER, states[each.probabilities[states].argmin()]),
            rng,
        )
    return np.vstack([points, together])


def unseen_states(seen: Array, discrete: tuple[Discrete, ...], probability: float, rng: Rng) -> Array:
    """Draws of the input law, moved to the states that could matter and that no point has had."""
    wanted = [np.setdiff1d(_relevant(each, probability), each.states(seen)) for each in discrete]
    size = max(_size(wanted), sum(map(bool, map(len, wanted))))  # enough to tell their effects apart
    return _in_states(rng.standard_normal((size, seen.shape[1])), discrete, wanted, rng)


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


def peak_moves(reference: Array, inputs: Indices, classifier: Classifier) -> Array:
    """Two points beside a predicted peak along an input: a smooth fit may have rounded off a jump."""
    found = [np.empty((0, len(reference)))]
    for column in inputs:
        line = reference + np.outer(_MOVES, np.eye(1, len(reference), column))
        margins = classifier.predict(classifier.coordinates(line))[0]
        peak = margins.argmax()
        if margins[peak] - max(margins[: peak + 1].min(), margins[peak:].min()) > TOLERANCE:
            found.append(line[[peak - 1, peak + 1]])
    return np.vstack(found)


def hidden_probability(probability: float) -> float:
    """Of a tail that the screening leaves out."""
    return _TAIL_SHARE * probability


def _size(wanted: list[Indices]) -> int:
    return max([*map(len, wanted), int(sum(map(bool, map(len, wanted))) / _STATES_PER_POINT)])


def _in_states(points: Array, discrete: tuple[Discrete, ...], wanted: list[Indices], rng: Rng) -> Array:
    """The points take the wanted states in turn."""
    starts, order = np.zeros(len(discrete), dtype=int), rng.permutation(len(discrete))
    starts[order] = np.cumsum([len(wanted[index]) for index in order])
    for each, states, start in zip(discrete, wanted, starts, strict=True):
        each.put(points, (start + np.arange(len(states))) % max(len(points), 1), states, rng)
    return points


def _relevant(discrete: Discrete, probability: float) -> Indices:
    return np.flatnonzero(
        discrete.probabilities >= min(_STATE_SHARE * probability, discrete.probabilities.max())
    )
