"""What every proposal offers, and its candidates with the surrogate's predictions."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import special

from ..arrays import Array, Rng
from ..classifier import Classifier
from ..weighted import Weighted
from ..weights import log_sum

_SPARE_CALLS = 10


class Proposal(Protocol):
    """Weighted points on a surrogate's coordinates. Most lie near its failure domain, and some everywhere."""

    @property
    def sizes(self) -> tuple[int, int]:
        """Of a draw that shows the proposal's variance, and of the largest that time and memory allow."""

    def draw(self, size: int, rng: Rng) -> Weighted:
        """The weights of the points of any set add up to an unbiased estimate of its probability."""

    def log_ratio(self, coordinates: Array) -> Array | None:
        """Of a law fitted to the failure domain, if the proposal has one, against the input law."""


@dataclass(frozen=True, eq=False)
class Predictions:
    margins: Array  # scaled
    deviations: Array
    log_ratios: Array | None  # of the proposal's law

    @classmethod
    def at(cls, coordinates: Array, proposal: Proposal, classifier: Classifier) -> "Predictions":
        return cls(*classifier.predict(coordinates), proposal.log_ratio(coordinates))

    @cached_property
    def log_chances(self) -> Array:
        """The predicted failure probabilities."""
        return special.log_ndtr(self.margins / self.deviations)


@dataclass(frozen=True, eq=False)
class CandidatePool:
    """One draw of a proposal."""

    proposal: Proposal
    classifier: Classifier
    candidates: Weighted
    predictions: Predictions
    size: int  # that was asked of the proposal

    @classmethod
    def of(cls, proposal: Proposal, classifier: Classifier, size: float, rng: Rng) -> "CandidatePool":
        """The size is brought within the proposal's bounds."""
        candidates = proposal.draw(size := int(np.clip(size, *proposal.sizes)), rng)
        predictions = Predictions.at(candidates.values, proposal, classifier)
        return cls(proposal, classifier, candidates, predictions, size)

    def predicted_by(self, classifier: Classifier) -> "CandidatePool":
        """The same candidates, for another surrogate on the same coordinates."""
        predictions = Predictions.at(self.candidates.values, self.proposal, classifier)
        return replace(self, classifier=classifier, predictions=predictions)

    def size_for(self, variance: float) -> float:
        """The size that gives this relative variance, or as much of it as costs a few calls of the model."""
        most = _SPARE_CALLS / (self.classifier.surrogate.price + 1e-300)
        return min(self.unit_variance / (variance + 1e-300), most)

    def redrawn(self, size: float, rng: Rng) -> "CandidatePool":
        return self.of(self.proposal, self.classifier, size, rng)

    def predict(self, points: Array) -> Predictions:
        """At points of the standard space."""
        return Predictions.at(self.classifier.coordinates(points), self.proposal, self.classifier)

    @cached_property
    def log_probability(self) -> float:
        """Of failure, by the surrogate."""
        return float(log_sum(self.candidates.log_weights + self.predictions.log_chances))

    @cached_property
    def variance(self) -> float:
        """Relative, of what the pool would estimate if the model were called on all of it."""
        weights = np.exp(np.minimum(self.candidates.log_weights - self.log_probability, 300))
        chances = np.exp(self.predictions.log_chances)
        sums = np.bincount(self.candidates.groups, weights * chances)
        square = float(sums @ sums + weights**2 @ (chances * (1 - chances)))
        return max(square - 1 / self.candidates.group_count, 0)

    @property
    def unit_variance(self) -> float:
        """That of a pool of size 1."""
        return self.size * self.variance

    @property
    def plain_variance(self) -> float:
        """Relative, of one plain draw from the proposal's law, if the predicted probabilities are right."""
        assert self.predictions.log_ratios is not None
        log_terms = self.candidates.log_weights + self.predictions.log_chances - self.predictions.log_ratios
        return float(np.expm1(min(float(log_sum(log_terms)) - 2 * self.log_probability, 300)))
