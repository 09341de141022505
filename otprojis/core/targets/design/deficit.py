"""A surrogate's deficit of reliability index, as a smooth function of the design that is cheap to optimise.

Take points ``u_i`` on the contour of the scaled margin that is exceeded with the allowed probability. A
design that gives them a margin of 0 is just safe enough, and each unit of margin multiplies the probability
near a point by about ``exp(rate)``. So the probability over its target is about
``mean(exp(rate * margin_i))``. Its gradient is exact, and the mean lets several failure modes add up.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import special

from ...arrays import Array, Rng
from ...engine.planning import proposal_for
from ...proposals.proposal import CandidatePool
from ...proposals.simulation import simulate
from ...subset import CHAIN_LENGTH, LOG_SMALLEST, Population
from ...surrogates.selection import Selection
from ...weights import log_sum, thinned
from ..probability import Probability
from .joint import JointClassifier
from .problem import Estimate

_POPULATION = 600  # of a subset simulation on the surrogate: it gives its index to about 0.07
_CONTOUR_SIZE = 100
_POINTS = (48, 12)  # kept of all contours: a base, and more for each design variable
_RECENCY = 2.0  # each contour weighs this much more than the one before
_LEAST_UNIT = 1e-3  # of margin, where the inputs hardly matter
_PREDICTED_ERROR = 0.1  # of a deficit that rests on a subset simulation alone
_ERROR_GROWTH = 4.0  # each check that contradicts the surrogate multiplies its errors by this
_DRIFT = 0.1  # the error that a half-width of distance adds to an estimate's deficit
_SLOPE_ERROR, _SLOPES = 0.3, (0.2, 5.0)  # of the true deficit against the surrogate's
_MAX_ERROR = 1.0  # relative: beyond it, an estimate is only an order of magnitude
_POOL_ERROR = 0.2  # of a check's error, that of the surrogate's predicted probability
_POOL_GROWTH = 8  # at most, over a proposal's least size


@dataclass(frozen=True, eq=False)
class Contour:
    """Points at the margin that is exceeded with the allowed probability, at one design."""

    design: Array
    points: Array  # (m, d)
    offsets: Array  # (m,), their errors by the predictive deviation, less their distance to the contour
    level: float  # the margin there
    unit: float  # the margin that a unit of reliability index makes
    populations: list[Population]  # of the subset simulation; their last coordinate is the error

    @classmethod
    def of(cls, joint: JointClassifier, design: Array, rng: Rng) -> "Contour":
        log_target, predict = np.log(joint.constraint.probability), partial(joint.predict, designs=design)
        log_floor = log_target + np.log(2 * CHAIN_LENGTH)
        populations = simulate(predict, joint.constraint.dimension, log_floor, rng, np.inf, size=_POPULATION)
        top = populations[-1]
        margins, share = top.margins, min(np.exp(log_target - top.log_probability), 1.0)
        shares = np.array([min(3 * share, (1 + share) / 2), share, max(share / 3, 2 * share - 1)])
        low, level, high = np.quantile(margins, 1 - shares)
        indices = -special.ndtri(np.minimum(shares * np.exp(top.log_probability), 1 - 1e-9))
        unit = max((high - low) / (indices[2] - indices[0] + 1e-9), _LEAST_UNIT)
        points = top.points[np.argsort(np.abs(margins - level))[:_CONTOUR_SIZE], :-1]
        return cls(design, points, level - joint.predict(points, design)[0], level, unit, populations)


@dataclass(frozen=True, eq=False)
class Deficit:
    """`Constraint.deficit` of the probability, for designs near those of some contours."""

    joint: JointClassifier
    rate: float
    unit: float
    points: Array
    offsets: Array
    log_shares: Array
    shift: float = 0.0  # with `slope`, what makes it agree with estimates
    slope: float = 1.0

    @classmethod
    def of(cls, joint: JointClassifier, contours: Sequence[Contour], rng: Rng) -> "Deficit":
        """A failure mode that several contours show is shared among them, so that it counts once."""
        rate, unit = max(joint.constraint.rate, 1.0), contours[-1].unit
        points = np.vstack([contour.points for contour in contours])
        offsets = np.concatenate([contour.offsets for contour in contours])
        sizes = [len(contour.points) for contour in contours]
        log_recencies = np.log(_RECENCY) * np.arange(len(contours))
        margins = np.array([joint.predict(points, c.design)[0] + offsets - c.level for c in contours])
        log_totals = log_sum(np.minimum(rate * margins / unit, 0) + log_recencies[:, None])
        shares = np.exp(np.repeat(log_recencies - np.log(sizes), sizes) - log_totals)
        kept, weights = thinned(shares, np.dot(_POINTS, [1, len(contours[0].design)]), rng)
        deficit = cls(joint, rate, unit, points[kept], offsets[kept], np.log(weights * shares.sum()))
        return replace(deficit, shift=contours[-1].level / unit - deficit(contours[-1].design[None])[0])

    def __call__(self, designs: Array) -> Array:
        """Shape (n,), for designs of shape (n, k)."""
        size = len(self.points)
        points, repeated = np.tile(self.points, (len(designs), 1)), np.repeat(designs, size, axis=0)
        margins = self.joint.predict(points, repeated)[0].reshape(-1, size) + self.offsets
        log_terms = self.rate * margins / self.unit + self.log_shares
        return self.shift + self.slope * log_sum(log_terms, axis=1) / self.rate

    @property
    def noise(self) -> float:
        """The surrogate's error at one point, in units of deficit."""
        return self.joint.classifier.noise / self.unit

    def matched(self, design: Array, checks: Sequence[Estimate], predicted: Estimate | None) -> "Deficit":
        """Regress the checks, and the surrogate's `predicted` one, on this function near `design`."""
        estimates, growth = [*checks, *([predicted] if predicted else [])], _ERROR_GROWTH ** len(checks)
        if not estimates:
            return self
        designs = np.array([estimate.design for estimate in estimates])
        errors = (
            np.minimum([estimate.error for estimate in estimates], _MAX_ERROR) / self.joint.constraint.rate
        )
        errors[len(checks) :] += growth * _PREDICTED_ERROR / 2 if checks else 0.0
        distances = np.abs((designs - design) / self.joint.region.widths).max(axis=1)
        errors = np.append(np.hypot(errors, _DRIFT * distances), [growth * _PREDICTED_ERROR, _SLOPE_ERROR])
        seen = [self.joint.constraint.deficit(estimate.probability) for estimate in estimates]
        terms = np.vstack([np.column_stack([np.ones(len(seen)), self(designs)]), np.eye(2)]) / errors[:, None]
        values = np.append(seen, [0, 1]) / errors
        slope = float(np.clip(np.linalg.lstsq(terms, values, rcond=None)[0][1], *_SLOPES))
        shift = terms[:, 0] @ (values - slope * terms[:, 1]) / (terms[:, 0] @ terms[:, 0])
        return replace(self, shift=shift + slope * self.shift, slope=slope * self.slope)


def predicted_probability(joint: JointClassifier, design: Array, error: float, rng: Rng) -> Estimate | None:
    """By the surrogate's candidates at one design, well within the relative `error` of a check."""
    classifier = joint.at(design)
    state = replace(Probability().start(joint.constraint.problem), selection=Selection(best=classifier))
    if (proposal := proposal_for(state, classifier, rng)[0]) is None:
        return None
    pool, least = CandidatePool.of(proposal, classifier, 0, rng), proposal.sizes[0]
    if pool.log_probability <= LOG_SMALLEST:
        return None
    if (size := pool.size_for((_POOL_ERROR * error) ** 2)) > least:
        pool = pool.redrawn(min(size, _POOL_GROWTH * least), rng)
    return Estimate(design, float(np.exp(pool.log_probability)), pool.variance**0.5 + 1e-4)
