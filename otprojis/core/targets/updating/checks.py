"""The engine's candidates and checks, with the predicted posterior in the place of the input law.

A candidate's weight holds the predicted likelihood ``l``. With ``L`` the real one and ``s`` the predicted
failure probability, a check adds ``w (L fails / l - s) / pi``. The sum is unbiased for any ``l`` and ``s``.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ...acquisition.acquisition import Acquisition, Shares
from ...acquisition.outliers import Outliers
from ...arrays import Array, Rng, squared_norms
from ...batch import Batch, Calls, Draw, relay
from ...box import Box
from ...classifier import Classifier
from ...engine.state import State
from ...estimation.checks import CheckSampler
from ...estimation.cost import Cost
from ...estimation.sampler import Trials
from ...laws.mixture import SubspaceMixture
from ...proposals.proposal import CandidatePool, Predictions
from ...weights import log_sum, normalised
from .joint import Likelihood
from .tempering import Tempered

_FLOOR = -150.0  # of the log of a likelihood over the evidence, and of a real one over its prediction
_LEAST_SIZE = 5000  # of a pool, for an error of a few percent
_COORDINATES = 15_000_000  # of a pool, 120 MB
_SHARES = (Shares(0.1, 0.8, 0.0, 0.1), Shares(0.45, 0.45, 0.0, 0.1), Shares(0.7, 0.15, 0.0, 0.15))


@dataclass(frozen=True, eq=False)
class Uncertain(Predictions):
    log_variances: Array  # of the likelihood, relative to its squared mean


@dataclass(frozen=True, eq=False)
class PosteriorPool(CandidatePool):
    """Its candidates are points of the standard space, and so are its classifier's coordinates."""

    proposal: Tempered
    predictions: Uncertain
    likelihood: Likelihood
    log_evidence: float  # by which the likelihood is divided

    @classmethod
    def toward(
        cls,
        state: State,
        classifier: Classifier,
        likelihood: Likelihood,
        log_evidence: float | None,
        known: Sequence[SubspaceMixture],
        seeds: Array,
        rng: Rng,
    ) -> "PosteriorPool":
        """Near the root of the integrand's mean square, which gives the least variance."""

        def log_target(points: Array) -> Array:
            log_chances = special.log_ndtr(np.divide(*classifier.predict(points)))
            return (likelihood.log_moments(points)[1] + log_chances) / 2

        def outputs(points: Array) -> Array:
            return np.column_stack([likelihood.scaled(points), classifier.predict(points)[0]])

        every = [classifier, *likelihood.classifiers]
        boxes: list[Box] = [
            gate.box(state.dimension) for each in every for gate, _ in getattr(each, "pieces", ())
        ]
        most = min(_COORDINATES // state.dimension, *(each.surrogate.most_candidates for each in every))
        sizes = min(_LEAST_SIZE, most), most
        proposal = Tempered.toward(
            log_target, outputs, boxes, state.problem.discrete, known, seeds, sizes, rng
        )
        return cls.drawn(proposal, classifier, likelihood, log_evidence, 0, rng)

    @classmethod
    def drawn(
        cls,
        proposal: Tempered,
        classifier: Classifier,
        likelihood: Likelihood,
        log_evidence: float | None,
        size: float,
        rng: Rng,
    ) -> "PosteriorPool":
        """With no `log_evidence`, the pool's own."""
        drawn = proposal.draw(size := int(np.clip(size, *proposal.sizes)), rng)
        first, second = likelihood.log_moments(drawn.values)
        if log_evidence is None:
            log_evidence = float(log_sum(drawn.log_weights + first))
        log_weights = drawn.log_weights + (logs := np.maximum(first - log_evidence, _FLOOR))
        excess = np.maximum(second - 2 * (logs + log_evidence), 1e-12)
        predictions = Uncertain(
            *classifier.predict(drawn.values), -log_weights, excess + np.log(-np.expm1(-excess))
        )
        candidates = replace(drawn, log_weights=log_weights)
        return cls(proposal, classifier, candidates, predictions, size, likelihood, log_evidence)

    def redrawn(self, size: float, rng: Rng) -> "PosteriorPool":
        return self.drawn(self.proposal, self.classifier, self.likelihood, self.log_evidence, size, rng)

    @property
    def distance(self) -> float:
        """How much further out than usual the points of the integral lie, as a reliability index."""
        points, shares = (
            self.candidates.values,
            normalised(self.candidates.log_weights + self.predictions.log_chances),
        )
        return float(np.sqrt(max(shares @ squared_norms(points) - points.shape[1], 0)))

    def predict(self, points: Array) -> Uncertain:
        """Whatever their likelihood: the search follows every failure that the surrogate does not expect."""
        nothing = np.full(len(points), -np.inf)
        return Uncertain(*self.classifier.predict(points), nothing, nothing)

    def log_corrections(self, batch: Batch) -> Array:
        """Of the real likelihood over the predicted one. A failed run keeps its prediction."""
        predicted = np.maximum(self.likelihood.log_moments(batch.draw.points)[0] - self.log_evidence, _FLOOR)
        real = self.likelihood.real(batch).sum(axis=0) - self.log_evidence
        return np.where(batch.crashed, 0.0, np.maximum(real - predicted, _FLOOR))


@dataclass(frozen=True, eq=False)
class PosteriorAcquisition(Acquisition):
    """The error of the likelihood adds to the uncertainty."""

    pool: PosteriorPool

    def cost(self, outliers: Outliers | None = None) -> Cost:
        pool, cost = self.pool, super().cost(outliers)
        log_terms = pool.candidates.log_weights - self._log_densities - 2 * pool.log_probability
        log_variance = log_sum(log_terms + pool.predictions.log_chances + pool.predictions.log_variances)
        return replace(cost, variance=cost.variance + float(np.exp(np.minimum(log_variance, 300))))

    def _criteria(self, predictions: Predictions) -> Array:
        assert isinstance(predictions, Uncertain)
        criteria = super()._criteria(predictions)
        criteria[0] = np.logaddexp(2 * criteria[0], predictions.log_chances + predictions.log_variances) / 2
        return criteria


@dataclass(frozen=True, eq=False)
class PosteriorChecks(CheckSampler):
    acquisition: PosteriorAcquisition

    @classmethod
    def cheapest(cls, pool: PosteriorPool, state: State) -> "PosteriorChecks":
        options = (cls(PosteriorAcquisition(pool, shares, state.dimension)) for shares in _SHARES)
        return min(options, key=lambda option: option.cost.calls(state.planned_error))

    def trials(self, calls: int, rng: Rng) -> Calls[Trials]:
        return relay(super().trials(calls, rng), self._corrected)

    def _corrected(self, draw: Draw) -> Calls[Batch]:
        """Their weights hold for these surrogates only, so a checkpoint must not answer with other points."""
        assert (checks := draw.checks) is not None
        batch = yield Draw("search", draw.points)
        logs = self.acquisition.pool.log_corrections(batch)
        checks = replace(
            checks, log_weights=checks.log_weights + logs, chances=checks.chances * np.exp(-logs)
        )
        return replace(batch, draw=replace(draw, checks=checks))
