"""The estimator: the surrogate carries the estimate, and the model corrects it.

Candidates ``u_i`` have weights ``w_i``, and chances ``s_i`` of failing by the surrogate. The model checks a
few, each with a known chance ``pi_i``. Whatever the surrogate got wrong,

    sum_all(w_i s_i) + sum_checked(w_i (fails(u_i) - s_i) / pi_i)

is unbiased: it is the difference estimator of survey sampling.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from ..arrays import Array, Indices, Rng
from ..batch import Checks, Draw, Model
from ..laws.reduction import lift
from ..outcome import Weighted
from ..proposals.proposal import Proposal
from ..surrogates.outliers import Outliers
from ..surrogates.surrogate import Surrogate
from ..weights import inclusion_chances, log_sum, resample
from .cost import RULE_OF_THREE, Cost
from .sampler import Trials

# How the calls are shared between: the surrogate's doubt; its event and the strata just below, however sure
# it is of them; all its strata alike; and a law fitted to the event, which ignores the surrogate.
Shares = tuple[float, float, float, float]
SHARES: tuple[Shares, ...] = (
    (0.1, 0.8, 0.0, 0.1),
    (0.4, 0.45, 0.0, 0.15),
    (0.7, 0.15, 0.0, 0.15),
    (0.3, 0.1, 0.0, 0.6),
    (0.6, 0.0, 0.25, 0.15),
    (0.3, 0.0, 0.6, 0.1),
)
_CAUTION = 1.2  # checks are placed as if the surrogate's deviations were this much larger
_DECAY = 2.0  # checks thin out with this power of the probability above them, beyond that of the event
_POOL_CALLS = (0.05, 2)  # the candidates' own error may cost this share of the checks, and so many more
_CANDIDATES_PER_CALL = 10  # at least, so that there is a choice


@dataclass(frozen=True, eq=False)
class CandidatePool:
    """Candidates as the surrogate sees them."""

    pool: Weighted
    depths: Array
    deviations: Array
    log_ratios: Array | None  # of the proposal's law
    outliers: Outliers

    @classmethod
    def of(cls, proposal: Proposal, surrogate: Surrogate, size: int, rng: Rng) -> "CandidatePool":
        pool = proposal.draw(size, rng)
        return cls(pool, *surrogate.predict(pool.values), proposal.log_ratio(pool.values), surrogate.outliers)

    @cached_property
    def log_chances(self) -> Array:
        return special.log_ndtr(self.depths / self.deviations)

    @cached_property
    def log_probability(self) -> float:
        return float(log_sum(self.pool.log_weights + self.log_chances))

    @cached_property
    def variance(self) -> float:
        """Relative, of what the pool would estimate if the model were called on all of it."""
        weights = np.exp(np.minimum(self.pool.log_weights - self.log_probability, 300))
        chances = np.exp(self.log_chances)
        sums = np.bincount(self.pool.groups, weights * chances)
        return max(float(sums @ sums + weights**2 @ (chances * (1 - chances))) - 1 / self.pool.group_count, 0)

    def log_density(self, shares: Shares, other: "CandidatePool | None" = None) -> Array:
        """Of the checks against the input law: at the candidates, or at those of `other`."""
        aims = self._aims if other is None else self._aims_at(other)
        kept = np.flatnonzero(shares[: len(aims)])
        log_shares = np.log(np.take(shares, kept) / np.take(shares, kept).sum())
        return log_sum(aims[kept] + (log_shares - self._log_masses[kept])[:, None])

    def cost(self, shares: Shares, outliers: Outliers | None = None) -> Cost:
        """If the surrogate's chances are right but for its outliers; and if it is wrong where it is sure."""
        log_terms = self.pool.log_weights - self.log_density(shares) - 2 * self.log_probability
        terms, surprises = (
            np.exp(np.minimum(log_terms + log_chances, 300))
            for log_chances in (self.log_chances, self._log_surprises(outliers or self.outliers))
        )
        variance = terms @ -np.expm1(self.log_chances) + surprises.sum()
        return Cost(float(variance), RULE_OF_THREE * float(terms.sum()), 0)

    def _log_surprises(self, outliers: Outliers) -> Array:
        """The log chance of failing as an outlier, where the surrogate expects no failure."""
        with np.errstate(divide="ignore"):
            return np.log(outliers.chances(self.depths) * np.expm1(self.log_chances) ** 2)

    @property
    def plain_variance(self) -> float:
        """Of one plain draw from the proposal's law, if the surrogate's chances are right."""
        assert self.log_ratios is not None
        log_terms = self.pool.log_weights + self.log_chances - self.log_ratios
        return float(np.expm1(min(float(log_sum(log_terms)) - 2 * self.log_probability, 300)))

    @cached_property
    def _aims(self) -> Array:
        return self._aims_at(self)

    @cached_property
    def _log_masses(self) -> Array:
        return log_sum(self._aims + self.pool.log_weights, axis=1)

    @cached_property
    def _ranks(self) -> tuple[Array, Array]:
        """Rising depths, and the log probability above each, over that of the event."""
        order = np.argsort(-self.depths)
        log_above = np.logaddexp.accumulate(self.pool.log_weights[order])
        return self.depths[order][::-1], log_above[::-1] - self.log_probability

    def _aims_at(self, other: "CandidatePool") -> Array:
        """One row for each of the shares that applies: its log density, up to a constant."""
        scores = np.minimum(np.abs(other.depths / other.deviations) / _CAUTION, 1e3)
        log_variances = special.log_ndtr(-scores) + special.log_ndtr(scores)
        doubt = np.logaddexp(log_variances, other._log_surprises(self.outliers)) / 2
        strata = -np.maximum(np.interp(other.depths, *self._ranks), 0)
        return np.array(
            [doubt, _DECAY * strata, strata] + ([] if other.log_ratios is None else [other.log_ratios])
        )


@dataclass(frozen=True, eq=False)
class CheckSampler:
    """A `Sampler`. It is also about the `Law` of the points that it chooses, but cannot be stored."""

    proposal: Proposal
    surrogate: Surrogate
    trial: CandidatePool  # one draw of the proposal, of its least size
    shares: Shares
    dimension: int
    method: str = "importance sampling"

    @cached_property
    def cost(self) -> Cost:
        return self.trial.cost(self.shares)

    def run(self, model: Model, calls: int, rng: Rng) -> Trials:
        least, most = self.proposal.sizes
        calls = min(calls, most // _CANDIDATES_PER_CALL)
        spare = self.cost.error(calls) ** 2 - self.cost.error(calls + np.dot(_POOL_CALLS, [calls, 1])) ** 2
        wanted = least * self.trial.variance / (spare + 1e-300)
        size = int(np.clip(max(wanted, _CANDIDATES_PER_CALL * calls), least, most))
        outlook = CandidatePool.of(self.proposal, self.surrogate, size, rng)
        chosen, chances = self._choose(outlook, calls, rng)
        cost = outlook.cost(self.shares)
        checks = Checks(
            log_weights=outlook.pool.log_weights[chosen] + np.log(len(chosen) / chances),
            chances=np.exp(outlook.log_chances[chosen]),
            log_probability=outlook.log_probability,
            pool_variance=outlook.variance,
            variance=cost.variance,
            unseen=cost.unseen,
        )
        points = self.points_at(outlook.pool.values[chosen], rng)
        batch = model.evaluate(Draw("check", points, checks=checks))
        assert batch.draw.checks is not None
        shown = outlook.cost(self.shares, self.surrogate.outliers_in(batch)).variance
        checks = replace(batch.draw.checks, variance=max(batch.draw.checks.variance, shown))
        return Trials.weigh(replace(batch, draw=replace(batch.draw, checks=checks)))

    def sample(self, size: int, rng: Rng) -> Array:
        outlook, (least, most) = self.trial, self.proposal.sizes
        if _CANDIDATES_PER_CALL * size > least:
            outlook = CandidatePool.of(
                self.proposal, self.surrogate, min(_CANDIDATES_PER_CALL * size, most), rng
            )
        return self.points_at(outlook.pool.values[self._choose(outlook, size, rng)[0]], rng)

    def log_ratio(self, points: Array) -> Array:
        return self.trial.log_density(self.shares, self.look_at(points))

    def look_at(self, points: Array) -> CandidatePool:
        """The surrogate's view of points that are no candidates."""
        coordinates = self.surrogate.coordinates(points)
        pool = replace(self.trial.pool, values=coordinates)
        log_ratios = self.proposal.log_ratio(coordinates)
        return CandidatePool(pool, *self.surrogate.predict(coordinates), log_ratios, self.surrogate.outliers)

    def points_at(self, coordinates: Array, rng: Rng) -> Array:
        directions = self.surrogate.directions
        return coordinates if directions is None else lift(coordinates, directions, rng)

    def _choose(self, outlook: CandidatePool, size: int, rng: Rng) -> tuple[Indices, Array]:
        """Spread evenly over the depths, in a random order; and the chance that each had."""
        order = np.argsort(outlook.depths)
        size = min(size, len(order))
        chances = inclusion_chances(
            (outlook.pool.log_weights + outlook.log_density(self.shares))[order], size
        )
        chosen = rng.permutation(resample(chances, size, rng))
        return order[chosen], chances[chosen]
