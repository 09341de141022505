"""Every evaluation of the adaptation, pooled into one weighted sample."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from .arrays import Array, Mask
from .batch import Batch
from .laws.law import Law
from .survival import Survival
from .weights import log_sum

# The probabilities of the chains' levels and the weights depend on each other. Started from the previous
# step's values, this many passes bring the two within a small part of their statistical error.
_BALANCING_PASSES = 12
_MAX_POINTS = 100_000  # each step weighs all of them again
_MAX_COORDINATES = 120_000_000  # about 1 GB


@dataclass(frozen=True, eq=False)
class History:
    """Points weighted against the mixture of all the laws that points were drawn from.

    With ``n_b`` points from each law ``q_b``, a point weighs ``count / sum_b(n_b q_b / f)``: the balance
    heuristic. Markov chains above a level count as draws from ``f`` restricted to that level. A bad law
    then wastes its own points and harms no other.
    """

    points: Array  # (n, d)
    margins: Array  # (n,)
    outputs: Array  # (n,)
    parts: Array  # (n, p), the margins of the components; p is 0 if the event has one
    counts: Array  # (n,), how many draws each point stands for: 0 for a move that a chain rejected
    independent: Mask  # (n,), drawn from a law, and so not near an earlier point
    laws: tuple[tuple[int, Law], ...]  # each with its number of draws
    log_law_ratio: Array  # (n,), log sum_b(n_b q_b / f) over `laws`
    chain_levels: Array  # (c,)
    chain_sizes: Array  # (c,)
    chain_log_probabilities: Array  # (c,), of reaching each level
    given: int = 0  # the first points came from the user, and may be from another model
    observed: Array = field(default_factory=lambda: np.empty((0, 0)))  # (n, m), if batches have them

    @classmethod
    def empty(cls, dimension: int) -> "History":
        none = np.empty(0)
        points, parts = np.empty((0, dimension)), np.empty((0, 0))
        return cls(points, none, none, parts, none, none > 0, (), none, none, none, none)

    def __len__(self) -> int:
        return len(self.margins)

    def is_full(self, more: int = 0) -> bool:
        """Whether, with `more` points, it would take too much memory or time."""
        size = len(self) + more
        return size > _MAX_POINTS or size * (self.points.shape[1] + self.parts.shape[1]) > _MAX_COORDINATES

    def extend(self, batch: Batch) -> "History":
        """Add a batch. One that follows no law gets no weight."""
        draw, size = batch.draw, len(batch.margins)
        if draw.law is None:
            return self._append(batch, np.zeros(size))
        grown = self._append(batch, np.ones(size))
        log_ratio = np.logaddexp(grown.log_law_ratio, np.log(size) + draw.law.log_ratio(grown.points))
        return replace(grown, laws=(*self.laws, (size, draw.law)), log_law_ratio=log_ratio)._balanced()

    def extend_by_chains(self, moves: Batch, visits: Array, level: float) -> "History":
        """Add the moves that chains tried above `level`; `visits` counts their states at each point."""
        grown = self._append(moves, np.zeros(len(moves.margins)))
        return replace(
            grown,
            counts=grown.counts + visits,
            chain_levels=np.append(self.chain_levels, level),
            chain_sizes=np.append(self.chain_sizes, visits.sum()),
            chain_log_probabilities=np.append(self.chain_log_probabilities, self.log_probability(level)),
        )._balanced()

    @cached_property
    def log_weights(self) -> Array:
        """Shape (n,). The weights of the points of a set add up to an estimate of its probability."""
        chains = np.log(self.chain_sizes) - self.chain_log_probabilities
        log_chain_ratio = log_sum(
            np.where(self.margins >= self.chain_levels[:, None], chains[:, None], -np.inf)
        )
        drawn = self.counts > 0
        log_weights = np.full(len(self), -np.inf)
        log_weights[drawn] = (
            np.log(self.counts[drawn]) - np.logaddexp(self.log_law_ratio, log_chain_ratio)[drawn]
        )
        return log_weights

    def log_probability(self, level: float) -> float:
        """Of a margin of at least `level`."""
        return float(log_sum(self.log_weights[self.margins >= level]))

    @cached_property
    def survival(self) -> tuple[Array, Array, Array]:
        """The distinct margins, rising; the log probability and the effective size of reaching each."""
        drawn = np.flatnonzero(self.counts > 0)
        curve, log_weights = Survival(self.margins[drawn]), self.log_weights[drawn]
        log_totals = curve.log_totals(log_weights)
        log_squares = curve.log_totals(2 * log_weights - np.log(np.maximum(self.counts[drawn], 1)))
        return curve.levels, log_totals, np.exp(2 * log_totals - log_squares)

    def highest_level(self, effective_size: float) -> float:
        """The highest level, at most 0, reached with this effective sample size; else the lowest margin."""
        margins, _, sizes = self.survival
        supported = margins[sizes >= effective_size - 1e-6]
        return min(0.0, float(supported[-1] if len(supported) else margins[0]))

    def _append(self, batch: Batch, counts: Array) -> "History":
        points = batch.draw.points
        if len(points) == 0:
            return self
        parts = batch.columns
        observed = np.empty((len(points), 0)) if batch.observed is None else batch.observed
        log_ratios = [np.log(size) + law.log_ratio(points) for size, law in self.laws]
        return replace(
            self,
            points=np.concatenate([self.points, points]),
            margins=np.concatenate([self.margins, batch.margins]),
            outputs=np.concatenate([self.outputs, batch.outputs]),
            parts=np.concatenate([self.parts, parts]) if len(self) else parts,
            observed=np.concatenate([self.observed, observed]) if len(self) else observed,
            counts=np.concatenate([self.counts, counts]),
            independent=np.append(self.independent, np.full(len(points), batch.draw.law is not None)),
            log_law_ratio=np.append(self.log_law_ratio, log_sum(np.reshape(log_ratios, (-1, len(points))))),
        )

    def _balanced(self) -> "History":
        history = self
        for _ in range(_BALANCING_PASSES if len(self.chain_levels) else 0):
            log_probabilities = np.array([history.log_probability(level) for level in self.chain_levels])
            history = replace(history, chain_log_probabilities=log_probabilities)
        return history
