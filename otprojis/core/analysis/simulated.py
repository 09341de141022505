"""Failure points and outputs as the surrogate sees them, for runs that have too few real ones to study."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Array, Indices, Rng
from ..estimation.checks import CandidatePool, CheckSampler
from ..history import History
from ..laws import clusters
from ..laws.mixture import SubspaceMixture
from ..outcome import Weighted
from ..surrogates.surrogate import Surrogate
from ..surrogates.training import FEW_INPUTS
from ..weights import log_sum, resample, thinned
from .sums import group_weights, select, shares

_SIZES = (2000, 20_000)  # of the failure points: their own noise stays below the surrogate's doubt
_COORDINATES = 2_000_000  # of those, 16 MB in a saved result
_LEAST_SIZE = 500  # however many the inputs are
_MOST_CANDIDATES = 100_000  # so that this takes less time than the run
_NEIGHBOURS = 10  # real points that judge the tail curve at a level
_SHARED_ERROR = 0.5  # of their scatter, that may be common to all points of that level
_CHECKED_SPAN = 2.0  # in log probability: how far from the event its checks still hold the curve
_POOR_VARIANCE = 30  # of a draw from a proposal's law, above which clusters make a better one


@dataclass(frozen=True, eq=False)
class Simulation:
    """A draw of candidates, each with an error of the surrogate drawn for it."""

    checker: CheckSampler
    outlook: CandidatePool
    errors: Array  # (n,), in deviations
    estimate: float
    doubt: float  # the relative error of what the surrogate says of the whole event
    size: int  # of the failure points to keep

    @classmethod
    def of(cls, checker: CheckSampler, estimate: float, doubt: float, rng: Rng) -> "Simulation | None":
        """None if no candidate fails."""
        size = min(np.clip(2 / doubt**2, *_SIZES), max(_COORDINATES / checker.dimension, _LEAST_SIZE))
        least, most = checker.proposal.sizes
        candidates = np.clip(least * size * checker.trial.variance, least, min(_MOST_CANDIDATES, most))
        outlook = CandidatePool.of(checker.proposal, checker.surrogate, int(candidates), rng)
        found = cls(checker, outlook, rng.standard_normal(len(outlook.depths)), estimate, doubt, int(size))
        return found if len(found._failing) else None

    def failures(self, rng: Rng) -> tuple[Weighted, Weighted | None]:
        """The points, and which parts fail at each if the surrogate knows parts."""
        pool = select(self.outlook.pool, self._failing)
        kept, weights = thinned(shares(pool), self.size, rng)
        pool = replace(select(pool, kept), log_weights=np.log(weights + 1e-300) + np.log(self.estimate))
        own_variance = float((group_weights(pool, weights).sum(axis=1) ** 2).sum())
        pool = replace(pool, inflation=1 + self.doubt**2 / own_variance)
        points = replace(pool, values=self.checker.points_at(pool.values, rng))
        if self._surrogate.fit.logic is None:
            return points, None
        rows = self._failing[kept]
        return points, replace(pool, values=self._surrogate.failing_parts(pool.values, self._offsets[rows]))

    def margins(self, history: History, checks: Weighted, real: Array) -> tuple[Weighted, Array]:
        """Weighted margins; and rows of a margin and the relative error of the probability above it.

        The error comes from the points of the history, held out, and from `checks` with their `real` margins.
        """
        pool, surrogate = self.outlook.pool, self._surrogate
        values, log_weights = surrogate.margins(pool.values, self._offsets), pool.log_weights.copy()
        log_weights[values >= 0] += np.log(self.estimate) - log_sum(log_weights[values >= 0])

        own = surrogate.fit.rows >= history.given
        rows = surrogate.fit.rows[own]
        coordinates = surrogate.coordinates(np.vstack([history.points[rows], checks.values]))
        offsets = np.zeros(len(coordinates))
        offsets[: len(rows)] = surrogate.held_out[own] - surrogate.predict(coordinates[: len(rows)])[0]
        pairs = np.array([np.append(history.margins[rows], real), surrogate.margins(coordinates, offsets)])
        seen = np.append(history.margins[history.given :], real)
        # No real value vouches for what lies beyond the extreme ones.
        margins = replace(pool, values=np.clip(values, seen.min(), seen.max()), log_weights=log_weights)
        return margins, self._tail_errors(margins, pairs)

    def law(self, failures: Weighted, rng: Rng) -> SubspaceMixture | None:
        """On the surrogate's design points or its `failures`; None if the proposal's own law serves."""
        trial = self.checker.trial
        if trial.log_ratios is not None and (
            trial.plain_variance < _POOR_VARIANCE or self.checker.dimension > FEW_INPUTS
        ):
            return None
        if self._surrogate.fit.planes is None or self._surrogate.directions is not None:
            rows = resample(shares(failures), max(len(failures.values), 3), rng)
            return clusters.clustered(failures.values[rows], rng)
        normals, distances, _ = self._surrogate.edges()
        nearest = np.argsort(distances)[: 2 * _COORDINATES // self.checker.dimension]
        distances = np.maximum(distances[nearest], 0)
        return clusters.around(np.hypot(distances, 1)[:, None] * normals[nearest], -(distances**2) / 2)

    @property
    def _surrogate(self) -> Surrogate:
        return self.checker.surrogate

    @cached_property
    def _offsets(self) -> Array:
        """Of the depths from those of the fit."""
        surrogate = self._surrogate
        return self.outlook.deviations * (self.errors - surrogate.shift / surrogate.stretch)

    @cached_property
    def _failing(self) -> Indices:
        return np.flatnonzero(self.outlook.depths + self.outlook.deviations * self.errors >= 0)

    def _tail_errors(self, margins: Weighted, pairs: Array) -> Array:
        """`pairs` are real and predicted margins, shape (2, m). They are compared as log probabilities."""
        order = np.argsort(-margins.values)
        levels = margins.values[order][::-1]
        log_above = np.logaddexp.accumulate(margins.log_weights[order])[::-1]
        real, predicted = log_above[np.searchsorted(levels, pairs).clip(max=len(levels) - 1)]
        knots = np.searchsorted(-log_above, -np.linspace(log_above[0], log_above[-1], 100)[:-1])
        near = np.argsort(np.abs(log_above[knots, None] - (real + predicted) / 2), axis=1)[:, :_NEIGHBOURS]
        misses = (real - predicted)[near]
        errors = np.hypot(misses.mean(axis=1), _SHARED_ERROR * misses.std(axis=1))
        errors *= -np.expm1(-np.abs(log_above[knots] - np.log(self.estimate)) / _CHECKED_SPAN)
        return np.column_stack([levels[knots], np.hypot(errors, self.doubt)])
