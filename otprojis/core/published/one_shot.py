"""Methods that fit a law once, to points of the zero-variance law."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..arrays import Array, Rng
from ..batch import Calls
from ..chains import FIRST_STEP, walk
from ..engine.problem import Problem
from ..estimation.sampler import Trials
from ..laws.projection import Fit
from ..subset import CHAIN_LENGTH, subset_simulation
from ..targets.probability import Probability
from .coverage import check_modes
from .cross_entropy import FIT_SIZE
from .target import Adaptation

_BATCH_COORDINATES = 2_000_000  # 16 MB of candidates at a time, and about as many in the history
_ESTIMATION_SHARE = 0.1  # of the allowed calls, which drawing the sample leaves to the estimation stage
_MIN_POPULATION = 200  # points a level: with fewer, subset simulation is unreliable
# Chains that share an ancestor add noise to the fitted mean, as their correlation with their seeds times
# sqrt(d). Below this product, more moves cost more calls than the better fit saves.
_MAX_NOISE = 3.0
_CORRELATION_RANGE = (0.3, 0.8)  # less is lost in the noise of a free sample; more leaves many points alike
_MAX_MOVES = 200


@dataclass(frozen=True, eq=False)
class _Accepted:
    """The points accepted so far."""

    points: tuple[Array, ...] = ()
    log_weights: Array = field(default_factory=lambda: np.empty(0))
    drawn: int = 0


@dataclass(frozen=True)
class Rejection:
    """Draw from the standard normal law until `size` points contribute, and weight them by the integrand."""

    fit: Fit
    size: int = FIT_SIZE
    quantity: Probability = Probability()

    def advance(self, state: Adaptation, problem: Problem, rng: Rng) -> Calls[Adaptation]:
        accepted, remaining = state.memory or _Accepted(), problem.remaining()
        spare = remaining - int(_ESTIMATION_SHARE * (remaining + accepted.drawn))
        found = len(accepted.log_weights)
        if found < self.size and (spare > 0 or accepted.drawn == 0):
            most = min(spare, _BATCH_COORDINATES // problem.dimension)
            return (yield from self._collect(state, accepted, most, rng))
        if found == 0:
            return state.given_up(f"Rejection accepted none of {accepted.drawn} points")
        points, log_weights = np.concatenate(accepted.points)[: self.size], accepted.log_weights[: self.size]
        return replace(state, levels=(0.0,), finished=True).refitted(self.fit, points, log_weights)

    def _collect(self, state: Adaptation, accepted: _Accepted, most: int, rng: Rng) -> Calls[Adaptation]:
        found, drawn = len(accepted.log_weights), accepted.drawn
        # What the missing points should cost, but never more than doubling while the rate is uncertain.
        wanted = min((self.size - found) * drawn // (found + 1) + 1, drawn) or self.size
        batch = yield state.level_draw(max(1, min(wanted, most)), rng)
        log_weights = Trials.weigh(batch).log_weights + self.quantity.log_integrand(batch.margins)
        kept = log_weights > -np.inf
        points = (*accepted.points, batch.draw.points[kept])
        accepted = _Accepted(points, np.append(accepted.log_weights, log_weights[kept]), drawn + len(kept))
        return replace(state.recorded(batch, _BATCH_COORDINATES), memory=accepted)


@dataclass(frozen=True)
class Chains:
    """Reach the event by subset simulation, then move `size` Markov chains in it until they decorrelate."""

    fit: Fit
    size: int = FIT_SIZE

    def advance(self, state: Adaptation, problem: Problem, rng: Rng) -> Calls[Adaptation]:
        reserve = int(_ESTIMATION_SHARE * problem.remaining())
        size = max(self.size + CHAIN_LENGTH - 1, _MIN_POPULATION)
        populations = yield from subset_simulation(problem.dimension, size, rng)
        first, population = populations[0], populations[-1]
        state = replace(state, levels=tuple(each.level for each in populations[1:]))
        if population.level < 0:
            return state.given_up("The Markov chains did not reach the event")
        moves = min(_MAX_MOVES, (problem.remaining() - reserve) // self.size)
        points = yield from _decorrelated(rng.permutation(population.points)[: self.size], moves, rng)
        state = replace(state, finished=True).refitted(self.fit, points, np.zeros(len(points)))
        return check_modes(state, first.points, first.margins)


def _decorrelated(seeds: Array, moves: int, rng: Rng) -> Calls[Array]:
    """Move failure points, at most `moves` times, until they are nearly uncorrelated with their seeds."""
    chains, dimension = seeds.shape
    target = np.clip(_MAX_NOISE / np.sqrt(dimension), *_CORRELATION_RANGE)
    points, step, correlation = seeds, FIRST_STEP / 2, 1.0
    for _ in range(moves):
        moved = yield from walk(points, 0.0, 1, step, rng)
        # This holds in the directions that the event leaves free, which are the many that add up to noise.
        correlation *= 1 - np.mean(moved.states[0] >= chains) * (1 - np.sqrt(1 - step**2))
        points, step = np.concatenate([points, moved.moves.draw.points])[moved.states[0]], moved.step
        if correlation < target:
            break
    return points
