"""Which candidates the model is called on, and what an estimate from those would cost."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from ..arrays import Array, Indices, Rng
from ..estimation.cost import RULE_OF_THREE, Cost
from ..laws.reduction import lift
from ..proposals.proposal import CandidatePool, Predictions
from ..survival import Survival
from ..weights import inclusion_chances, log_sum, resample
from .outliers import Outliers


class Shares(NamedTuple):
    """Of the calls, for each criterion."""

    uncertainty: float  # the standard deviation of the predicted failure indicator
    failure: float  # the predicted failure domain and the strata just outside, however sure the surrogate is
    strata: float  # all strata of the predicted margin alike
    law: float  # a law fitted to the failure domain, if the proposal has one


FOR_LEARNING = Shares(0.75, 0.15, 0.0, 0.1)
FOR_CHECKS = (  # a plan takes the cheapest
    Shares(0.1, 0.8, 0.0, 0.1),
    Shares(0.4, 0.45, 0.0, 0.15),
    Shares(0.7, 0.15, 0.0, 0.15),
    Shares(0.3, 0.1, 0.0, 0.6),
    Shares(0.6, 0.0, 0.25, 0.15),
    Shares(0.3, 0.0, 0.6, 0.1),
)
CANDIDATES_PER_CALL = 10  # at least, so that there is a choice
_CAUTION = 1.2  # points are placed as if the predictive deviations were this much larger
_DECAY = 2.0  # outside the failure domain, calls thin out with this power of the probability above them


@dataclass(frozen=True, eq=False)
class Acquisition:
    """A randomised choice among candidates. It is about a `Law`, but cannot be stored."""

    pool: CandidatePool
    shares: Shares
    dimension: int  # of the standard space
    unseen_share: float = 1.0  # of the error that all checks could miss: what those of other runs leave

    def choose(self, size: int, rng: Rng) -> tuple[Indices, Array]:
        """Candidates spread evenly over the margins, in a random order; and their inclusion probabilities."""
        order = np.argsort(self.pool.predictions.margins)
        size = min(size, len(order))
        chances = inclusion_chances((self.pool.candidates.log_weights + self._log_densities)[order], size)
        chosen = rng.permutation(resample(chances, size, rng))
        return order[chosen], chances[chosen]

    def points_at(self, coordinates: Array, rng: Rng) -> Array:
        directions = self.pool.classifier.directions
        return coordinates if directions is None else lift(coordinates, directions, rng)

    def sample(self, size: int, rng: Rng) -> Array:
        if CANDIDATES_PER_CALL * size > self.pool.proposal.sizes[0]:
            self = replace(self, pool=self.pool.redrawn(CANDIDATES_PER_CALL * size, rng))
        return self.points_at(self.pool.candidates.values[self.choose(size, rng)[0]], rng)

    def log_ratio(self, points: Array) -> Array:
        """The log density of the chosen points, against the input law."""
        return self.log_density(self.pool.predict(points))

    def log_density(self, predictions: Predictions) -> Array:
        return self._mixed(self._criteria(predictions))

    def cost(self, outliers: Outliers | None = None) -> Cost:
        """Of checks, if the surrogate is right but for its outliers; and if it errs where it is sure."""
        pool, predictions = self.pool, self.pool.predictions
        log_terms = pool.candidates.log_weights - self._log_densities - 2 * pool.log_probability
        log_outlying = _log_outlying(predictions, outliers or pool.classifier.outliers)
        terms, outlying = np.exp(
            np.minimum(log_terms + np.array([predictions.log_chances, log_outlying]), 300)
        )
        variance = terms @ -np.expm1(predictions.log_chances) + outlying.sum()
        return Cost(float(variance), RULE_OF_THREE * self.unseen_share * float(terms.sum()), 0)

    @cached_property
    def _log_densities(self) -> Array:
        return self._mixed(self._pool_criteria)

    @cached_property
    def _pool_criteria(self) -> Array:
        return self._criteria(self.pool.predictions)

    @cached_property
    def _survival(self) -> tuple[Array, Array]:
        """Rising margins, and the log probability above each, over that of failure."""
        curve = Survival(self.pool.predictions.margins)
        return curve.levels, curve.log_totals(self.pool.candidates.log_weights) - self.pool.log_probability

    def _mixed(self, criteria: Array) -> Array:
        shares = np.array(self.shares[: len(criteria)])
        kept = np.flatnonzero(shares)
        log_masses = log_sum(self._pool_criteria[kept] + self.pool.candidates.log_weights, axis=1)
        return log_sum(criteria[kept] + (np.log(shares[kept] / shares.sum()) - log_masses)[:, None])

    def _criteria(self, predictions: Predictions) -> Array:
        """A row for each criterion that applies: its log density, up to a constant."""
        scores = np.minimum(np.abs(predictions.margins / predictions.deviations) / _CAUTION, 1e3)
        log_variances = special.log_ndtr(-scores) + special.log_ndtr(scores)
        uncertainty = (
            np.logaddexp(log_variances, _log_outlying(predictions, self.pool.classifier.outliers)) / 2
        )
        strata = -np.maximum(np.interp(predictions.margins, *self._survival), 0)
        law = [] if predictions.log_ratios is None else [predictions.log_ratios]
        return np.array([uncertainty, _DECAY * strata, strata, *law])


def _log_outlying(predictions: Predictions, outliers: Outliers) -> Array:
    """The log probability of failing as an outlier, where the surrogate expects no failure."""
    with np.errstate(divide="ignore"):
        return np.log(outliers.chances(predictions.margins) * np.expm1(predictions.log_chances) ** 2)
