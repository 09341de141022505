"""Sources of independent, unbiased terms for the estimation stage."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..arrays import Array, Indices, Rng
from ..batch import Batch, Draw, Model
from ..laws.law import Law

# The logarithm of what is integrated, from the margins.
Integrand = Callable[[Array], Array]


def log_indicator(margins: Array) -> Array:
    """The integrand of a probability."""
    return np.where(margins >= 0, 0.0, -np.inf)


def log_output(margins: Array) -> Array:
    """The integrand of an expectation."""
    with np.errstate(divide="ignore"):
        return np.log(np.maximum(margins, 0))


@dataclass(frozen=True, eq=False)
class Trials:
    """Independent trials. The weighted integrand, summed over the points of one, is an unbiased estimate."""

    batch: Batch  # m points
    log_weights: Array  # (m,)
    trial: Indices  # (m,), the trial that each point belongs to
    count: int  # of trials, those that left no point included
    calls: int

    @classmethod
    def weigh(cls, batch: Batch) -> "Trials":
        """Importance sampling: each point that was drawn or checked is a trial."""
        draw, size = batch.draw, len(batch.margins)
        if draw.checks is not None:
            return cls(batch, draw.checks.log_weights, np.arange(size), size, size)
        assert draw.law is not None
        log_weights = -draw.law.log_ratio(draw.points)
        if draw.candidates is not None and draw.log_chances is not None:
            log_weights += np.log(size / draw.candidates) - draw.log_chances
        return cls(batch, log_weights, np.arange(size), size, size)


class Sampler(Protocol):
    @property
    def method(self) -> str:
        """Its name for the user."""

    def run(self, model: Model, calls: int, rng: Rng) -> Trials:
        """New trials, for about `calls` model calls."""


@dataclass(frozen=True, eq=False)
class PlainSampler:
    """Importance sampling from a law."""

    law: Law
    method: str = "importance sampling"

    def run(self, model: Model, calls: int, rng: Rng) -> Trials:
        return Trials.weigh(model.evaluate(Draw("estimation", self.law.sample(calls, rng), self.law)))
