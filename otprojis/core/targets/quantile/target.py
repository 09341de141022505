"""A probability whose threshold is aimed anew after each step."""

import logging
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from ...arrays import Array, Rng, rounded
from ...batch import Batch, Calls
from ...engine import estimating, refinement
from ...engine.exploration import is_probed, is_unresolved
from ...engine.fitting import fit, refit
from ...engine.planning import may_lead, replan
from ...engine.problem import Problem
from ...engine.run import Decision, through
from ...engine.state import State
from ...estimation.cost import NOMINAL_ERROR
from ...estimation.subset import SubsetSampler
from ...outcome import Outcome, QuantileEstimate
from ...surrogates.selection import Selection
from ...weights import effective_size
from ..probability import Probability, needs_update
from .aiming import Aim, Aiming, cut
from .atoms import just_above, sure_atom
from .inversion import Inversion, invert
from .superquantile import with_superquantile

_logger = logging.getLogger("otprojis")

# Changes of the log probability that are worth moving for: by a subset simulation on the surrogate, which
# errs by a third of this; while the run goes on learning; and before an estimate, which would cost that more.
_ROUGH_CHANGE, LEARNING_CHANGE, FINE_CHANGE = 1.2, 0.6, 0.15
_TRIES = 3  # moves in one step; each new fit may move the surrogate's tail again
# Levels aim better than a surrogate once so many effective points pass the threshold, or after so many steps.
_GUIDING_SIZE, _LED_LEVELS = 1.5, 4
_HOLDING_SIZE = 5  # effective points beyond a new threshold, with fewer of which the levels must go on
_GROWTH = 1.1  # of the trials, before they are worth inverting again
_LARGEST_ERROR = 0.2  # of a probability, from which trials show where the quantile is
_DETOUR = (1.3, 20)  # a new estimation costs this factor of the calls at its threshold, and so many more
_MAX_RESTARTS = 6  # so that a run ends
# Of n independent points, none passes a plateau that under 3 / n would. Those of chains are worth a third.
_UNSEEN_POINTS = 10

_ASTRAY = (
    "The threshold that the run aimed at proved far from the quantile, where its points are too few. Allow "
    "more calls, and give the model an output that grows steadily into its tail."
)
_INFINITE = (
    "Failed runs and infinite outputs have more than the probability asked for, so the quantile is infinite. "
    "Mend the model."
)


@dataclass(frozen=True, eq=False)
class Quantile(Probability):
    probability: float
    sign: float  # from outputs to values
    aim: Aim | None = None  # None until the first draws show the range of the values
    is_pinned: bool = False  # whether trials set the threshold, which no surrogate then improves
    inversion: Inversion | None = None  # of the estimation under way

    @property
    def threshold(self) -> float:
        return self.aim.threshold if self.aim else 0.0

    def start(self, problem: Problem, given: Batch | None = None) -> State:
        return super().start(problem, given and self._read(given))

    def update(self, state: State, rng: Rng) -> Calls[State]:
        if state.estimation:
            return self._inverted(state, rng) if self._is_worth_inverting(state) else state
        if self.aim is None and state.history.laws:
            values = self._aiming(state).values[state.history.counts > 0]
            finite = values[np.isfinite(values)]
            state = moved(state, Aim(just_above(finite.max(), finite) if len(finite) else 0.0, 0.0))
        if not needs_update(state) or self._is_capped(state):
            return state
        return _aimed((yield from fit(state, rng)), rng)

    def next_step(self, state: State) -> Decision:
        if state.estimation is None and state.history.laws and self._is_capped(state):
            return None
        if state.estimation and not estimating.is_over(state) and self._is_off_target(state):
            return self.aim_again, "the quantile lies too far from the threshold"
        return through(super().next_step(state), self._relay)

    def answer(self, state: State, stop: str | None, rng: Rng) -> Outcome:
        if state.estimation and (
            self.inversion is None or self.inversion.count < state.estimation.estimator.count
        ):
            return _own(state := self._inverted(state, rng)).answer(state, stop, rng)
        outcome, inversion = super().answer(state, stop, rng), self.inversion
        if state.estimation and inversion and inversion.quantile and inversion.quantile.within(0) > -np.inf:
            quantile = with_superquantile(inversion.quantile, inversion.integrators, outcome.unresolved)
            warnings = outcome.warnings or (_ASTRAY,) * (inversion.error > _LARGEST_ERROR)
            outcome = replace(outcome, variance=inversion.penalty * outcome.variance)
        elif not (state.estimation or stop) and (top := self._top_plateau(state)) is not None:
            quantile, warnings = self._on_top(state, top)
        else:
            quantile = self._known(self.threshold if self.aim else np.nan, np.inf)
            warnings = outcome.warnings or (_ASTRAY,)
        return replace(
            outcome, quantile=quantile, warnings=warnings + (_INFINITE,) * np.isinf(quantile.within(0)).item()
        )

    def allowed_error(self, state: State) -> float:
        """At the threshold, so that the probability at the quantile meets the user's target."""
        return self._user_error(state) / (
            self.inversion.penalty**0.5 if state.estimation and self.inversion else 1
        )

    def with_next_level(self, state: State) -> State:
        """Whether a level reaches the limit state depends on the threshold, so it is chosen after that."""
        return super().with_next_level(
            state if self.is_pinned else moved(state, self._aiming(state).by_history())
        )

    def aim_again(self, state: State, rng: Rng) -> State:
        """Start the estimation again, at the threshold that its trials point to."""
        assert state.estimation is not None and self.inversion is not None
        quantile, again, pinned = self.inversion.quantile, estimating.restart(state, rng), True
        if quantile is not None and np.isfinite(quantile.within(0)):
            log_probabilities = np.log(np.maximum(quantile.probabilities, 1e-300))
            aim = Aim(cut(quantile.values, log_probabilities, self.probability), 0.0, self._scale)
        else:  # the trials do not reach the quantile, and only tell how far the history is off
            ratio = np.exp(state.history.log_probability(0.0)) / state.estimation.estimator.estimate
            aim = replace(self._aiming(state), probability=self.probability * (ratio or 1.0)).by_history()
            pinned = bool(ratio > 0)
        return moved(replace(again, target=replace(self, is_pinned=pinned, inversion=None)), aim)

    def _aiming(self, state: State) -> Aiming:
        return Aiming(state.history, self.sign, self.threshold, self.probability)

    def _relay(self, request: Any) -> Calls[Any]:
        reply = yield request
        return self._read(reply) if isinstance(reply, Batch) else reply

    def _read(self, batch: Batch) -> Batch:
        return replace(batch, margins=_margins(self.sign * batch.outputs, self.threshold))

    @property
    def _scale(self) -> float:
        quantile = self.inversion and self.inversion.quantile
        if quantile and 0 < quantile.deviation < np.inf:
            return quantile.deviation / float(quantile.errors.max())
        return self.aim.scale if self.aim else 0.0

    def _user_error(self, state: State) -> float:
        return state.problem.rule.allowed_error(self._scale)

    def _is_worth_inverting(self, state: State) -> bool:
        assert state.estimation is not None
        count, known = state.estimation.estimator.count, self.inversion.count if self.inversion else 0
        return count != known and (not _GROWTH * known > count > known or estimating.is_over(state))

    def _inverted(self, state: State, rng: Rng) -> State:
        allowed = self._user_error(state) or NOMINAL_ERROR
        inversion = invert(state, self.sign, self.threshold, self.probability, allowed, rng)
        return replace(state, target=replace(self, inversion=inversion))

    def _is_off_target(self, state: State) -> bool:
        """Whether a new estimation at a better threshold would cost less than going on."""
        assert state.estimation is not None
        estimator, allowed = state.estimation.estimator, self._user_error(state) or NOMINAL_ERROR
        spent = state.restarts >= _MAX_RESTARTS or state.history.is_full(estimator.count)
        if spent or self.inversion is None or estimator.error > _LARGEST_ERROR:
            return False
        calls, penalised = (estimator.cost.calls(allowed / x**0.5) for x in (1, self.inversion.penalty))
        per_trial = estimator.calls / estimator.count
        lacking = min(per_trial * penalised - estimator.calls, state.problem.remaining())
        return lacking > np.dot(_DETOUR, [per_trial * calls, 1])

    def _top_plateau(self, state: State) -> float | None:
        """A value that is surely reached often enough, and that no point has passed."""
        values = self.sign * state.history.outputs
        return top if (top := sure_atom(state.history, values, self.probability)) == values.max() else None

    def _is_capped(self, state: State) -> bool:
        """Whether the highest value is surely the quantile: infinite, or a plateau with many points."""
        if (top := self._top_plateau(state)) is None:
            return False
        _, log_probabilities, sizes = state.history.survival
        rare = _UNSEEN_POINTS * np.exp(log_probabilities[-1]) / sizes[-1] < self.probability
        return top == np.inf or (rare and is_probed(state) and not is_unresolved(state))

    def _on_top(self, state: State, top: float) -> tuple[QuantileEstimate, tuple[str, ...]]:
        if self._is_capped(state):
            return self._known(top, 0.0), ()
        warning = (
            f"The output reaches {self.sign * top:.6g} with a probability of about "
            f"{np.exp(state.history.survival[1][-1]):.1g}, and none of {len(state.history)} points went "
            "beyond. If the model cannot, that is the quantile; no sample of this size can show it."
        )
        return replace(self._known(top, np.inf), errors=np.array([0.0, np.inf])), (warning,)

    def _known(self, value: float, error: float) -> QuantileEstimate:
        """Exactly, for an `error` of 0, or else as a guess."""
        curve, mean = (np.array([value]), np.ones(1)), np.nan if error else value
        return QuantileEstimate(self.probability, self.threshold, *curve, np.full(2, error), mean, error)


def _own(state: State) -> Quantile:
    return cast(Quantile, state.target)


def _aimed(state: State, rng: Rng) -> State:
    """With a threshold, a surrogate and a plan that agree."""
    for _ in range(0 if _own(state).is_pinned else _TRIES):
        if state.classifier and state.classifier.threshold and (state.reached or _surrogate_leads(state)):
            state = refit(state, rng)  # for its accuracy near the new threshold
        if (aim := _rough_aim(state, rng)) is None or _is_too_low(aim, state, rng):
            planned = replan(state, rng)
            if (aim := _fine_aim(planned, rng)) is None or aim.threshold == _own(state).threshold:
                return planned if aim is None else replace(planned, target=replace(_own(state), aim=aim))
        _logger.info("the threshold moves to %.6g", _own(state).sign * aim.threshold)
        state, before = moved(state, aim), state
        higher = aim.threshold > _own(before).threshold
        if before.reached and higher and effective_size(state.log_terms) < _HOLDING_SIZE:
            levels = replace(before.levels, margins=before.levels.margins[:-1], fallback=None)
            state = before.target.with_next_level(replace(before, levels=levels, plan=None))
        elif abs(aim.change) < _ROUGH_CHANGE:
            break
    return replan(state, rng)


def _surrogate_leads(state: State) -> bool:
    classifier = state.classifier
    return classifier is not None and (
        may_lead(state) or (classifier.informative and bool(state.levels.margins))
    )


def _rough_aim(state: State, rng: Rng) -> Aim | None:
    """No plan can be made for a threshold that is far off."""
    target, levels = _own(state), state.levels.margins
    if state.reached or state.classifier is None or not _surrogate_leads(state):
        return None
    guided = (
        state.levels.required or len(levels) > _LED_LEVELS or effective_size(state.log_terms) >= _GUIDING_SIZE
    )
    if levels and guided:
        return None
    aim = target._aiming(state).by_simulation(state.classifier, rng)
    ahead = not levels or aim.threshold > target.threshold + levels[-1]
    return aim if ahead and abs(aim.change) > _ROUGH_CHANGE else None


def _is_too_low(aim: Aim, state: State, rng: Rng) -> bool:
    """Subset simulation misses rare states and regimes. Where a plan has strata for them, it aims better."""
    stratified = state.regimes or state.problem.discrete
    return bool(stratified and aim.threshold < _own(state).threshold and replan(state, rng).checks)


def _fine_aim(planned: State, rng: Rng) -> Aim | None:
    """At the present threshold, if a move is not worth it."""
    aiming, pool, noise = _own(planned)._aiming(planned), planned.checks and planned.checks.pool, 0.0
    aim = aiming.by_history() if planned.reached else None
    if pool and (aim is None or pool.classifier.informative):
        predicted = aiming.by_candidates(pool, rng)
        if aim is None or not _contradicts(aiming, aim, predicted):
            aim, noise = predicted, 2 * pool.variance**0.5
    if aim is None:
        return None
    least = LEARNING_CHANGE if planned.plan and refinement.is_worthwhile(planned) else FINE_CHANGE
    return (
        aim
        if abs(aim.change) > np.clip(noise, least, _ROUGH_CHANGE)
        else Aim(aiming.threshold, 0.0, aim.scale)
    )


def _contradicts(aiming: Aiming, observed: Aim, predicted: Aim) -> bool:
    """Whether enough real points show that the surrogate's aim is far off."""
    history, (own, other) = (
        aiming.history,
        (aim.threshold - aiming.threshold for aim in (observed, predicted)),
    )
    if effective_size(history.log_weights[history.margins >= own]) < _HOLDING_SIZE:
        return False
    gaps = [abs(history.log_probability(level) - np.log(aiming.probability)) for level in (own, other)]
    return gaps[1] > gaps[0] + _ROUGH_CHANGE


def moved(state: State, aim: Aim) -> State:
    """At another threshold. Levels keep their points; those beyond it go, as do modes not seen to pass it."""
    target, old, plan = _own(state), state.history, state.plan
    margins, rise = _margins(target.sign * old.outputs, aim.threshold), aim.threshold - target.threshold

    def shifted(level: float) -> float:
        above = margins[old.margins >= level]
        return float(above.min()) if level < 0 and len(above) else level - rise

    def raised(selection: Selection) -> Selection:
        return replace(selection, best=selection.best and selection.best.raised(rise))

    history = replace(
        old, margins=margins, chain_levels=np.array([shifted(level) for level in old.chain_levels])
    )
    levels = [new for level in state.levels.margins if level < 0 and (new := shifted(level)) < 0]
    fallback = (
        SubsetSampler.along(history) if state.levels.fallback and history.survival[0][-1] >= 0 else None
    )
    failing = np.isin(state.mode_points[:, 0], old.points[margins >= 0, 0]) | (rise <= 0)
    if plan and np.isfinite(
        aim.change
    ):  # so that their drift still shows whether the surrogate has converged
        forecasts = (
            replace(each, log_probability=each.log_probability + aim.change) for each in plan.forecasts
        )
        plan = replace(plan, forecasts=tuple(forecasts))
    return replace(
        state,
        problem=replace(state.problem, outputs_at=lambda margins: target.sign * (aim.threshold + margins)),
        target=replace(target, aim=aim),
        history=history,
        selection=raised(state.selection),
        regimes=tuple(replace(each, selection=raised(each.selection)) for each in state.regimes),
        levels=replace(state.levels, margins=tuple(levels + [0.0] * state.reached), fallback=fallback),
        plan=plan,
        search=replace(state.search, mode_points=tuple(state.mode_points[failing])),
    )


def _margins(values: Array, threshold: float) -> Array:
    """Always from the values: a threshold that was far off has left few of their digits in its margins."""
    with np.errstate(over="ignore"):
        return rounded(values, threshold) - threshold
