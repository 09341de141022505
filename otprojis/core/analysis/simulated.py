"""Failure points and outputs simulated on the surrogate, for runs that have too few real ones to study."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..acquisition.acquisition import Acquisition
from ..arrays import Array, Rng
from ..estimation.estimator import Estimator
from ..history import History
from ..laws import clusters
from ..laws.mixture import SubspaceMixture
from ..laws.reduction import remoteness
from ..outcome import Outcome
from ..proposals.proposal import CandidatePool
from ..surrogates.training import FEW_INPUTS
from ..survival import Survival
from ..weighted import Weighted, group_weights, joined, select, shares
from ..weights import effective_size, log_sum, reliability_index, resample, thinned

_SIZES = (2000, 20_000)  # of the failure points: their own noise stays below the surrogate's error
_COORDINATES = 2_000_000  # of those, 16 MB in a saved result
_LEAST_SIZE = 500  # however many the inputs are
_MOST_CANDIDATES = 100_000  # so that this takes less time than the run
_MISPLACED_SHARE = 1 / 3  # of the probability that the surrogate misplaces, what does not cancel out
_DISTINCT_SHARE = 0.9  # with fewer distinct values the output has steps, which no surrogate shows
_WEIGHTLESS = -50.0  # in log weight, below the lightest point
_NEIGHBOURS = 10  # real points that judge the tail curve at a level
_SHARED_ERROR = 0.5  # of their scatter, that may be common to all points of that level
_CHECKED_SPAN = 2.0  # in log probability: how far from the limit state the checks still hold the curve
_POOR_VARIANCE = 30  # of a draw from a proposal's law, above which clusters make a better one
_LEADING_DIRECTIONS = 4  # of a law with a direction for each of many components, those that stand for it


def with_simulated(
    outcome: Outcome,
    acquisition: Acquisition,
    history: History,
    estimator: Estimator,
    outputs_at: Callable[[Array], Array],
    rng: Rng,
) -> Outcome:
    """Put simulated points in the place of the real ones, if the checks show that they are worth more."""
    error = float(np.hypot(estimator.error, _MISPLACED_SHARE * estimator.misplaced_share))
    size = int(min(np.clip(2 / error**2, *_SIZES), max(_COORDINATES / acquisition.dimension, _LEAST_SIZE)))
    pool = acquisition.pool.redrawn(min(acquisition.pool.size_for(1 / size), _MOST_CANDIDATES), rng)
    simulation = _Simulation(pool, rng.standard_normal(len(pool.candidates.values)), outcome.estimate, error)
    if (found := simulation.failures(size, rng)) is None:
        return outcome
    failures, parts = replace(found[0], values=acquisition.points_at(found[0].values, rng)), found[1]
    if law := _law(pool, failures, rng):
        own = pool.classifier.directions
        outcome = replace(
            outcome, law=law, directions=law.directions[:_LEADING_DIRECTIONS] if own is None else own
        )
    checks, margins = estimator.checked()
    every = np.append(history.margins[history.counts > 0], margins)
    if effective_size(outcome.failures.log_weights) * error**2 > 1 or not np.isfinite(every).all():
        return outcome
    outcome = _with_failures(outcome, failures, parts, history)
    smooth = len(np.unique(every)) >= _DISTINCT_SHARE * len(every)
    finite = np.isfinite(history.parts[history.counts > 0]).all() and np.isfinite(outputs_at(margins)).all()
    if not (smooth and finite):
        return outcome
    simulated, errors = simulation.margins(history, checks.values, margins)
    errors[:, 0] = outputs_at(errors[:, 0])
    return replace(
        outcome, outputs=replace(simulated, values=outputs_at(simulated.values)), tail_errors=errors
    )


@dataclass(frozen=True, eq=False)
class _Simulation:
    """Candidates, each with a predictive error drawn for it."""

    pool: CandidatePool
    errors: Array  # (n,), in deviations
    estimate: float
    error: float  # relative, of what the surrogate says of the whole failure domain

    def failures(self, size: int, rng: Rng) -> tuple[Weighted, Weighted | None] | None:
        """Their coordinates, and which components fail at each if the surrogate knows. None if none fails."""
        classifier, predictions = self.pool.classifier, self.pool.predictions
        if len(rows := np.flatnonzero(predictions.margins + predictions.deviations * self.errors >= 0)) == 0:
            return None
        kept, weights = thinned(shares(select(self.pool.candidates, rows)), size, rng)
        points = select(self.pool.candidates, rows := rows[kept])
        own_variance = float((group_weights(points, weights).sum(axis=1) ** 2).sum())
        log_weights = np.log(weights + 1e-300) + np.log(self.estimate)
        points = replace(points, log_weights=log_weights, inflation=1 + self.error**2 / own_variance)
        if not classifier.surrogate.by_part:
            return points, None
        return points, replace(
            points, values=classifier.failing_parts(points.values, self.errors[rows, None])
        )

    def margins(self, history: History, checks: Array, real: Array) -> tuple[Weighted, Array]:
        """Weighted margins; and rows of a margin and the relative error of the probability above it.

        The error comes from the points of the history, held out, and from `checks` with their `real` margins.
        """
        candidates, classifier = self.pool.candidates, self.pool.classifier
        values, log_weights = (
            classifier.simulated(candidates.values, self.errors[:, None])[:, 0],
            candidates.log_weights.copy(),
        )
        log_weights[values >= 0] += np.log(self.estimate) - log_sum(log_weights[values >= 0])

        own = classifier.surrogate.rows >= history.given
        rows = classifier.surrogate.rows[own]
        coordinates = classifier.coordinates(np.vstack([history.points[rows], checks]))
        offsets = np.zeros(len(coordinates))
        offsets[: len(rows)] = classifier.held_out[own] - classifier.predict(coordinates[: len(rows)])[0]
        pairs = np.array([np.append(history.margins[rows], real), classifier.margins(coordinates, offsets)])
        seen = np.append(history.margins[history.given :], real)
        # No real value vouches for what lies beyond the extreme ones.
        margins = replace(candidates, values=np.clip(values, seen.min(), seen.max()), log_weights=log_weights)
        return margins, self._tail_errors(margins, pairs)

    def _tail_errors(self, margins: Weighted, pairs: Array) -> Array:
        """`pairs` are real and predicted margins, shape (2, m). They are compared as log probabilities."""
        curve = Survival(margins.values)
        levels, log_above = curve.levels, curve.log_totals(margins.log_weights)
        real, predicted = log_above[np.searchsorted(levels, pairs).clip(max=len(levels) - 1)]
        knots = np.searchsorted(-log_above, -np.linspace(log_above[0], log_above[-1], 100)[:-1])
        near = np.argsort(np.abs(log_above[knots, None] - (real + predicted) / 2), axis=1)[:, :_NEIGHBOURS]
        residuals = (real - predicted)[near]
        errors = np.hypot(residuals.mean(axis=1), _SHARED_ERROR * residuals.std(axis=1))
        errors *= -np.expm1(-np.abs(log_above[knots] - np.log(self.estimate)) / _CHECKED_SPAN)
        return np.column_stack([levels[knots], np.hypot(errors, self.error)])


def _with_failures(outcome: Outcome, failures: Weighted, parts: Weighted | None, history: History) -> Outcome:
    """Real failure points come first, with no weight: a mode needs one, and is reported by one."""
    likely = remoteness(history.points, reliability_index(np.log(outcome.estimate))) < 0
    rows = history.given + np.flatnonzero((likely & (history.margins >= 0))[history.given :])
    points = np.vstack([outcome.failures.values, history.points[rows[-len(failures.values) :]]])
    real = Weighted.independent(points, np.full(len(points), failures.log_weights.min() + _WEIGHTLESS))
    if parts is not None:
        parts = joined(replace(real, values=np.zeros((len(points), parts.values.shape[1]), bool)), parts)
    return replace(
        outcome, failures=joined(real, failures), witnesses=len(points), parts=parts or outcome.parts
    )


def _law(pool: CandidatePool, failures: Weighted, rng: Rng) -> SubspaceMixture | None:
    """On the surrogate's design points or its `failures`; None if the proposal's own law serves."""
    classifier, dimension = pool.classifier, failures.values.shape[1]
    if pool.predictions.log_ratios is not None and (
        pool.plain_variance < _POOR_VARIANCE or dimension > FEW_INPUTS
    ):
        return None
    if classifier.half_spaces is None or classifier.directions is not None:
        rows = resample(shares(failures), max(len(failures.values), 3), rng)
        return clusters.clustered(failures.values[rows], rng)
    normals, distances = classifier.half_spaces
    nearest = np.argsort(distances)[: 2 * _COORDINATES // dimension]
    distances = np.maximum(distances[nearest], 0)
    return clusters.around(np.hypot(distances, 1)[:, None] * normals[nearest], -(distances**2) / 2)
