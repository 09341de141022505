"""The verdict: reasons not to rely on an estimate and its interval."""

import numpy as np

from ..arrays import Array
from ..history import History
from ..weights import effective_size, log_sum, normalised
from .estimator import Estimator

# Below this, the estimate is too skewed for a normal interval and its variance too uncertain.
MIN_EFFECTIVE_SIZE = 40
_MAX_SHARE = 0.1  # of one trial in the estimate
MAX_CHECK_SHARE = 0.2  # likewise of one check: the interval already allows for such a one going unseen
# Weights whose tail has a larger Pareto shape converge too slowly to be of use (Vehtari et al., 2024).
_MAX_TAIL_SHAPE = 0.7
# A few weights can fit a heavy tail and still be too small to matter: the tail counts from this share.
_TAIL_SHARE = 0.04
# The adaptation's own estimate is rough, and its error is understated, since its points depend on each other.
_DISAGREEMENT_ERRORS = 5.0
_DISAGREEMENT_RATIO = 1.5
_LEVEL_VARIANCE = 0.03  # relative, of the probability that one level of chains estimates
_OR_DEFAULT = "and if you chose a published method, try the default one."


def diagnose(estimator: Estimator, history: History) -> list[str]:
    """Causes for distrust in an estimation stage, each with what to do about it."""
    if estimator.estimate == 0:
        return [
            f"None of the {estimator.calls} points of the estimation stage contributes, so the estimate of "
            f"0 means nothing. Allow more calls, {_OR_DEFAULT}"
        ]
    found = []
    if estimator.effective_size < MIN_EFFECTIVE_SIZE:
        found.append(
            f"The effective sample size is {estimator.effective_size:.1f}, below {MIN_EFFECTIVE_SIZE}: "
            f"the estimate and its error rest on a few points. Allow more calls, {_OR_DEFAULT}"
        )
    if estimator.largest_share > (MAX_CHECK_SHARE if estimator.checks else _MAX_SHARE):
        found.append(
            f"One point carries {estimator.largest_share:.0%} of the estimate: the sampling seldom "
            f"reaches a region that matters. Ask for a smaller error, {_OR_DEFAULT}"
        )
    if (
        not estimator.checks
        and estimator.largest_share > _TAIL_SHARE
        and (shape := tail_shape(estimator.terms())) > _MAX_TAIL_SHAPE
    ):
        found.append(
            f"The weights have a heavy tail (Pareto shape {shape:.2f}, above {_MAX_TAIL_SHAPE}): the error "
            f"is probably understated. Ask for a smaller error, {_OR_DEFAULT}"
        )
    if (earlier := contradicting_estimate(estimator, history)) is not None:
        found.append(
            f"The adaptation estimated {earlier:.3g} and the estimation stage {estimator.estimate:.3g}: one "
            "of them has missed a region that matters. Run again with a larger setStepSize, and compare."
        )
    return found


def tail_shape(terms: Array) -> float:
    """Hill's estimate of the Pareto shape of the largest terms. Their variance is infinite above 0.5."""
    positive = np.sort(terms[terms > 0])
    size = int(min(len(positive) / 5, 3 * np.sqrt(len(positive))))
    if size < 5:
        return 0.0
    return float(np.mean(np.log(positive[-size:] / positive[-size - 1])))


def history_error(history: History, log_terms: Array) -> float:
    """The relative error of the adaptation's own estimate, which is the sum of these terms."""
    chained = normalised(log_terms)[~history.independent].sum()
    variance = 1 / effective_size(log_terms) + _LEVEL_VARIANCE * len(history.chain_levels) * chained**2
    return float(np.sqrt(variance))


def contradicting_estimate(estimator: Estimator, history: History) -> float | None:
    """The adaptation's own estimate, if it is significantly above the estimator's.

    One far below says nothing: laws fitted to points make those very points weigh too little.
    """
    log_terms = history.log_weights + estimator.integrand(history.margins)
    size = effective_size(log_terms)
    if size < 2 or estimator.estimate == 0:
        return None
    log_ratio = log_sum(log_terms) - np.log(estimator.estimate)
    error = np.hypot(history_error(history, log_terms), estimator.error)
    if log_ratio > max(_DISAGREEMENT_ERRORS * error, np.log(_DISAGREEMENT_RATIO)):
        return float(np.exp(log_sum(log_terms)))
    return None
