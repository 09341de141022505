"""What the checks say of a design, whatever the surrogates predict."""

from collections.abc import Sequence
from enum import Enum, auto

import numpy as np

from ...arrays import Array
from .candidate import Candidate, Checks
from .problem import DesignProblem, Estimate

_AGREEMENT = 1.7  # standard errors, within which a check agrees with a target: inside its 95% interval
_INSIDE = 0.15  # of a bracket: how far from its ends a design is taken, so that it shrinks on both sides
_BRACKETING = 4  # checks, after which a bracket counts for more than the surrogates


class Ending(Enum):
    CONFIRMED = auto()
    INFEASIBLE = auto()  # even the safest design found is unsafe
    TOO_SAFE = auto()  # when sizing, even the least safe design found is below the target
    UNSETTLED = auto()  # the design is safe, but was still moving
    UNCONFIRMED = auto()  # the checks kept disagreeing


def deviations(problem: DesignProblem, estimates: Sequence[Estimate]) -> Array:
    """How far each estimate lies above its target, in units of what a check tolerates."""
    probabilities = np.array([estimate.probability for estimate in estimates])
    ratios = probabilities / [constraint.probability for constraint in problem.constraints]
    errors = np.minimum([estimate.error for estimate in estimates], 2 * problem.error)
    return (ratios - 1) / (_AGREEMENT * errors * ratios + 1e-300)


def deficits(problem: DesignProblem, estimates: Sequence[Estimate]) -> Array:
    return np.array([c.deficit(e.probability) for e, c in zip(estimates, problem.constraints, strict=True)])


def finding(candidate: Candidate, checks: Checks) -> Ending | None:
    """What the last check, that of the candidate, confirms; None if it contradicts the surrogates."""
    problem = candidate.problem
    found = deviations(problem, checks[-1])
    too_safe = (found[candidate.active] < -1).any() if problem.cost else found.max() < -1
    if found.max() <= 1 and not too_safe:
        return Ending.CONFIRMED
    worst = np.array([deviations(problem, check).max() for check in checks])
    if candidate.miss > 0 and (found[candidate.active] > 1).any() and (worst > 1).all():
        return Ending.INFEASIBLE
    return Ending.TOO_SAFE if candidate.miss < 0 and (worst < -1).all() else None


def bracketed(candidate: Candidate, checks: Checks) -> Array | None:
    """A design between the nearest safe and unsafe ones checked, if the candidate is not to be relied on."""
    problem = candidate.problem
    worst = np.array([deficits(problem, check).max() for check in checks])
    if not ((worst > 0).any() and (worst < 0).any()):
        return None
    # Where the probability is flat, the latest check is the nearest.
    ends = [np.flatnonzero(side)[-1] for side in (worst < 0, worst > 0)]
    safe, unsafe = (checks[end][0].design for end in ends)
    outside = problem.size == 1 and (candidate.design - safe) @ (candidate.design - unsafe) >= 0
    if not (outside or candidate.miss or len(checks) >= _BRACKETING):
        return None
    low, high = worst[ends]
    return safe + np.clip(low / (low - high), _INSIDE, 1 - _INSIDE) * (unsafe - safe)
