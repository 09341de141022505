"""An estimation stage that is judged at the quantile, which is near its threshold but seldom on it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from ...arrays import Array, Rng
from ...estimation.cost import RULE_OF_THREE, Cost
from ...estimation.estimator import Estimator
from ...estimation.sampler import Trials
from ...estimation.stopping import StoppingRule
from ...outcome import Quantile
from .aiming import cut, imagined
from .atoms import atoms, is_stepped, sure_atom
from .curve import Curve, Readings, spread
from .moving import Aimed

_ERRORS = 12  # of the surrogate, evenly spread, imagined at each check
_POOL_ERROR, _MOST_CANDIDATES = 0.015, 4  # the candidates' own error, within so many times their least draw
_DECISIVE = 3.0  # errors by which a step must clear the probability, to need no more calls
_GROWTH = 1.1  # of the trials, before the curve is worth drawing again
_SHOWN_ERROR = 0.2  # of the probability of the threshold, from which the stage shows where the quantile is
_DETOUR = (1.3, 20)  # a new stage costs this factor of the calls at its threshold, and so many more
_MAX_REOPENINGS = 6  # so that a run ends
_MAX_PENALTY = 25.0  # on the variance, likewise; the verdict reports the rest


class QuantileTally(Estimator):
    def __init__(self, state: Aimed, allowed: Callable[["QuantileTally"], float], rng: Rng) -> None:
        """`allowed` gives the relative error at which the stage ends."""
        super().__init__(state.integrand, state.dimension, state.cost)
        self._state, self._allowed, self._rng = state, allowed, rng
        self._real: list[Readings] = []
        self._imagined: list[Readings] = []
        self._marks = [state.history.points.sum(axis=1)]
        self._penalty, self._judged = 1.0, 0
        self.error = np.inf  # relative, of the probability at the quantile; less where a step decides
        self.quantile: Quantile | None = None  # as last judged, without its superquantile

    def add(self, trials: Trials) -> None:
        weights, groups = np.exp(trials.log_weights), trials.trial + self.count
        real = Readings(self._state.sign * trials.batch.outputs, weights, groups, trials.count)
        seen = self._as_imagined(real, trials.batch.draw.points)  # slow, so before anything is half added
        super().add(trials)
        self._real.append(real)
        self._imagined += seen
        self._marks.append(trials.batch.draw.points.sum(axis=1))
        if self.count >= _GROWTH * self._judged or self.cost.error(self.count) <= self._allowed(self):
            self.judge()

    @property
    def cost(self) -> Cost:
        """That of the quantile, unless the threshold's is higher."""
        own = super().cost
        return replace(own, variance=self._penalty * own.variance, unseen=self._penalty**0.5 * own.unseen)

    def judge(self) -> None:
        """Find the quantile, and what its error costs beyond that of the threshold."""
        self._judged, self._penalty, self.quantile, self.error = self.count, _MAX_PENALTY, None, np.inf
        if not (curves := self.curves()):
            return
        curve, real = curves[0], np.append(self._state.values, curves[-1].trials.values)
        self.quantile, margins = self._invert(curve)
        tied, found = atoms(real, np.concatenate(self._marks)), self.quantile.within(0)
        if is_stepped(real, tied, found) or (real == np.round(real)).all():
            self.quantile, margins = self._invert(curves[-1])
        allowed = self._allowed(self) or self._state.goal.error
        self.error = float(np.max(self.quantile.errors / np.maximum(margins / (_DECISIVE * allowed), 1)))
        self._penalty = float(np.clip((self.error / super().cost.error(self.count)) ** 2, 1, _MAX_PENALTY))

    def curves(self) -> list[Curve]:
        """With the surrogate's help if there is one, then from the real values alone. Empty if none fails."""
        if self.estimate == 0 or self.count < 2:
            return []
        terms = self.terms() * (self.estimate / self.terms().sum())
        error = super().cost.error(self.count)
        unseen = (error * self.estimate) ** 2 - spread(terms)
        if not self.checks:
            unseen = (RULE_OF_THREE * self.estimate / self.effective_size) ** 2
        trials = Readings.of(self._real, self.count)
        curves = [Curve(trials, Readings.none(), self._state.threshold, terms, max(unseen, 0.0))]
        if not curves[0].is_sound:
            return []
        if self._imagined:
            trials = Readings.of(self._real + self._imagined, self.count)
            curves.insert(0, replace(curves[0], trials=trials, pool=self._pool))
        return [curve for curve in curves if curve.is_sound]

    def is_off_target(self, remaining: int) -> bool:
        """Whether a new stage at a better threshold would cost less than going on."""
        own, allowed = super().cost, self._allowed(self) or self._state.goal.error
        if self._state.reopenings >= _MAX_REOPENINGS or own.error(self.count) > _SHOWN_ERROR:
            return False
        scale = self.calls / self.count
        detour = float(np.dot(_DETOUR, [scale * own.calls(allowed), 1]))
        return min(scale * self.cost.calls(allowed) - self.calls, remaining) > detour

    def better_threshold(self) -> float | None:
        """None if the stage's points do not reach the quantile."""
        if self.quantile is None or not np.isfinite(self.quantile.within(0)):
            return None
        log_probabilities = np.log(np.maximum(self.quantile.probabilities, 1e-300))
        return cut(self.quantile.values, log_probabilities, self._state.probability)

    def _as_imagined(self, real: Readings, points: Array) -> list[Readings]:
        """With the opposite weights. Empty if there is no surrogate."""
        if (checker := self._state.checker) is None:
            return []
        errors = special.ndtri((np.arange(_ERRORS) + self._rng.random((len(points), 1))) / _ERRORS)
        margins = imagined(checker.surrogate, checker.surrogate.coordinates(points), errors).ravel()
        weights, groups = np.repeat(-real.weights / _ERRORS, _ERRORS), np.repeat(real.groups, _ERRORS)
        return [Readings(self._state.threshold + margins, weights, groups, real.count)]

    def _invert(self, curve: Curve) -> tuple[Quantile, Array]:
        """And by what share the probabilities of reaching and of passing it clear the one asked for."""
        state, probability = self._state, self._state.probability
        values, probabilities = curve.around(probability)
        if self._plateau > -np.inf:  # the stage's points seldom go far below its threshold
            above = values > self._plateau
            values, probabilities = np.r_[self._plateau, values[above]], np.r_[1, probabilities[above]]
        quantile = Quantile(probability, state.threshold, values, probabilities, np.full(2, np.inf))
        if (found := quantile.within(0)) == -np.inf:
            return quantile, np.zeros(2)
        reaching, low = curve.mean(lambda values: 1.0 * (values >= found))
        passing, high = curve.mean(lambda values: 1.0 * (values > found))
        # Below the threshold the points thin out, so what they have missed weighs more.
        unseen = curve.unseen * max(passing / curve.probability, 1) ** 4
        sizes = np.maximum([reaching, passing if found < state.threshold else probability], 1e-300)
        errors = np.sqrt(np.array([low, high]) + unseen) / sizes
        if found == self._plateau:
            errors[0], reaching = 0.0, 1.0
        margins = np.array([1 - probability / max(reaching, probability), 1 - passing / probability])
        return replace(quantile, errors=errors), np.clip(margins, 0, 1)

    @cached_property
    def _plateau(self) -> float:
        return sure_atom(self._state.history, self._state.values, self._state.probability)

    @cached_property
    def _pool(self) -> Readings:
        checker = self._state.checker
        assert checker is not None
        least, most = checker.proposal.sizes
        size = min(least * np.clip(checker.trial.variance / _POOL_ERROR**2, 1, _MOST_CANDIDATES), most)
        pool = checker.proposal.draw(int(size), self._rng)
        margins = imagined(checker.surrogate, pool.values, self._rng.standard_normal((len(pool.values), 1)))
        values = self._state.threshold + margins[:, 0]
        return Readings(values, np.exp(pool.log_weights), pool.groups, pool.group_count)


@dataclass(frozen=True)
class QuantileRule(StoppingRule):
    """Its standard deviation is that of the quantile, in the unit of the output."""

    def allowed(self, estimator: QuantileTally) -> float:
        """The relative error of the probability at which the stage ends."""
        return self._of_probability(estimator).allowed_error(1.0)

    def shortfall(self, estimator: Estimator) -> float:
        rule = self._of_probability(estimator) if isinstance(estimator, QuantileTally) else self
        return StoppingRule.shortfall(rule, estimator)

    def _of_probability(self, estimator: QuantileTally) -> StoppingRule:
        if not self.standard_deviation:
            return self
        error, quantile = _SHOWN_ERROR, estimator.quantile
        if quantile is not None and 0 < (deviation := quantile.deviation) < np.inf:
            error = float(quantile.errors.max()) * self.standard_deviation / deviation
        return replace(
            self, coefficient_of_variation=max(self.coefficient_of_variation, error), standard_deviation=0
        )
