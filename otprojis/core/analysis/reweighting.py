"""An estimate under another input law, from the same points."""

from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..outcome import Outcome
from ..weighted import Weighted, group_weights, select, shares
from ..weights import effective_size, log_sum


def reestimate(outcome: Outcome, log_ratios: Array, log_check_ratios: Array) -> tuple[float, float, float]:
    """The estimate, its variance and its effective size, given the new density over the old.

    With ``r`` that ratio and ``R`` its mean over the failure points, the estimate ``P`` becomes ``P R``. If
    those points are a surrogate's, each check adds its residual times ``r - R``, so the model corrects the
    surrogate under the new law as it did under the old.
    """
    failures, weights = outcome.failures, shares(outcome.failures)
    if (log_mean := float(log_sum(np.log(weights + 1e-300) + log_ratios))) < -700:
        return 0.0, 0.0, 0.0
    excess, check_excess = (
        np.expm1(np.minimum(logs - log_mean, 300)) for logs in (log_ratios, log_check_ratios)
    )
    sums = group_weights(failures, weights)
    masses, changes = sums.sum(axis=1), sums @ excess
    corrections = check_excess * (outcome.evidence.residuals / outcome.estimate if outcome.evidence else 0)
    before = outcome.variance / outcome.estimate**2
    added = (
        failures.inflation * (changes @ changes + 2 * max(masses @ changes, 0)) + corrections @ corrections
    )
    factor = max(1 + float(corrections.sum()), 0.0)
    unit, kept = (
        outcome.estimate * np.exp(min(log_mean, 300)),
        factor**2 * (before + 1e-300) / (before + added + 1e-300),
    )
    evenness = effective_size(failures.log_weights + log_ratios) / effective_size(failures.log_weights)
    return unit * factor, unit**2 * (before + added), outcome.effective_size * min(kept, evenness, 1.0)


def reweighted(points: Weighted, log_ratios: Array, total: float) -> Weighted:
    """Those that the new law can take, with weights that sum to `total`. `log_ratios` may be longer."""
    log_weights = points.log_weights + log_ratios[: len(points.values)]
    kept = np.flatnonzero((log_weights > -np.inf) & (total > 0))
    if len(kept):
        log_weights += np.log(total) - log_sum(log_weights)
    return select(replace(points, log_weights=log_weights), kept)
