"""The ways of making independent, unbiased trials for the estimator."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..arrays import Array, Indices, Rng
from ..batch import Batch, Calls, Draw
from ..laws.law import Law


@dataclass(frozen=True, eq=False)
class Trials:
    """The weighted integrand, summed over the points of one trial, is an unbiased estimate."""

    batch: Batch  # m points
    log_weights: Array  # (m,)
    trial: Indices  # (m,), the trial that each point belongs to
    count: int  # of trials, those that left no point included
    calls: int
    pool_deviation: float = 0.0  # of their mean, from the candidates that they were all chosen among

    @classmethod
    def weigh(cls, batch: Batch) -> "Trials":
        """Importance sampling: each point that was drawn or checked is a trial."""
        draw, size = batch.draw, len(batch.margins)
        if (checks := draw.checks) is not None:
            deviation = checks.pool_variance**0.5 * np.exp(checks.log_probability)
            return cls(batch, checks.log_weights, np.arange(size), size, size, deviation)
        assert draw.law is not None
        return cls(batch, -draw.law.log_ratio(draw.points), np.arange(size), size, size)


class Sampler(Protocol):
    @property
    def method(self) -> str:
        """Its name for the user."""

    def trials(self, calls: int, rng: Rng) -> Calls[Trials]:
        """New ones, for about so many model calls."""


@dataclass(frozen=True, eq=False)
class PlainSampler:
    """Importance sampling from a law."""

    law: Law
    method: str = "importance sampling"

    def trials(self, calls: int, rng: Rng) -> Calls[Trials]:
        return Trials.weigh((yield Draw("estimation", self.law.sample(calls, rng), self.law)))
