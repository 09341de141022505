"""Everything a run has learnt, as arrays: what the result objects are built from."""

from dataclasses import dataclass, field

import numpy as np

from .analysis.evaluations import Evaluations
from .arrays import Array, Mask
from .laws.law import Law
from .weighted import Weighted

_UNRESOLVED_SHARE = 0.01  # of the estimate: a run does not seek a failure mode that is rarer


@dataclass(frozen=True, eq=False)
class QuantileEstimate:
    """The value that is passed with `probability`. Values are outputs, negated if small ones are the rare."""

    probability: float
    threshold: float  # the value that the run last aimed at, whose event the rest of the outcome is about
    values: Array  # (m,), rising
    probabilities: Array  # (m,), of reaching each value; they fall
    errors: Array  # (2,), relative, of the probabilities of reaching the quantile and of passing it
    superquantile: float = np.nan
    superquantile_deviation: float = np.inf
    tail_shape: float = 0.0  # of a generalised Pareto law beyond the quantile

    def within(self, deviations: float) -> float:
        """The quantile if the probabilities were off by so many of their errors; of the estimate for 0."""
        error = float(self.errors[int(deviations > 0)]) if deviations else 0.0
        probability = self.probability * (1 - deviations * error)
        reached = np.count_nonzero(self.probabilities >= probability)
        return np.inf if probability <= 0 else float(self.values[reached - 1]) if reached else -np.inf

    @property
    def deviation(self) -> float:
        """A quarter of the interval of two errors on each side."""
        low, high = self.within(-2), self.within(2)
        return (high - low) / 4 if np.isfinite([low, high]).all() else np.inf


@dataclass(frozen=True, eq=False)
class Evidence:
    """Real points, in the standard space."""

    points: Array  # (n, d), the farthest that the run evaluated
    failed: Mask  # (n,)
    checks: Array  # (c, d), of the surrogate, if the failure points are its own
    residuals: Array  # (c,), what each check added to the surrogate's probability


@dataclass(frozen=True, eq=False)
class Updated:
    """The input law given the observations."""

    names: tuple[str, ...]  # of the observations
    statements: tuple[str, ...]  # their data, in words
    log_evidence: float
    error: float  # of the evidence, relative
    points: Array  # (n, d), draws of the posterior in the standard space
    directions: Array  # (k, d), orthonormal rows, outside which it is the input law


@dataclass(frozen=True, eq=False)
class Outcome:
    method: str  # as shown to the user: "importance sampling", "subset simulation", ...
    estimate: float
    variance: float  # of the estimate
    effective_size: float
    warnings: tuple[str, ...]  # why the estimate cannot be trusted, each with what to do; empty if it can
    # One row for each block of the estimation stage: its calls so far, the estimate, its variance.
    convergence: Array  # (blocks, 3)
    law: Law  # the last auxiliary law; the standard normal if none was fitted
    levels: Array  # (steps,), the margin aimed at by each step of the adaptation; 0 is the event itself
    spectrum: Array  # (k,), the variance of the failure points along each of `directions`
    directions: Array  # (k, d), orthonormal rows that the law acts on, leading first; k may be 0
    # Failure points in the standard space, whose weights sum to the estimate. A long run keeps only as
    # many as fit a memory limit. For an expectation, the weights include the output.
    failures: Weighted
    # Outputs of safe and failed points alike, for the tail curve. Those that fail sum to the estimate.
    outputs: Weighted
    crashed_mass: float  # the estimated probability of the inputs on which the model crashed
    # If the failure points are a surrogate's, the first so many are real ones, of no weight.
    witnesses: int | None = None
    evidence: Evidence | None = None  # for reweighting
    # Which parts fail, shape (k, p), at the first k failure points, with weights of their own.
    parts: Weighted | None = None
    # If the outputs are a surrogate's: rows of an output and the relative error of the probability beyond.
    tail_errors: Array = field(default_factory=lambda: np.empty((0, 2)))
    quantile: QuantileEstimate | None = None  # if the threshold was sought, and not given
    target_probability: float = 0.0  # 0 for none
    is_rough: bool = False  # the run ended once it knew on which side of that it is, and vouches for no more
    evaluations: Evaluations | None = None  # of the event's own run; never saved
    updated: Updated | None = None  # if all the above is given data

    @property
    def unresolved(self) -> float:
        """The probability of a failure mode that may be unseen: an error floor for any rarer event."""
        return 0.0 if self.method == "Monte Carlo" else _UNRESOLVED_SHARE * self.estimate
