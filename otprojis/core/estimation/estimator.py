"""The running totals of an estimation stage."""

import numpy as np

from ..arrays import Array, Indices
from ..batch import Batch
from ..outcome import Weighted
from ..weights import log_sum
from .cost import Cost
from .sampler import Integrand, Trials

# Coordinates kept for the study of the failure points (160 MB). Later trials leave only a few numbers each.
_KEPT_COORDINATES = 20_000_000
# A few checks easily miss the disagreements that the surrogate foresees. Its forecast counts as so many.
_FORECAST_WEIGHT = 100
_UNFORESEEN = Cost()


class Estimator:
    """Sums of trials, in units of the first one that is not 0, so that their squares cannot underflow."""

    def __init__(self, integrand: Integrand, dimension: int, foreseen: Cost = _UNFORESEEN) -> None:
        self.foreseen = foreseen
        self.count = 0
        self.calls = 0
        self.checks = 0  # the trials that corrected a surrogate
        self.values_per_call = float(dimension)  # that a batch holds: coordinates and parts
        self.batches: list[Batch] = []  # the first ones, while they fit in memory
        self._integrand = integrand
        self._log_unit: float | None = None
        self._sum = self._squares = self._largest = self._crashed = self._pool_variance = 0.0
        self._believed = self._unseen = self._misplaced = 0.0  # sums over the checks
        self._terms: list[Array] = [np.empty(0)]
        self._costs = [np.empty(0)]
        self._failures = [_nothing((0, dimension))]
        self._failing_parts: list[Weighted] = []
        self._failing_outputs = [_nothing((0,))]
        self._kept_coordinates = 0

    def add(self, trials: Trials) -> None:
        batch, checks = trials.batch, trials.batch.draw.checks
        log_terms = trials.log_weights + self._integrand(batch.margins)
        hits = np.flatnonzero(log_terms > -np.inf)
        if self._log_unit is None and (checks or len(hits)):
            self._log_unit = checks.log_probability if checks else float(log_terms.max())
        values = self._in_units(log_terms)
        if checks is None:
            self._pool_variance += _pool_variance(batch, values)
        else:
            carried = float(self._in_units(checks.log_probability))
            values -= self._in_units(trials.log_weights) * checks.chances
            self._misplaced += float(np.abs(values).sum())
            values += carried
            self._pool_variance += checks.pool_variance * (trials.count * carried) ** 2
            self._believed += trials.count * checks.variance * carried**2
            self._unseen += trials.count * checks.unseen * carried
            self.checks += trials.count
        terms: Array = np.bincount(trials.trial, values, minlength=trials.count).astype(float)
        self._sum += float(terms.sum())
        self._squares += float(terms @ terms)
        self._largest = max(self._largest, float(np.abs(terms).max()))
        self._crashed += np.exp(trials.log_weights[batch.crashed]).sum()
        self._terms.append(terms)
        self._costs.append(np.full(trials.count, trials.calls / trials.count))
        self._keep(trials, hits, log_terms[hits])
        self.count += trials.count
        self.calls += trials.calls

    @property
    def estimate(self) -> float:
        return self._unit * max(self._sum, 0.0) / self.count if self.count else 0.0

    @property
    def cost(self) -> Cost:
        """Of a trial, as those so far show it; infinite until one is above 0."""
        least = self.foreseen.least
        if self._sum <= 0 or self.count < 2:
            return Cost(np.inf, least=least)
        return Cost(float(self._variance(self._sum, self._squares, self.count)), self._unseen_size, least)

    @property
    def relative_variance(self) -> float:
        """The squared coefficient of variation of the estimate."""
        return self.cost.error(self.count) ** 2

    @property
    def effective_size(self) -> float:
        """Of the trials; of checks, the number of failure points that would give the same error."""
        if self.checks:
            return 1 / self.relative_variance
        return self._sum**2 / self._squares if self._sum else 0.0

    @property
    def largest_share(self) -> float:
        """Of one trial in the estimate."""
        return self._largest / self._sum if self._sum > 0 else 0.0

    @property
    def misplaced_share(self) -> float:
        """The probability that the surrogate has on the wrong side or is unsure of, over the estimate."""
        return self._misplaced / self._sum

    @property
    def crashed_mass(self) -> float:
        return self._crashed / max(self.count, 1)

    def terms(self) -> Array:
        """The value of each trial, up to a common factor."""
        return np.concatenate(self._terms)

    def convergence(self, block_size: int) -> Array:
        """Rows of calls, estimate and variance, one for each `block_size` calls."""
        if self.count == 0:
            return np.empty((0, 3))
        terms, calls = self.terms(), np.rint(np.cumsum(np.concatenate(self._costs)))
        ends = np.flatnonzero(np.diff(np.append(np.ceil(calls / block_size), np.inf)))
        sums, squares, counts = np.cumsum(terms)[ends], np.cumsum(terms**2)[ends], ends + 1
        with np.errstate(divide="ignore", invalid="ignore"):
            relative = self._variance(sums, squares, counts) / counts + (self._unseen_size / counts) ** 2
        estimates, relative = self._unit * np.maximum(sums, 0) / counts, np.nan_to_num(relative, posinf=0.0)
        return np.column_stack([calls[ends], estimates, relative * estimates**2])

    def failures(self) -> Weighted:
        """The points with a positive term, of the first trials if all would not fit in memory."""
        return self._gather(self._failures)

    def failing_parts(self) -> Weighted:
        """Which parts fail at each of the `failures`. An event of one part has no column."""
        return self._gather(self._failing_parts or [_nothing((0, 0))])

    def checked(self) -> tuple[Weighted, Array]:
        """The points of the kept `batches`, safe ones included, and their margins."""
        log_weights = np.concatenate([Trials.weigh(batch).log_weights for batch in self.batches])
        points, count = np.vstack([batch.draw.points for batch in self.batches]), len(log_weights)
        margins = np.concatenate([batch.margins for batch in self.batches])
        return Weighted(points, log_weights - np.log(count), np.arange(count), count), margins

    def failing_outputs(self) -> Weighted:
        return self._gather(self._failing_outputs)

    @property
    def _unit(self) -> float:
        return float(np.exp(self._log_unit or 0.0))

    @property
    def _unseen_size(self) -> float:
        if not self.checks or self._sum <= 0:
            return self.foreseen.unseen
        return self._unseen / self.checks * self.count / self._sum

    def _in_units(self, log_values: Array | float) -> Array:
        """The cap keeps squares finite. A term that it cuts has all the weight, which the verdict reports."""
        return np.exp(np.minimum(log_values - (self._log_unit or 0.0), 300))

    def _variance(self, sums: Array | float, squares: Array | float, counts: Indices | int) -> Array:
        """Of one trial, relative to their mean."""
        squared_means = np.square(np.divide(sums, counts))
        spread = np.maximum(squares - counts * squared_means, 0) / (counts - 1)
        shortfall = np.maximum(self._believed / self.count - spread, 0)
        spread = spread + shortfall * _FORECAST_WEIGHT / (_FORECAST_WEIGHT + counts)
        return (spread + self._pool_variance / self.count) / squared_means

    def _keep(self, trials: Trials, hits: Indices, log_terms: Array) -> None:
        batch, groups = trials.batch, trials.trial[hits] + self.count
        dimension = batch.draw.points.shape[1]
        parts = np.empty((len(batch.margins), 0)) if batch.parts is None else batch.parts
        self.values_per_call = (dimension + parts.shape[1]) * max(len(parts), 1) / trials.calls
        self._failing_outputs.append(Weighted(batch.outputs[hits], log_terms, groups, trials.count))
        if self._kept_coordinates < _KEPT_COORDINATES:
            self._failures.append(Weighted(batch.draw.points[hits], log_terms, groups, trials.count))
            self._failing_parts.append(Weighted(parts[hits] >= 0, log_terms, groups, trials.count))
            self._kept_coordinates += len(hits) * (dimension + parts.shape[1] // 8)
        if self.count * (dimension + parts.shape[1]) < _KEPT_COORDINATES:
            self.batches.append(batch)

    def _gather(self, parts: list[Weighted]) -> Weighted:
        log_weights = np.concatenate([part.log_weights for part in parts])
        if self.estimate > 0:
            log_weights += np.log(self.estimate) - log_sum(log_weights)
        return Weighted(
            np.concatenate([part.values for part in parts]),
            log_weights,
            np.concatenate([part.groups for part in parts]),
            max(1, sum(part.group_count for part in parts)),
        )


def _nothing(shape: tuple[int, ...]) -> Weighted:
    return Weighted(np.empty(shape), np.empty(0), np.empty(0, dtype=int), 0)


def _pool_variance(batch: Batch, values: Array) -> float:
    """What screening adds to the variance of a batch's sum: its candidates are a random sample too."""
    draw = batch.draw
    if draw.candidates is None or draw.log_chances is None:
        return 0.0
    return max(0.0, float(np.exp(draw.log_chances) @ values**2 - values.sum() ** 2 / draw.candidates))
