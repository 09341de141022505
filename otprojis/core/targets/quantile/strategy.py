"""The default adaptation, with the threshold aimed anew before each step."""

import logging
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from ...arrays import Array, Rng
from ...batch import Model
from ...engine.adaptation import Strategy
from ...engine.fitting import learn, refit
from ...engine.levels import with_next_level
from ...engine.policy import is_full, may_lead, next_step
from ...engine.refinement import refine
from ...engine.strategy import LearnedSubspace, reopened, revised
from ...estimation.estimator import Estimator
from ...weights import effective_size
from .aiming import Aim, by_candidates, by_climb, by_history
from .atoms import just_above
from .moving import Aimed
from .tally import QuantileTally
from .verdict import is_capped

_logger = logging.getLogger("otprojis")

_OUT_OF_REACH = 1e290  # the threshold of the first survey, so that no first guess shapes it
# Changes of the log probability that are worth a new fit: by a climb on the surrogate, which errs by a third
# of this; by a plan that goes on learning; and by one whose estimate would take as much more of its calls.
_ROUGH_CHANGE, _LEARNING_CHANGE, _FINE_CHANGE = 1.2, 0.6, 0.15
_TRIES = 3  # fits in one step; each may move the surrogate's tail again
# Levels aim better than a surrogate once so many effective points pass the threshold, or after so many steps.
_GUIDING_SIZE, _LED_LEVELS = 1.5, 4
_HOLDING_SIZE = 5  # effective points beyond a new threshold, with fewer of which the levels must go on


@dataclass(frozen=True)
class Reaiming(Strategy[Aimed]):
    default: LearnedSubspace
    probability: float
    sign: float
    takes_given = True

    def start(self, dimension: int) -> Aimed:
        return Aimed(**vars(self.default.start(dimension)), probability=self.probability, sign=self.sign)

    def advance(self, state: Aimed, model: Model, rng: Rng) -> Aimed:
        rng = np.random.default_rng(rng.integers(2**63))
        if not state.opened:
            given = model.given()
            return self._step(
                state if given is None else _above(state, self.sign * given.outputs), model, rng
            )
        if not state.history.laws:
            state = self._step(state.moved(_OUT_OF_REACH), model, rng)
            return _above(state, state.rounded_values[state.history.counts > 0])
        if is_capped(state):
            return replace(state, finished=True, hopeless=True)
        before = _aimed(state, model, rng)
        state = self._step(before, model, rng)
        if len(state.levels) > len(before.levels) and not state.is_pinned:
            return _levelled(replace(state, levels=before.levels, splitting=None), by_history(state))
        return state

    def reopen(self, state: Aimed, estimator: Estimator, model: Model) -> Aimed | None:
        assert isinstance(estimator, QuantileTally)
        if estimator.is_off_target(model.remaining_calls) and not is_full(state, estimator.count):
            again = cast(Aimed, reopened(state, estimator))
            if (threshold := estimator.better_threshold()) is not None:
                return replace(again.moved(threshold), is_pinned=True)
            # The quantile is beyond the estimation's points, which only tell how far the history is off.
            ratio = np.exp(state.history.log_probability(0.0)) / estimator.estimate
            aim = by_history(replace(state, probability=self.probability * (ratio or 1.0)))
            return replace(again.moved(aim.threshold), is_pinned=ratio > 0)
        return cast(Aimed | None, self.default.reopen(replace(state, is_pinned=False), estimator, model))

    def least_budget(self, state: Aimed) -> int | None:
        return self.default.least_budget(state)

    def _step(self, state: Aimed, model: Model, rng: Rng) -> Aimed:
        return cast(Aimed, self.default.advance(state, state.facing(model), rng))


def _above(state: Aimed, values: Array) -> Aimed:
    """A first threshold, near enough to the values for a fit to see their shape."""
    finite = values[np.isfinite(values)]
    return state.moved(just_above(finite.max(), finite) if len(finite) else 0.0)


def _aimed(state: Aimed, model: Model, rng: Rng) -> Aimed:
    """With a threshold, a surrogate and a plan that agree."""
    if state.forecasts and state.forecasts[-1].evidence == state.evidence:
        return state
    learned = cast(Aimed, learn(state, state.facing(model), rng))
    state = _fitted(
        replace(learned, is_stale=state.is_stale and learned.selection is state.selection), model, rng
    )
    for _ in range(0 if state.is_pinned else _TRIES):
        if (aim := _rough_aim(state, model, rng)) is None:
            planned = cast(Aimed, revised(state, state.facing(model), rng))
            if (aim := _fine_aim(planned, model, rng)) is None:
                return planned
        state = _fitted(_moved(state, aim), model, rng)
    return state


def _fitted(state: Aimed, model: Model, rng: Rng) -> Aimed:
    """While chains lead, the surrogate's threshold is of no use, and not worth a fit."""
    if state.is_stale and (state.reached or _leads(state, model)):
        return replace(cast(Aimed, refit(state, state.facing(model), rng)), is_stale=False)
    return state


def _leads(state: Aimed, model: Model) -> bool:
    guide = state.guide
    return guide is not None and (may_lead(state, model) or (guide.informative and bool(state.levels)))


def _rough_aim(state: Aimed, model: Model, rng: Rng) -> Aim | None:
    """No plan can be made for a threshold that is far off."""
    if state.reached or state.guide is None or not _leads(state, model):
        return None
    guided = (
        state.misled or len(state.levels) > _LED_LEVELS or effective_size(state.log_terms) >= _GUIDING_SIZE
    )
    if state.levels and guided:
        return None
    aim = by_climb(state, state.guide, rng)
    ahead = not state.levels or aim.threshold > state.threshold + state.levels[-1]
    return aim if ahead and abs(aim.change) > _ROUGH_CHANGE else None


def _fine_aim(planned: Aimed, model: Model, rng: Rng) -> Aim | None:
    checker, noise = planned.checker, 0.0
    aim = by_history(planned) if planned.reached else None
    if checker is not None and (aim is None or checker.surrogate.informative):
        foreseen = by_candidates(planned, checker.surrogate, checker.trial, rng)
        if aim is None or not _contradicts(planned, aim, foreseen):
            aim, noise = foreseen, 2 * checker.trial.variance**0.5
    if aim is None:
        return None
    least = _LEARNING_CHANGE if next_step(planned, model)[0] is refine else _FINE_CHANGE
    return aim if abs(aim.change) > np.clip(noise, least, _ROUGH_CHANGE) else None


def _contradicts(state: Aimed, witnessed: Aim, foreseen: Aim) -> bool:
    """Whether enough real points show that the surrogate's aim is far off."""
    history, (own, other) = state.history, (aim.threshold - state.threshold for aim in (witnessed, foreseen))
    if effective_size(history.log_weights[history.margins >= own]) < _HOLDING_SIZE:
        return False
    gaps = [abs(history.log_probability(level) - np.log(state.probability)) for level in (own, other)]
    return gaps[1] > gaps[0] + _ROUGH_CHANGE


def _moved(state: Aimed, aim: Aim) -> Aimed:
    """Earlier forecasts move along, so that their drift still shows whether the surrogate has settled."""
    _logger.info("the threshold moves to %.6g", state.sign * aim.threshold)
    change = aim.change if np.isfinite(aim.change) else 0.0
    forecasts = tuple(replace(forecast, log_mass=forecast.log_mass + change) for forecast in state.forecasts)
    moved = replace(state.moved(aim.threshold), forecasts=forecasts)
    if state.reached and aim.threshold > state.threshold and effective_size(moved.log_terms) < _HOLDING_SIZE:
        return _levelled(replace(state, levels=state.levels[:-1], splitting=None), by_history(state))
    return moved


def _levelled(state: Aimed, aim: Aim) -> Aimed:
    """Whether a level reaches the event depends on the threshold, so it is chosen after that."""
    return cast(Aimed, with_next_level(state.moved(aim.threshold)))
