"""The estimator: running sums of trials, their variance, and the points behind them."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..arrays import Array, Indices
from ..batch import Batch
from ..weighted import Weighted, scaled, select
from .cost import RULE_OF_THREE, Cost
from .integrals import Integrator, Terms, covariance
from .sampler import Trials

Integrand = Callable[[Array], Array]  # the logarithm of what is integrated, from the margins

# Coordinates kept for the study of the failure points (160 MB). Later trials leave only a few numbers each.
_KEPT_COORDINATES = 20_000_000
# A few checks easily miss the disagreements that the surrogate predicts. Its forecast counts as so many.
_FORECAST_WEIGHT = 100


class Estimator:
    """Sums are in units of the first trial that is not 0, so that their squares cannot underflow."""

    def __init__(self, integrand: Integrand, dimension: int, forecast: Cost) -> None:
        self.integrand, self.forecast = integrand, forecast
        self.count = self.calls = 0
        self.checks = 0  # the trials that corrected a surrogate
        self.values_per_call = float(dimension)  # that a batch holds: coordinates and components
        self.batches: list[Batch] = []  # the first ones, while they fit in memory
        self._log_unit: float | None = None
        self._sum = self._squares = self._largest = self._crashed = self._pool_variance = 0.0
        self._predicted = self._unseen = self._misplaced = 0.0  # sums over the checks
        self._terms: list[Array] = [np.empty(0)]
        self._costs = [np.empty(0)]
        self._failures = [_nothing(dimension)]
        self._failing_parts: list[Weighted] = []
        self._outputs = [_nothing(2)]  # of every point, beside its margin
        self._kept_coordinates = 0

    def add(self, trials: Trials) -> None:
        batch, checks = trials.batch, trials.batch.draw.checks
        log_terms = trials.log_weights + self.integrand(batch.margins)
        if self._log_unit is None and (checks or (log_terms > -np.inf).any()):
            self._log_unit = checks.log_probability if checks else float(log_terms.max())
        values = self._in_units(log_terms)
        if checks is not None:
            predicted = float(self._in_units(checks.log_probability))
            values -= self._in_units(trials.log_weights) * checks.chances
            self._misplaced += float(np.abs(values).sum())
            values += predicted
            self._predicted += trials.count * checks.variance * predicted**2
            self._unseen += trials.count * checks.unseen * predicted
            self.checks += trials.count
        if trials.pool_deviation:
            self._pool_variance += (trials.count * trials.pool_deviation / self._unit) ** 2
        terms: Array = np.bincount(trials.trial, values, minlength=trials.count).astype(float)
        self._sum += float(terms.sum())
        self._squares += float(terms @ terms)
        self._largest = max(self._largest, float(np.abs(terms).max()))
        self._crashed += np.exp(trials.log_weights[batch.crashed]).sum()
        self._terms.append(terms)
        self._costs.append(np.full(trials.count, trials.calls / trials.count))
        self._keep(trials, log_terms)
        self.count += trials.count
        self.calls += trials.calls

    @property
    def estimate(self) -> float:
        return self._unit * max(self._sum, 0.0) / self.count if self.count else 0.0

    @property
    def cost(self) -> Cost:
        """As the trials so far show it; infinite until one is above 0."""
        least = self.forecast.least
        if self._sum <= 0 or self.count < 2:
            return Cost(np.inf, least=least)
        return Cost(float(self._variance(self._sum, self._squares, self.count)), self._unseen_size, least)

    @property
    def error(self) -> float:
        """The coefficient of variation of the estimate."""
        return self.cost.error(self.count)

    @property
    def effective_size(self) -> float:
        """Of the trials; of checks, the number of failure points that would give the same error."""
        if self.checks:
            return 1 / self.error**2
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
    def pool_share(self) -> float:
        """Of the candidates in the variance."""
        variance = self._sum**2 * self.cost.variance / self.count if self._sum > 0 else 0.0
        return self._pool_variance / variance if variance else 0.0

    @property
    def crashed_mass(self) -> float:
        return self._crashed / max(self.count, 1)

    def terms(self) -> Array:
        """The value of each trial, up to a common factor."""
        return np.concatenate(self._terms)

    def integrator(self, sign: float, threshold: float) -> Integrator:
        """For more integrals, of functions of ``sign * output``. The estimate is of reaching `threshold`."""
        points = _concatenated(self._outputs)
        weights = np.exp(points.log_weights) / self.count
        shares = self.terms() * (self.estimate / self._sum)
        unseen = (RULE_OF_THREE * self.estimate / self.effective_size) ** 2
        if self.checks:
            unseen = max((self.error * self.estimate) ** 2 - covariance(shares[:, None]).item(), 0.0)
        trials = Terms(sign * points.values[:, 0], weights, points.groups, self.count)
        return Integrator(trials, Terms.none(), threshold, shares, unseen)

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
        return self._scaled(_concatenated(self._failures))

    def failing_parts(self) -> Weighted:
        """Which components fail at each of the `failures`. An event of one has no column."""
        return self._scaled(_concatenated(self._failing_parts or [_nothing(0)]))

    def failing_outputs(self) -> Weighted:
        points = _concatenated(self._outputs)
        log_terms = points.log_weights + self.integrand(points.values[:, 1])
        terms = replace(points, values=points.values[:, 0], log_weights=log_terms)
        return self._scaled(select(terms, log_terms > -np.inf))

    def checked(self) -> tuple[Weighted, Array]:
        """The points of the kept `batches`, safe ones included, and their margins."""
        log_weights = np.concatenate([Trials.weigh(batch).log_weights for batch in self.batches])
        points = np.vstack([batch.draw.points for batch in self.batches])
        margins = np.concatenate([batch.margins for batch in self.batches])
        return Weighted.independent(points, log_weights - np.log(len(points))), margins

    @property
    def _unit(self) -> float:
        return float(np.exp(self._log_unit or 0.0))

    @property
    def _unseen_size(self) -> float:
        if not self.checks or self._sum <= 0:
            return self.forecast.unseen
        return self._unseen / self.checks * self.count / self._sum

    def _in_units(self, log_values: Array | float) -> Array:
        """The cap keeps squares finite. A term that it cuts has all the weight, which the verdict reports."""
        return np.exp(np.minimum(log_values - (self._log_unit or 0.0), 300))

    def _variance(self, sums: Array | float, squares: Array | float, counts: Indices | int) -> Array:
        """Of one trial, relative to their mean."""
        squared_means = np.square(np.divide(sums, counts))
        spread = np.maximum(squares - counts * squared_means, 0) / (counts - 1)
        shortfall = np.maximum(self._predicted / self.count - spread, 0)
        spread = spread + shortfall * _FORECAST_WEIGHT / (_FORECAST_WEIGHT + counts)
        return (spread + self._pool_variance / self.count) / squared_means

    def _keep(self, trials: Trials, log_terms: Array) -> None:
        batch, groups, hits = trials.batch, trials.trial + self.count, log_terms > -np.inf
        dimension, parts = batch.draw.points.shape[1], batch.columns
        self.values_per_call = (dimension + parts.shape[1]) * max(len(parts), 1) / trials.calls
        outputs = np.column_stack([batch.outputs, batch.margins])
        self._outputs.append(Weighted(outputs, trials.log_weights, groups, trials.count))
        if self._kept_coordinates < _KEPT_COORDINATES:
            self._failures.append(select(Weighted(batch.draw.points, log_terms, groups, trials.count), hits))
            self._failing_parts.append(replace(self._failures[-1], values=parts[hits] >= 0))
            self._kept_coordinates += hits.sum() * (dimension + parts.shape[1] // 8)
        if self.count * (dimension + parts.shape[1]) < _KEPT_COORDINATES:
            self.batches.append(batch)

    def _scaled(self, points: Weighted) -> Weighted:
        """With weights that sum to the estimate."""
        return scaled(points, self.estimate) if self.estimate else points


def _nothing(width: int) -> Weighted:
    return Weighted.independent(np.empty((0, width)), np.empty(0))


def _concatenated(sets: list[Weighted]) -> Weighted:
    arrays = (
        np.concatenate([getattr(s, name) for s in sets]) for name in ("values", "log_weights", "groups")
    )
    values, log_weights, groups = arrays
    return Weighted(values, log_weights, groups, max(1, sum(each.group_count for each in sets)))
