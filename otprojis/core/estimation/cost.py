"""What an estimate costs: the calls needed for an error, and the error after so many calls."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..weights import log_sum, normalised

NOMINAL_ERROR = 0.05  # at which ways of estimating are compared
# n trials that all agree do not prove that the next would: 19 times in 20, under 3 / n disagree.
RULE_OF_THREE = 3 / 1.96
# Without a surrogate no large weight is predicted. So many trials find one that 1% of the draws have.
BLIND_TRIALS = 300
_CALLS = np.geomspace(20, 1e7, 130)
_HEAVY_SHARE = 0.1  # a region whose draws would each carry more of the estimate is as good as never drawn
_BIAS_PENALTY = 2.0  # such a region's mass is an error that no interval shows, so it counts double


@dataclass(frozen=True)
class Cost:
    """After n trials, the squared coefficient of variation is ``variance / n + (unseen / n)^2``."""

    variance: float = 0.0
    unseen: float = 0.0
    least: int = BLIND_TRIALS  # trials, before which the estimated error is not reliable

    def calls(self, error: float = NOMINAL_ERROR) -> float:
        calls = (self.variance + np.hypot(self.variance, 2 * error * self.unseen)) / (2 * error**2)
        return max(float(calls), self.least)

    def error(self, calls: float) -> float:
        return float(np.sqrt(self.variance / calls + (self.unseen / calls) ** 2)) if calls > 0 else np.inf


def observed_variance(log_shares: Array, log_terms: Array) -> float:
    """Of one trial, judged from evaluated points; infinite if too much is out of the sampler's reach.

    `log_shares` are those points' shares of the integral, `log_terms` what each would add to a trial.
    """
    if len(log_shares) == 0:
        return np.inf
    order = np.argsort(log_terms)
    shares = normalised(log_shares)[order]
    ratios = np.exp(np.minimum(log_terms[order] - log_sum(log_shares), 50))
    caps = _HEAVY_SHARE * _CALLS
    light = np.searchsorted(ratios, caps)
    lost = 1 - np.append(0, np.cumsum(shares))[light]
    moments = np.append(0, np.cumsum(shares * ratios))[light] + lost * caps
    enough = np.maximum(moments - 1, 0) / _CALLS + (_BIAS_PENALTY * lost) ** 2 <= NOMINAL_ERROR**2
    return float(_CALLS[enough.argmax()] * NOMINAL_ERROR**2) if enough.any() else np.inf


def subset_cost(log_probability: float) -> Cost:
    """About that of subset simulation, as measured on smooth events."""
    return Cost(4 * log_probability**2 + 1)
