"""On which side of a target a probability lies, by a test that may be repeated after every trial.

The boundary is Robbins' (1970) normal mixture, on the logarithm of the estimate. If that were exactly normal,
it would ever be crossed on the wrong side with a probability of at most 2.5%.
"""

import math

from scipy import optimize

_RISK = 0.05  # of both sides together
_PRIOR = 5.0  # the squared inverse of the relative error near which the boundary is tightest
FAR = 4.0  # a ratio to the target that a rough error bar, from a few trials, cannot explain


def margin(error: float) -> float:
    """The log ratio to the target that settles its side, for an estimate of this relative error."""
    if not 0 < error < math.inf:
        return error
    ratio = _PRIOR * error**2
    return error * math.sqrt((1 + ratio) * (math.log1p(1 / ratio) - 2 * math.log(_RISK)))


def is_below(estimate: float, error: float, target: float) -> bool | None:
    """None while that is open."""
    return bool(estimate < target) if gap(estimate, target) > margin(error) else None


def settling_error(estimate: float, target: float) -> float:
    """The relative error at which this estimate would be settled; 0 if it never would."""
    if (distance := gap(estimate, target)) <= margin(1e-6):
        return 0.0
    return float(optimize.brentq(lambda error: margin(error) - distance, 1e-6, 1e3))


def gap(estimate: float, target: float) -> float:
    """The size of the log ratio. An estimate of 0 tells nothing."""
    return abs(math.log(estimate / target)) if estimate > 0 else 0.0


def is_far(estimate: float, target: float) -> bool:
    return gap(estimate, target) > math.log(FAR)
