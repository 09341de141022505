"""A quantile given data. Only the candidates aim its threshold: the history follows the input law."""

from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from ...arrays import Rng
from ...batch import Calls
from ...engine import refinement, sampling
from ...engine.fitting import fit, refit
from ...engine.state import State
from ...estimation.cost import NOMINAL_ERROR
from ...outcome import Outcome
from ...proposals.proposal import CandidatePool
from ..probability import needs_update
from ..quantile.aiming import Aim, Aiming
from ..quantile.inversion import invert
from ..quantile.target import FINE_CHANGE, LEARNING_CHANGE, Quantile, moved
from .plans import on_points, pool_of, unweighted
from .target import Conditional

_TRIES = 4  # moves in one step


@dataclass(frozen=True, eq=False, kw_only=True)
class ConditionalQuantile(Quantile, Conditional):
    def update(self, state: State, rng: Rng) -> Calls[State]:
        if self.posterior is None:
            return cast(State, Conditional.update(self, state, rng))
        if state.estimation or not needs_update(state):
            return (yield from Quantile.update(self, state, rng)) if state.estimation else state
        # The evidence's points came with no threshold.
        state = yield from fit(moved(state, self.aim or Aim(self._first_threshold(state), 0.0)), rng)
        if sampling.missing_draws(state) or state.classifier is None:
            return state
        state = replace(state, target=replace(_own(state), has_reached=True))
        for tries_left in reversed(range(1 if self.is_pinned else _TRIES)):
            state = yield from _own(state)._updated(state, rng)
            aim = _own(state)._aim(state, rng)
            least = LEARNING_CHANGE if state.plan and refinement.is_worthwhile(state) else FINE_CHANGE
            if abs(aim.change) < least or not tries_left:
                break
            plan = state.plan and replace(state.plan, forecasts=state.forecasts[:-1])
            state = refit(moved(replace(state, plan=plan), aim), rng)
        return replace(state, target=replace(_own(state), aim=Aim(_own(state).threshold, 0.0, aim.scale)))

    def answer(self, state: State, stop: str | None, rng: Rng) -> Outcome:
        if state.estimation and not (
            self.inversion and self.inversion.count == state.estimation.estimator.count
        ):
            return _own(state := self._inverted(state, rng)).answer(state, stop, rng)
        outcome = super().answer(state, stop, rng)
        if (quantile := outcome.quantile) is None or self.posterior is None:
            return outcome
        error = min(self.data.error, 1.0)
        with np.errstate(invalid="ignore"):
            excess = np.nan_to_num(quantile.superquantile - quantile.within(0))
        deviation = float(np.hypot(quantile.superquantile_deviation, error * excess))
        quantile = replace(
            quantile, errors=np.hypot(quantile.errors, error), superquantile_deviation=deviation
        )
        return replace(outcome, quantile=quantile)

    def with_next_level(self, state: State) -> State:
        return Conditional.with_next_level(self, state)

    def ratio_error(self, state: State) -> float:
        return state.problem.rule.allowed_error(self._scale if self._scale else np.inf)

    def _user_error(self, state: State) -> float:
        return Conditional.allowed_error(self, state)

    def _first_threshold(self, state: State) -> float:
        values = self.sign * state.history.outputs
        return float(np.median(values[np.isfinite(values)])) if np.isfinite(values).any() else 0.0

    def _aim(self, state: State, rng: Rng) -> Aim:
        """With no plan, the threshold is out of reach, and the posterior's candidates lead back."""
        assert state.classifier is not None
        pool: CandidatePool = pool_of(state) if state.plan else self.data.pool
        return self._aiming(state).by_candidates(
            replace(pool, classifier=on_points(state.classifier, 0)), rng
        )

    def _aiming(self, state: State) -> Aiming:
        return super()._aiming(unweighted(state))

    def _top_plateau(self, state: State) -> None:
        return None

    def _inverted(self, state: State, rng: Rng) -> State:
        """From the real values alone: their weights hold the real likelihood."""
        allowed, plain = self._user_error(state) or NOMINAL_ERROR, replace(unweighted(state), plan=None)
        inversion = invert(plain, self.sign, self.threshold, self.probability, allowed, rng)
        return replace(state, target=replace(self, inversion=inversion))

    def _is_off_target(self, state: State) -> bool:
        found = self.inversion and self.inversion.quantile
        return bool(found and np.isfinite(found.within(0)) and super()._is_off_target(state))


def _own(state: State) -> ConditionalQuantile:
    return cast(ConditionalQuantile, state.target)
