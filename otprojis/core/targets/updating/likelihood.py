"""The likelihood of each observation: at real outputs, and averaged over the error of predicted ones."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from ...arrays import Array, Indices
from ...laws.reduction import radius_score
from ...logic import Logic
from ...weights import log_sum

LOG_ZERO = -1e30  # stands for -inf where logarithms are subtracted
_NODES, _LOG_WEIGHTS = np.sqrt(3) * np.array([0, -1, 1]), np.log([[4 / 6], [1 / 6], [1 / 6]])  # Gauss-Hermite
_NEGLIGIBLE = 1e-5  # a predictive deviation, over the usual spread of its output
_BLENDING = 4  # the power of the variance ratio with which the normal approximation takes over


@dataclass(frozen=True, eq=False, kw_only=True)
class Factor:
    """One observation of m values."""

    name: str
    statement: str = ""  # the data, in words for a report
    log_likelihood: Callable[[Array], Array]  # of values (n, m); NaN where it is negative or undefined
    columns: Indices  # of `Batch.observed`; none if the values are `known`
    known: Callable[[Array], Array] | None = None  # the values at standard points, if they cost no call
    centres: Array | None = None  # (m,), the values near which the likelihood changes most
    spreads: Array | float = 0.0  # (m,), of the values under the input law
    # Of the real values so far. Beyond them a user's function may be meaningless, as at a negative size.
    bounds: tuple[Array | float, Array | float] = (-np.inf, np.inf)

    def log_moments(self, values: Array, deviations: Array) -> Array:
        """Rows of log E[L] and log E[L^2], for normal values."""
        if (deviations <= _NEGLIGIBLE * self.spreads).all():
            return np.outer([1, 2], self._finite(values))
        logs = np.array([self._finite(np.clip(values + node * deviations, *self.bounds)) for node in _NODES])
        return np.array([log_sum(power * logs + _LOG_WEIGHTS) for power in (1, 2)])

    def misfit(self, log_likelihood: float) -> float:
        """How far values of this likelihood are from the data, in standard deviations."""
        return np.inf if log_likelihood < LOG_ZERO / 10 else 0.0

    def _finite(self, values: Array) -> Array:
        return np.fmax(self.log_likelihood(values), LOG_ZERO)


@dataclass(frozen=True, eq=False, kw_only=True)
class Measured(Factor):
    """Values read with an error. Far from the data its moments still rise toward them, whatever its law."""

    centres: Array
    whitening: Array  # (m, m), of the normal law that is near the error's

    def log_moments(self, values: Array, deviations: Array) -> Array:
        """While predictions are less precise than the readings, their variance is added to the error's."""
        squares = np.minimum(((values - self.centres) @ self.whitening.T) ** 2, -LOG_ZERO)
        variances = np.minimum(deviations**2 @ (self.whitening**2).T, -LOG_ZERO)
        constant = np.linalg.slogdet(self.whitening)[1] - len(self.centres) * np.log(2 * np.pi) / 2
        normal = [
            k * constant - (k * squares / (1 + k * variances) + np.log1p(k * variances)).sum(axis=1) / 2
            for k in (1, 2)
        ]
        logit = _BLENDING * np.log(variances.sum(axis=1) + 1e-12)
        own = super().log_moments(values, deviations)
        return np.logaddexp(own - np.logaddexp(0, logit), normal - np.logaddexp(0, -logit))

    def misfit(self, log_likelihood: float) -> float:
        peak = self.log_moments(self.centres[None], 0 * self.centres[None])[0]
        return float(radius_score(2 * (peak - log_likelihood), len(self.centres))[0])


@dataclass(frozen=True, eq=False, kw_only=True)
class Occurred(Factor):
    """An event that was seen to occur."""

    margins: Callable[[Array], Array]  # of its p parts, from the values
    places: Indices  # (p,), the value that each part tests
    logic: Logic

    def log_moments(self, values: Array, deviations: Array) -> Array:
        margins = self.margins(values)
        scores = margins / np.maximum(deviations, _NEGLIGIBLE * self.spreads)[:, self.places]
        ties = np.abs(margins) < 1e-200  # of an output with steps
        scores = np.where(ties, np.where(margins >= 0, 40.0, -40.0), np.clip(scores, -1e12, 1e12))
        return np.tile(special.log_ndtr(self.logic.combine(scores)), (2, 1))

    def misfit(self, log_likelihood: float) -> float:
        return float(-special.ndtri_exp(min(log_likelihood, -1e-9)))


def checked(factor: Factor, values: Array) -> Array:
    """The log likelihood at values that really occur."""
    logs = factor.log_likelihood(values)
    if (invalid := ~(logs < np.inf)).any():
        shown = np.array2string(values[invalid.argmax()], precision=6, threshold=8)
        raise ValueError(
            f"The likelihood of {factor.name} is negative, infinite or NaN at the value {shown}, or raises "
            "an error there. It must be a finite number of at least 0 for every value that can occur."
        )
    return logs
