"""Everything a run has learnt, as arrays: what the result objects are built from."""

from dataclasses import dataclass, field

import numpy as np

from .arrays import Array, Indices
from .laws.law import Law


@dataclass(frozen=True, eq=False)
class Weighted:
    """Values weighted so that ``sum(exp(log_weights) * h(values))`` estimates the integral of ``h f``.

    The terms of one group may depend on each other. Groups are independent, and there are `group_count`
    of them, those with no term included: with ``s_g`` the sum over group ``g`` and ``s`` the total, the
    variance of the estimate is about ``inflation * sum(s_g**2) - s**2 / group_count``.
    """

    values: np.ndarray  # (m,) or (m, d)
    log_weights: Array  # (m,)
    groups: Indices  # (m,)
    group_count: int
    inflation: float = 1.0  # above 1 for points that a surrogate gave, which share its error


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
    # Which parts fail, shape (k, p), at the first k failure points, with weights of their own.
    parts: Weighted | None = None
    # If the outputs are a surrogate's: rows of an output and the relative error of the probability beyond.
    tail_errors: Array = field(default_factory=lambda: np.empty((0, 2)))
