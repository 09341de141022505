"""Strategies that fit a law once, to points of the zero-variance law."""

from dataclasses import dataclass, field, replace
from itertools import islice

import numpy as np

from ..arrays import Array, Rng
from ..batch import Model
from ..chains import FIRST_STEP, Evaluate, searching, walk
from ..engine.adaptation import Adaptation, Strategy
from ..estimation.sampler import Integrand, Trials, log_indicator
from ..laws.law import Law
from ..laws.projection import Fit
from ..subset import climb
from .cross_entropy import FIT_SIZE, check_modes, draw_level, give_up, refit, remember

_BATCH_COORDINATES = 2_000_000  # 16 MB of candidates at a time, and about as many in the history
_ESTIMATION_SHARE = 0.1  # of the allowed calls, which drawing the sample leaves to the estimation stage
_CHAIN_LENGTH = 5  # and so the ratio between the probabilities of two levels
_MAX_LEVELS = 60  # a probability of 1e-42
_MIN_POPULATION = 200  # fewer points a level lose their way, however few the fit asks for
# Chains that share an ancestor add noise to the fitted mean, as their correlation with their seeds times
# sqrt(d). Below this product, more moves cost more calls than the better fit saves.
_REMEMBERED_NOISE = 3.0
_CORRELATION_RANGE = (0.3, 0.8)  # less is lost in the noise of a free sample; more leaves many points alike
_MAX_MOVES = 200


@dataclass(frozen=True)
class Given(Strategy[Adaptation]):
    """A law that is known before any call."""

    law: Law

    def advance(self, state: Adaptation, model: Model, rng: Rng) -> Adaptation:
        return replace(state, law=self.law, levels=(0.0,), finished=True)


@dataclass(frozen=True, eq=False)
class Collection(Adaptation):
    """The points accepted so far."""

    points: tuple[Array, ...] = ()
    log_weights: Array = field(default_factory=lambda: np.empty(0))
    drawn: int = 0


@dataclass(frozen=True)
class Rejection(Strategy[Adaptation]):
    """Draw from the standard normal law until `size` points contribute, and weight them by the integrand."""

    fit: Fit
    size: int = FIT_SIZE
    integrand: Integrand = log_indicator

    def start(self, dimension: int) -> Adaptation:
        return Collection.start(dimension)

    def advance(self, state: Adaptation, model: Model, rng: Rng) -> Adaptation:
        assert isinstance(state, Collection)
        spare = model.remaining_calls - int(_ESTIMATION_SHARE * (model.remaining_calls + state.drawn))
        found = len(state.log_weights)
        if found < self.size and (spare > 0 or state.drawn == 0):
            return self._collect(state, spare, model, rng)
        if found == 0:
            return give_up(state, f"Rejection accepted none of {state.drawn} points")
        points, log_weights = np.concatenate(state.points)[: self.size], state.log_weights[: self.size]
        return refit(replace(state, levels=(0.0,), finished=True), self.fit, points, log_weights)

    def _collect(self, state: Collection, spare: int, model: Model, rng: Rng) -> Collection:
        found = len(state.log_weights)
        # What the missing points should cost, but never more than doubling while the rate is uncertain.
        wanted = min((self.size - found) * state.drawn // (found + 1) + 1, state.drawn) or self.size
        calls = max(1, min(wanted, _BATCH_COORDINATES // model.dimension, spare))
        batch = draw_level(state, calls, model, rng)
        log_weights = Trials.weigh(batch).log_weights + self.integrand(batch.margins)
        accepted = log_weights > -np.inf
        return replace(
            state,
            history=remember(state.history, batch, _BATCH_COORDINATES),
            points=(*state.points, batch.draw.points[accepted]),
            log_weights=np.append(state.log_weights, log_weights[accepted]),
            drawn=state.drawn + len(accepted),
        )


@dataclass(frozen=True)
class Chains(Strategy[Adaptation]):
    """Reach the event by subset simulation, then move `size` Markov chains inside it until they part."""

    fit: Fit
    size: int = FIT_SIZE

    def advance(self, state: Adaptation, model: Model, rng: Rng) -> Adaptation:
        evaluate = searching(model)
        reserve = int(_ESTIMATION_SHARE * model.remaining_calls)
        size = max(self.size + _CHAIN_LENGTH - 1, _MIN_POPULATION)
        populations = climb(evaluate, model.dimension, size, _CHAIN_LENGTH, rng)
        first = population = next(populations)
        for population in islice(populations, _MAX_LEVELS):
            state = replace(state, levels=(*state.levels, population.level))
        if population.level < 0:
            return give_up(state, "The Markov chains did not reach the event")
        moves = min(_MAX_MOVES, (model.remaining_calls - reserve) // self.size)
        points = _separate(evaluate, rng.permutation(population.points)[: self.size], moves, rng)
        state = refit(replace(state, finished=True), self.fit, points, np.zeros(len(points)))
        return check_modes(state, first.points, first.margins)


def _separate(evaluate: Evaluate, seeds: Array, moves: int, rng: Rng) -> Array:
    """Move failure points, at most `moves` times, until they have forgotten their seeds."""
    chains, dimension = seeds.shape
    forgotten = np.clip(_REMEMBERED_NOISE / np.sqrt(dimension), *_CORRELATION_RANGE)
    points, step, correlation = seeds, FIRST_STEP / 2, 1.0
    for _ in range(moves):
        moved = walk(evaluate, points, 0.0, 1, step, rng)
        # This holds in the directions that the event leaves free, which are the many that add up to noise.
        correlation *= 1 - np.mean(moved.states[0] >= chains) * (1 - np.sqrt(1 - step**2))
        points, step = np.concatenate([points, moved.moves.draw.points])[moved.states[0]], moved.step
        if correlation < forgotten:
            break
    return points
