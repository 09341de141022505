"""A surrogate's probability as a smooth function of the design, cheap enough for an optimiser.

Take points ``u_i`` on the edge of the surrogate's worst inputs, those that have the allowed probability. A
design that leaves them at depth 0 is just safe enough, and each unit of depth multiplies the probability
near a point by about ``exp(rate)``. So the probability over its cap is about ``mean(exp(rate * depth_i))``.
Its gradient is exact, and the mean lets several ways of failing add up.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ...arrays import Array, Rng
from ...batch import Batch
from ...engine.planning import plan
from ...engine.state import Levelling
from ...engine.strategy import LearnedSubspace
from ...estimation.checks import CandidatePool
from ...estimation.sampler import log_indicator
from ...proposals.simulation import imagined_batch
from ...subset import Population, climb
from ...surrogates.selection import Selection
from ...weights import log_sum, thinned
from .experience import Guess
from .problem import Constraint, Estimate

_POPULATION, _CHAIN_LENGTH = 600, 5  # of a climb on the surrogate: they give its index to about 0.07
_OUT_OF_REACH = 1e6  # taken off the depths, so that a climb goes on through the event
_EDGE_SIZE = 100
_POINTS = (48, 12)  # so many and so many for each design variable stand for all edges
_RECENCY = 2.0  # each edge weighs this much more than the one before
_LEAST_UNIT = 1e-3  # of depth, where the inputs hardly matter
_OWN_ERROR = 0.1  # of an excess that rests on a climb alone
_DISTRUST = 4.0  # each check that the surrogate has failed multiplies its errors by this
_DRIFT = 0.1  # the error that a half-width of distance adds to an estimate's excess
_SLOPE_ERROR, _SLOPES = 0.3, (0.2, 5.0)  # of the true excess against the surrogate's
_POOL_ERROR = 0.2  # of a check's error, that of the surrogate's own probability
_POOL_GROWTH = 8  # at most, over a proposal's least size


@dataclass(frozen=True, eq=False)
class Edge:
    """Where a surrogate's worst inputs begin, at one design."""

    design: Array
    points: Array  # (m, d)
    offsets: Array  # (m,), their errors by the surrogate's own doubt, less their distance to the edge
    level: float  # the depth there
    unit: float  # the depth that a unit of reliability index makes
    populations: list[Population]  # of the climb that led there; their last coordinate is the error

    @classmethod
    def of(cls, guess: Guess, constraint: Constraint, design: Array, rng: Rng) -> "Edge":
        def evaluate(points: Array) -> Batch:
            depths, deviations = guess.predict(points[:, :-1], design)
            depths = np.minimum(depths + deviations * points[:, -1], _OUT_OF_REACH / 2)
            return imagined_batch(points, depths - _OUT_OF_REACH)

        populations, log_cap = [], np.log(constraint.probability)
        for top in climb(evaluate, guess.dimension + 1, _POPULATION, _CHAIN_LENGTH, rng):
            populations.append(top)
            if top.log_probability < log_cap + np.log(2 * _CHAIN_LENGTH):
                break
        depths, share = top.margins + _OUT_OF_REACH, min(np.exp(log_cap - top.log_probability), 1.0)
        shares = np.array([min(3 * share, (1 + share) / 2), share, max(share / 3, 2 * share - 1)])
        low, level, high = np.quantile(depths, 1 - shares)
        indices = -special.ndtri(np.minimum(shares * np.exp(top.log_probability), 1 - 1e-9))
        unit = max((high - low) / (indices[2] - indices[0] + 1e-9), _LEAST_UNIT)
        points = top.points[np.argsort(np.abs(depths - level))[:_EDGE_SIZE], :-1]
        return cls(design, points, level - guess.predict(points, design)[0], level, unit, populations)


@dataclass(frozen=True, eq=False)
class Excess:
    """`Constraint.excess` of the probability, for designs near those of some edges."""

    guess: Guess
    rate: float
    unit: float
    points: Array
    offsets: Array
    log_shares: Array
    shift: float = 0.0  # with `slope`, what makes it agree with estimates
    slope: float = 1.0

    @classmethod
    def of(cls, guess: Guess, constraint: Constraint, edges: Sequence[Edge], rng: Rng) -> "Excess":
        """A way of failing that several edges show is shared among them, so that it counts once."""
        rate, unit = max(constraint.rate, 1.0), edges[-1].unit
        points = np.vstack([edge.points for edge in edges])
        offsets = np.concatenate([edge.offsets for edge in edges])
        sizes = [len(edge.points) for edge in edges]
        ages = np.log(_RECENCY) * np.arange(len(edges))
        heights = np.array([guess.predict(points, edge.design)[0] + offsets - edge.level for edge in edges])
        log_claims = log_sum(np.minimum(rate * heights / unit, 0) + ages[:, None])
        shares = np.exp(np.repeat(ages - np.log(sizes), sizes) - log_claims)
        kept, weights = thinned(shares, np.dot(_POINTS, [1, len(edges[0].design)]), rng)
        excess = cls(guess, rate, unit, points[kept], offsets[kept], np.log(weights * shares.sum()))
        return replace(excess, shift=edges[-1].level / unit - excess(edges[-1].design[None])[0])

    def __call__(self, designs: Array) -> Array:
        """Shape (n,), for designs of shape (n, k)."""
        size = len(self.points)
        depths = self.guess.predict(np.tile(self.points, (len(designs), 1)), np.repeat(designs, size, axis=0))
        heights = self.rate * (depths[0].reshape(-1, size) + self.offsets) / self.unit
        return self.shift + self.slope * log_sum(heights + self.log_shares, axis=1) / self.rate

    @property
    def noise(self) -> float:
        """The surrogate's error at one point, in units of excess."""
        return self.guess.surrogate.noise / self.unit

    def matched(
        self, constraint: Constraint, design: Array, checks: Sequence[Estimate], own: Estimate | None = None
    ) -> "Excess":
        """Regress the estimates on this function, for use near `design`. `own` is the surrogate's."""
        estimates, distrust = [*checks, *([own] if own else [])], _DISTRUST ** len(checks)
        if not estimates:
            return self
        designs = np.array([estimate.design for estimate in estimates])
        errors = np.array([estimate.doubt(constraint) for estimate in estimates])
        errors[len(checks) :] += distrust * _OWN_ERROR / 2 if checks else 0.0
        distances = np.abs((designs - design) / self.guess.region.widths).max(axis=1)
        errors = np.append(np.hypot(errors, _DRIFT * distances), [distrust * _OWN_ERROR, _SLOPE_ERROR])
        seen = [constraint.excess(estimate.probability) for estimate in estimates]
        terms = np.vstack([np.column_stack([np.ones(len(seen)), self(designs)]), np.eye(2)]) / errors[:, None]
        values = np.append(seen, [0, 1]) / errors
        slope = float(np.clip(np.linalg.lstsq(terms, values, rcond=None)[0][1], *_SLOPES))
        shift = terms[:, 0] @ (values - slope * terms[:, 1]) / (terms[:, 0] @ terms[:, 0])
        return replace(self, shift=shift + slope * self.shift, slope=slope * self.slope)


def foresee(guess: Guess, design: Array, error: float, rng: Rng) -> Estimate | None:
    """The surrogate's probability, as an ordinary run would plan it, for checks of that relative `error`."""
    blank = LearnedSubspace(Levelling(), log_indicator).start(guess.dimension)
    if (
        checker := plan(replace(blank, selection=Selection(surrogate=guess.at(design))), rng).checker
    ) is None:
        return None
    outlook, (least, most) = checker.trial, checker.proposal.sizes
    if (growth := outlook.variance / (_POOL_ERROR * error) ** 2) > 1:
        size = min(int(least * min(growth, _POOL_GROWTH)), most)
        outlook = CandidatePool.of(checker.proposal, checker.surrogate, size, rng)
    return Estimate(design, float(np.exp(outlook.log_probability)), outlook.variance**0.5 + 1e-4)
