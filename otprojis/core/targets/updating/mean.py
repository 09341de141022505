"""The mean of a non-negative output given data. The output is one more factor of the numerator."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ...arrays import Array, Rng
from ...engine.state import USUAL_INDEX, State
from ...outcome import Outcome
from ...surrogates.selection import Selection
from ...weighted import scaled
from ...weights import normalised
from ..mean import Mean
from .checks import PosteriorPool
from .joint import Likelihood
from .likelihood import Factor
from .outputs import Outputs
from .target import Conditional

_LOG_RARITY = float(special.log_ndtr(-USUAL_INDEX))  # rare inputs may hold much of any mean


@dataclass(frozen=True, eq=False, kw_only=True)
class _Output(Factor):
    def log_moments(self, values: Array, deviations: Array) -> Array:
        """About those given that it is positive, whose probability the classifier tells."""
        means = np.hypot(np.maximum(values[:, 0], 0), deviations[:, 0]) + 1e-300
        return np.array([np.log(means), 2 * np.log(means) + np.log1p((deviations[:, 0] / means) ** 2)])


@dataclass(frozen=True, eq=False, kw_only=True)
class ConditionalMean(Conditional):
    """The run sees the output in a unit that makes its mean the probability of an event as hard to sample."""

    def answer(self, state: State, stop: str | None, rng: Rng) -> Outcome:
        outcome, unit = super().answer(state, stop, rng), self._unit(state)
        return replace(
            outcome,
            estimate=unit * outcome.estimate,
            variance=unit**2 * outcome.variance,
            convergence=outcome.convergence * [1, unit, unit**2],
            failures=scaled(outcome.failures, unit * outcome.estimate)
            if outcome.estimate
            else outcome.failures,
        )

    def ratio_error(self, state: State) -> float:
        return state.problem.rule.allowed_error(state.estimate * self._unit(state))

    def not_reached(self, state: State) -> str:
        return (
            super().not_reached(state)
            if self.posterior and self.data.conflicts
            else Mean().not_reached(state)
        )

    def integrand(self, state: State) -> Likelihood:
        factor = _Output(
            name="the output", log_likelihood=_log_output, columns=self.likelihood.groups[-1].columns
        )
        return replace(self.likelihood, factors=(*self.likelihood.factors, factor))

    def refitted(self, state: State, rng: Rng) -> Likelihood:
        """The output is the last of those observed. Its surrogate is centred on a usual positive value."""
        likelihood, history = self.likelihood, state.history
        column = history.observed.shape[1] - 1
        if not any(column in group.columns for group in likelihood.groups):
            positive = np.isfinite(history.margins) & (history.margins >= 0)
            usual = positive & history.independent if (positive & history.independent).any() else positive
            centre = np.median(history.margins[usual]) if usual.any() else 0.0
            output = Outputs(
                np.array([column]), np.array([centre]), Selection(state.selection.fitters, gradients=None)
            )
            likelihood = replace(likelihood, groups=(*likelihood.groups, output))
        return likelihood.refitted(state, rng)

    def candidates(self, state: State, rng: Rng) -> PosteriorPool:
        pool = super().candidates(state, rng)
        shares = normalised(pool.candidates.log_weights + pool.predictions.log_chances)
        log_unit = max(
            shares @ pool.likelihood.by_factor(pool.candidates.values)[-1, 0],
            pool.log_probability - _LOG_RARITY,
        )
        return replace(pool, log_evidence=pool.log_evidence + log_unit).redrawn(0, rng)

    def _unit(self, state: State) -> float:
        pool = state.checks and state.checks.pool
        return (
            float(np.exp(pool.log_evidence - self.data.log_evidence))
            if isinstance(pool, PosteriorPool)
            else 1.0
        )


def _log_output(values: Array) -> Array:
    with np.errstate(divide="ignore"):
        return np.log(np.maximum(values[:, 0], 0))
