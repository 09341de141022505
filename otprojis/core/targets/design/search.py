"""Learn around the best design so far until it settles, check it on the model, and go on if that fails."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array, Rng
from .candidate import Candidate, Checks, propose
from .experience import Experience
from .judging import Ending, bracketed, excesses, finding
from .problem import Designs, Problem
from .region import Region
from .sweeps import survey, sweep, sweep_size

_MAX_CHECKS = 8
_NEAR_MISS = 0.1  # in excess: about 40% of a probability of 1e-4
_RELEARNING = 3  # checks, at most, before the surrogates learn from them
_MAX_SWEEPS = 30  # before a check; a region can shrink a million times in half of them
_SETTLED_SWEEPS = 4  # at most, with no move, in the hope of a better surrogate
_NOISE = 0.3  # of a check's error, what the surrogate's may be on average over its points
_SLACK = 1.5  # in excess, and five errors of the surrogate more: such a constraint needs no more points
_ASTRAY = 2.0  # half-widths: a checkpoint made for another cost or target answers with designs from elsewhere
_RESERVE = (180, 3)  # calls, and so many for each input, that learning leaves to each check

_logger = logging.getLogger("otprojis")


@dataclass(frozen=True, eq=False)
class Search:
    problem: Problem
    region: Region  # its centre is the best design so far
    experiences: tuple[Experience, ...]
    candidate: Candidate | None = None
    ready: bool = False  # whether the candidate is for checking
    sweeps: int = 0  # since the last check
    settled_sweeps: int = 0
    checks: Checks = ()
    restarted: bool = False
    ending: Ending | None = None

    @classmethod
    def start(cls, problem: Problem) -> "Search":
        return cls(problem, Region.whole(problem.size), tuple(map(Experience, problem.constraints)))


def advance(search: Search, model: Designs, rng: Rng) -> Search:
    """One batch of calls for each constraint, or one check."""
    if search.ready and search.candidate:
        return _judged(_checked(search, model), search.candidate, rng)
    search = _learned(search, model, rng)
    candidate = propose(search.problem, search.experiences, search.region, search.checks, rng)
    region = search.region.moved(candidate.design, candidate.slopes(search.region), candidate.miss != 0)
    search = replace(
        search,
        candidate=candidate,
        region=region,
        settled_sweeps=(search.settled_sweeps + 1) * region.settled,
    )
    _log(search, candidate)
    if _is_worth_sweeping(search, candidate, model):
        return search
    return _submitted(search, candidate.sharpened(region, search.checks, rng))


def _learned(search: Search, model: Designs, rng: Rng) -> Search:
    region, candidate, experiences = search.region, search.candidate, list(search.experiences)
    designs = region.sample(4 * search.problem.size + (8 if candidate else 16), rng)
    for index, experience in enumerate(experiences):
        if candidate is None:
            for batch in survey(model, index, experience.constraint, designs, rng):
                experience = experience.extended(batch)
        elif candidate.excesses[index] > -_SLACK - 5 * candidate.noises[index]:
            distance = np.inf
            while distance > _ASTRAY:
                batch = sweep(model, index, experience.constraint, designs, candidate.views[index].edges, rng)
                experience = experience.extended(batch)
                distance = region.distances(batch.draw.points[:, : search.problem.size]).max()
        experiences[index] = experience.learned(region, rng)
    return replace(search, experiences=tuple(experiences), sweeps=search.sweeps + 1)


def _is_worth_sweeping(search: Search, candidate: Candidate, model: Designs) -> bool:
    problem = search.problem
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


def _submitted(search: Search, candidate: Candidate) -> Search:
    """With this candidate for the next check, unless the checks so far know better."""
    region = search.region
    if (design := bracketed(candidate, search.checks)) is not None:
        candidate = candidate.forced(design)
    elif candidate.miss and region.holds_back(candidate.design).any():
        region = replace(region, settled=False)
    return replace(search, candidate=candidate, ready=True, region=replace(region, centre=candidate.design))


def _checked(search: Search, model: Designs) -> Search:
    estimates, batches = zip(*model.check(search.region.centre), strict=True)
    experiences = tuple(each.extended(batch) for each, batch in zip(search.experiences, batches, strict=True))
    return replace(search, experiences=experiences, checks=(*search.checks, estimates), ready=False, sweeps=0)


def _judged(search: Search, candidate: Candidate, rng: Rng) -> Search:
    """After the candidate's check: end, correct it, learn more, or start again from all designs."""
    problem, settled, ending = search.problem, search.region.settled, finding(candidate, search.checks)
    if ending is Ending.CONFIRMED:
        return replace(search, ending=ending if settled or problem.cost is None else Ending.UNSETTLED)
    surprise = _surprise(candidate, excesses(problem, search.checks[-1]))
    # A dead end inside the bounds, or one that the surrogates misjudged, may be theirs and not the model's.
    is_plain = (
        len(search.checks) == 1 and surprise < 3 * _NEAR_MISS and np.isin(candidate.design, (0, 1)).any()
    )
    if ending and settled and (is_plain or search.restarted):
        return replace(search, ending=ending)
    if len(search.checks) == _MAX_CHECKS:
        return replace(search, ending=Ending.UNCONFIRMED)
    if ending and settled:
        return replace(search, region=Region.whole(problem.size), candidate=None, restarted=True)
    # With one variable, no surprise can change the direction to go in.
    if not ending and len(search.checks) % _RELEARNING and (surprise < _NEAR_MISS or problem.size == 1):
        corrected = candidate.corrected(search.region, search.checks, rng)
        if not corrected.miss:
            return _submitted(search, corrected)
    return search


def _surprise(candidate: Candidate, found: Array) -> float:
    return float(np.where(candidate.binding, np.abs(found - candidate.excesses), found).max())


def _log(search: Search, candidate: Candidate) -> None:
    _logger.info(
        "design %s of the unit cube, within %s: excess %s, by %s, which err by %s",
        candidate.design.round(4).tolist(),
        search.region.widths.round(4).tolist(),
        candidate.excesses.round(3).tolist(),
        [each.guess and each.guess.surrogate.fit.name for each in search.experiences],
        candidate.noises.round(3).tolist(),
    )
