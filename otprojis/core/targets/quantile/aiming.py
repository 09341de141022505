"""Where the threshold should be: by the history's weights, or by the surrogate's own tail."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ...arrays import Array, Rng
from ...estimation.checks import CandidatePool
from ...proposals.simulation import imagined_batch
from ...subset import climb
from ...surrogates.scale import scales
from ...surrogates.surrogate import Surrogate
from ...weights import log_sum
from .atoms import atoms, is_stepped, just_above, sure_atom
from .moving import Aimed

# An event that is more than so many times too likely shows nothing of what lies beyond the quantile.
_WIDEST = 30.0
_STICKINESS = 1.0  # in log probability: each side of a step makes the other look nearer
_POPULATION, _CHAIN_LENGTH = 800, 5  # of a climb on the surrogate: its probabilities are right to about 40%
_FAR = 1e4  # no depth is as large, so a climb on depths less this ends only when told to
_CHUNK = 2000  # points imagined at once


@dataclass(frozen=True)
class Aim:
    threshold: float
    change: float  # of the log probability, from the present threshold to this one


def cut(values: Array, log_probabilities: Array, probability: float) -> float:
    """A threshold between distinct, rising `values`, given the log probability of reaching each.

    Of the two events that a step of the output leaves, it takes the nearer to `probability`.
    """
    excesses = np.append(log_probabilities - np.log(probability), -np.inf)
    last = max(int(np.count_nonzero(excesses >= 0)) - 1, 0)
    below = last - int(last > 0 and excesses[last] < min(-excesses[last + 1], np.log(_WIDEST)))
    finite = values[np.isfinite(values)]
    return just_above(float(np.clip(values[below], finite[0], finite[-1])), finite) if len(finite) else 0.0


def by_history(state: Aimed) -> Aim:
    """Beyond its highest value, as if the output went on rising steadily with the normal score."""
    history, values = state.history, state.rounded_values
    drawn = history.counts > 0
    aim = _aim(state, values[drawn], history.log_weights[drawn])
    top = values[drawn].max()
    short = log_sum(history.log_weights[values >= top]) > np.log(state.probability)
    if not short or top in _atoms(state) or (maps := scales(history)) is None:
        return aim
    threshold = state.threshold + float(maps[0].invert(-special.ndtri(np.array([state.probability])))[0])
    return Aim(threshold, -np.inf) if top < threshold < np.inf else aim


def by_climb(state: Aimed, surrogate: Surrogate, rng: Rng) -> Aim:
    """Roughly, by subset simulation on the surrogate. Its last coordinate is the surrogate's error."""
    directions = surrogate.directions
    dimension = state.dimension if directions is None else min(len(directions) + 1, state.dimension)

    def depths(points: Array) -> Array:
        means, deviations = surrogate.predict(points[:, :-1])
        return np.minimum(means + deviations * points[:, -1] - _FAR, -1)

    levels = []
    for level in climb(
        lambda x: imagined_batch(x, depths(x)), dimension + 1, _POPULATION, _CHAIN_LENGTH, rng
    ):
        levels.append(level)
        if level.log_probability < np.log(state.probability * _CHAIN_LENGTH):
            break
    # Each level stands for what stops short of the next.
    ends = [level.level for level in levels[1:]] + [np.inf]
    kept = [level.points[level.margins < end] for level, end in zip(levels, ends, strict=True)]
    log_weights = np.repeat([level.log_probability for level in levels], [len(part) for part in kept])
    points = np.vstack(kept)
    margins = imagined(surrogate, points[:, :-1], points[:, -1:])[:, 0]
    return _by_surrogate(state, margins, log_weights - np.log(_POPULATION))


def by_candidates(state: Aimed, surrogate: Surrogate, outlook: CandidatePool, rng: Rng) -> Aim:
    pool = outlook.pool
    margins = imagined(surrogate, pool.values, rng.standard_normal((len(pool.values), 1)))[:, 0]
    return _by_surrogate(state, margins, pool.log_weights)


def imagined(surrogate: Surrogate, coordinates: Array, errors: Array) -> Array:
    """The margins (n, k) at these points, if the surrogate erred by so many deviations, shape (n, k)."""
    offsets = surrogate.predict(coordinates)[1][:, None] * (errors - surrogate.shift / surrogate.stretch)
    rows, count = np.repeat(np.arange(len(errors)), errors.shape[1]), errors.size // _CHUNK + 1
    chunks = zip(np.array_split(rows, count), np.array_split(offsets.reshape(-1, 1), count), strict=True)
    margins = np.vstack([surrogate.fit.imagine(coordinates[chunk], shifts) for chunk, shifts in chunks])
    return margins.reshape(errors.shape)


def _by_surrogate(state: Aimed, margins: Array, log_weights: Array) -> Aim:
    """A surrogate smooths the output's steps away, so the real values put them back."""
    values, real = state.threshold + margins, state.rounded_values
    aim = _aim(state, values, log_weights)
    if is_stepped(real, _atoms(state), aim.threshold):
        steps = np.unique(real[np.isfinite(real)])
        aim = _aim(state, steps[np.searchsorted(steps[1:] / 2 + steps[:-1] / 2, values)], log_weights)
    if -np.inf < aim.threshold <= (plateau := sure_atom(state.history, real, _WIDEST * state.probability)):
        threshold = just_above(plateau, real)
        return Aim(threshold, 0.0 if plateau < state.threshold <= threshold else np.inf)
    return aim


def _aim(state: Aimed, values: Array, log_weights: Array) -> Aim:
    order = np.argsort(values)
    distinct, firsts = np.unique(values[order], return_index=True)
    log_probabilities = np.logaddexp.accumulate(log_weights[order][::-1])[::-1][firsts]
    threshold = cut(distinct, log_probabilities, state.probability)
    new, old = np.append(log_probabilities, -np.inf)[np.searchsorted(distinct, [threshold, state.threshold])]
    gaps = np.array([new, old]) - np.log(state.probability)
    across = (
        np.count_nonzero((distinct >= threshold) != (distinct >= state.threshold)) == 1 and gaps.prod() < 0
    )
    if new == old or (across and abs(gaps[1]) < min(abs(gaps[0]) + _STICKINESS, np.log(_WIDEST))):
        return Aim(state.threshold, 0.0)
    return Aim(threshold, float(new - old))


def _atoms(state: Aimed) -> Array:
    return atoms(state.rounded_values, state.history.points.sum(axis=1))
