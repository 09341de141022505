"""Learn around the best design so far until it settles, check it on the model, and go on if that fails."""

import logging
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from ..arrays import Array, Rng
from .candidate import Candidate, propose
from .experience import Experience
from .problem import Designs, Estimate, Problem
from .region import Region
from .sweeps import survey, sweep, sweep_size

_AGREEMENT = 1.7  # standard errors, within which a check agrees with a cap: inside its 95% interval
_MAX_CHECKS = 8
_MAX_SWEEPS = 30  # before a check; a region can shrink a million times in half of them
_SETTLED_SWEEPS = 4  # at most, with no move, in the hope of a better surrogate
_NOISE = 0.5  # of a check's error, what the surrogate's may be on average over its points
_SLACK = 1.5  # in excess, and five errors of the surrogate more: such a constraint needs no more points
_RESERVE = (250, 3)  # calls, and so many for each input, that learning leaves to each check

_logger = logging.getLogger("otprojis")


class Ending(Enum):
    CONFIRMED = auto()
    INFEASIBLE = auto()  # even the safest design found is unsafe
    TOO_SAFE = auto()  # when sizing, even the least safe design found is below the cap
    UNSETTLED = auto()  # the design is safe, but was still moving
    UNCONFIRMED = auto()  # the checks kept disagreeing


@dataclass(frozen=True, eq=False)
class Search:
    problem: Problem
    region: Region
    experiences: tuple[Experience, ...]
    candidate: Candidate | None = None
    ready: bool = False  # whether the candidate is for checking
    sweeps: int = 0  # since the last check
    settled_sweeps: int = 0
    checks: tuple[tuple[Estimate, ...], ...] = ()  # of each constraint, at each design checked
    ending: Ending | None = None

    @classmethod
    def start(cls, problem: Problem) -> "Search":
        return cls(problem, Region.whole(problem.size), tuple(map(Experience, problem.constraints)))

    @property
    def design(self) -> Array:
        return self.region.centre


def advance(search: Search, model: Designs, rng: Rng) -> Search:
    """One batch of calls for each constraint, or one check."""
    if search.ready:
        return _checked(search, model)
    search = _learned(search, model, rng)
    search = _proposed(search, False, rng)
    search = replace(search, settled_sweeps=(search.settled_sweeps + 1) * search.region.settled)
    if _is_worth_sweeping(search, model):
        return search
    sharper = _proposed(search, True, rng)
    assert sharper.candidate is not None
    # On the same surrogates, one more move shows nothing, unless it has still not come to the caps.
    settled = sharper.region.settled if sharper.candidate.miss else search.region.settled
    return replace(sharper, ready=True, region=replace(search.region, centre=sharper.design, settled=settled))


def deviations(problem: Problem, estimates: tuple[Estimate, ...]) -> Array:
    """How far each estimate lies above its cap, in units of what a check tolerates."""
    ratios = np.array(
        [e.probability / c.probability for e, c in zip(estimates, problem.constraints, strict=True)]
    )
    errors = np.array([min(estimate.error, 2 * problem.error) for estimate in estimates])
    return (ratios - 1) / (_AGREEMENT * errors * ratios + 1e-300)


def _learned(search: Search, model: Designs, rng: Rng) -> Search:
    region, candidate, experiences = search.region, search.candidate, list(search.experiences)
    designs = region.sample(4 * search.problem.size + (8 if candidate else 16), rng)
    for index, experience in enumerate(experiences):
        if candidate is None:
            batches = survey(model, index, experience.constraint, designs, rng)
        elif candidate.excesses[index] > -_SLACK - 5 * candidate.noises[index]:
            batches = sweep(model, index, experience.constraint, designs, candidate.edges[index], rng)
        else:
            batches = []
        for batch in batches:
            experience = experience.extended(batch)
        experiences[index] = experience.learned(region, rng)
    return replace(search, experiences=tuple(experiences), sweeps=search.sweeps + 1)


def _proposed(search: Search, precise: bool, rng: Rng) -> Search:
    candidate = propose(search.problem, search.experiences, search.region, search.checks, precise, rng)
    _logger.info(
        "design %s of the unit cube, within %s: excess %s, by %s, which err by %s",
        candidate.design.round(4),
        search.region.widths.round(4),
        candidate.excesses.round(3),
        [each.guess and each.guess.surrogate.fit.name for each in search.experiences],
        candidate.noises.round(3),
    )
    return replace(
        search,
        candidate=candidate,
        region=search.region.moved(candidate.design, candidate.slopes, candidate.miss != 0),
    )


def _is_worth_sweeping(search: Search, model: Designs) -> bool:
    problem, candidate = search.problem, search.candidate
    assert candidate is not None
    needed = sum(
        np.dot(_RESERVE, [1, constraint.dimension]) + sweep_size(constraint, problem.size)
        for constraint in problem.constraints
    )
    if search.sweeps >= _MAX_SWEEPS or model.remaining_calls < needed:
        return False
    if not 0 < search.settled_sweeps < _SETTLED_SWEEPS:
        return not search.settled_sweeps
    return any(
        noise * each.constraint.rate > _NOISE * problem.error * np.sqrt(each.guess.evidence)
        for each, noise, binding in zip(search.experiences, candidate.noises, candidate.binding, strict=True)
        if binding and each.guess
    )


def _checked(search: Search, model: Designs) -> Search:
    estimates, batches = zip(*model.check(search.design), strict=True)
    return replace(
        search,
        experiences=tuple(each.extended(b) for each, b in zip(search.experiences, batches, strict=True)),
        checks=(*search.checks, estimates),
        ending=_ending(search, deviations(search.problem, estimates)),
        ready=False,
        sweeps=0,
    )


def _ending(search: Search, deviations: Array) -> Ending | None:
    candidate = search.candidate
    assert candidate is not None
    unsafe, too_safe = deviations > 1, candidate.binding & (deviations < -1)
    wasteful = (deviations < -1).all() if candidate.sizing else too_safe.any()
    if not unsafe.any() and not wasteful:
        return Ending.CONFIRMED if search.region.settled or candidate.sizing else Ending.UNSETTLED
    if search.region.settled and candidate.miss > 0 and (unsafe & candidate.binding).any():
        return Ending.INFEASIBLE
    if search.region.settled and candidate.miss < 0 and wasteful:
        return Ending.TOO_SAFE
    return Ending.UNCONFIRMED if len(search.checks) + 1 == _MAX_CHECKS else None
