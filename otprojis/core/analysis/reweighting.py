"""An estimate under another input law, from the same points; and the evaluations kept to judge it."""

from dataclasses import replace

import numpy as np

from ..arrays import Array, squared_norms
from ..estimation.estimator import Estimator
from ..history import History
from ..outcome import Evidence, Outcome
from ..weighted import Weighted, group_weights, select, shares
from ..weights import effective_size, log_sum

_POINTS = 400  # evaluations kept: more than the probes of any run
_COORDINATES = 1_000_000  # of those, and of the checks: 8 MB each in a saved result


def reestimate(outcome: Outcome, log_ratios: Array, log_check_ratios: Array) -> tuple[float, float, float]:
    """The estimate, its variance and its effective size, given the new density over the old.

    With ``r`` that ratio and ``R`` its mean over the failure points, the estimate ``P`` becomes ``P R``. If
    those points are a surrogate's, each check adds its residual times ``r - R``, so the model corrects the
    surrogate under the new law as it did under the old.
    """
    failures, weights = outcome.failures, shares(outcome.failures)
    if (log_mean := float(log_sum(np.log(weights + 1e-300) + log_ratios))) < -700:
        return 0.0, 0.0, 0.0
    excess = np.expm1(np.minimum(log_ratios - log_mean, 300))
    residuals = outcome.evidence.residuals / outcome.estimate if outcome.evidence else 0
    corrections = np.expm1(np.minimum(log_check_ratios - log_mean, 300)) * residuals
    sums = group_weights(failures, weights)
    masses, changes = sums.sum(axis=1), sums @ excess
    before = outcome.variance / outcome.estimate**2
    added = failures.inflation * (changes @ changes + 2 * max(masses @ changes, 0))
    after = before + (added + corrections @ corrections)
    unit, factor = outcome.estimate * np.exp(min(log_mean, 300)), max(1 + float(corrections.sum()), 0.0)
    precision = factor**2 * (before + 1e-300) / (after + 1e-300)
    evenness = effective_size(failures.log_weights + log_ratios) / effective_size(failures.log_weights)
    return unit * factor, unit**2 * after, outcome.effective_size * min(precision, evenness, 1.0)


def reweighted(points: Weighted, log_ratios: Array, total: float) -> Weighted:
    """The points in the new law's support, with weights that sum to `total`. Extra ratios are ignored."""
    log_weights = points.log_weights + log_ratios[: len(points.values)]
    kept = np.flatnonzero((log_weights > -np.inf) & (total > 0))
    if len(kept):
        log_weights += np.log(total) - log_sum(log_weights)
    return select(replace(points, log_weights=log_weights), kept)


def gather(history: History, estimator: Estimator, simulated: bool) -> Evidence:
    """The run's own evaluations farthest from the origin; its checks too, if failures are `simulated`."""
    size = min(_POINTS, _COORDINATES // history.points.shape[1])
    own = slice(history.given, None)
    sets = [(history.points[own], history.margins[own])]
    sets += [(batch.draw.points, batch.margins) for batch in estimator.batches]
    least = np.sort(np.concatenate([[0.0], *(squared_norms(points) for points, _ in sets)]))[-size:][0]
    far = [squared_norms(points) >= least for points, _ in sets]
    points = np.concatenate([points[kept] for (points, _), kept in zip(sets, far, strict=True)])
    failed = np.concatenate([margins for _, margins in sets])[np.concatenate(far)] >= 0
    if not simulated:
        return Evidence(points, failed, points[:0], np.empty(0))
    checks, real = estimator.checked()
    predicted = np.concatenate(
        [batch.draw.checks.chances for batch in estimator.batches if batch.draw.checks]
    )
    residuals = np.exp(checks.log_weights) * ((real >= 0) - predicted)
    count = min(np.count_nonzero(residuals), _COORDINATES // points.shape[1])
    largest = np.argsort(-np.abs(residuals))[:count]
    return Evidence(points, failed, checks.values[largest], residuals[largest])
