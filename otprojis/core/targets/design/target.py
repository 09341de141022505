"""Train surrogates around the best design until it settles; check it on the model; go on if that fails."""

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array, Rng
from ...batch import Calls
from ...engine.run import Decision
from ..shared import InnerRun
from .candidate import Candidate, Checks, propose
from .check import Check, target_of, training_rows
from .joint import Evaluations
from .judging import Ending, bracketed, deficits, finding
from .problem import DesignProblem
from .region import TrustRegion
from .sampling import contour_sample, initial_sample, plain_sample, sample_size

_HALF_WAY = 6  # iterates, at which the progress is said to be a half: nobody knows how many are left
_MAX_CHECKS = 8
_NEAR_MISS = 0.1  # in deficit: about 40% of a probability of 1e-4
_REFIT_PERIOD = 3  # checks, at most, before the surrogates are fitted to their points
_MAX_ITERATIONS = 30  # before a check; a region can shrink a million times in half of them
_SETTLED_ITERATIONS = 4  # at most, with no move, in the hope of a better surrogate
_NOISE = 0.3  # of a check's error, what the surrogate's may be on average over its points
_SLACK = 1.5  # in deficit, and five errors of the surrogate more: such a constraint needs no more points
_FAR = 2.0  # half-widths: a checkpoint made for another cost or target answers with designs farther away
_RESERVE = (180, 3)  # calls, and so many for each input, that learning leaves to each check


@dataclass(frozen=True, eq=False)
class Iterate:
    """The best design at one moment."""

    calls: int
    design: Array
    probabilities: list[float]
    errors: list[float] | None = None  # relative; None where the probabilities are only the surrogates'


@dataclass(frozen=True, eq=False)
class Search:
    problem: DesignProblem
    target: "Design"
    region: TrustRegion  # its centre is the best design so far
    evaluations: tuple[Evaluations, ...]  # of each constraint
    candidate: Candidate | None = None
    iterations: int = 0  # since the last check
    runs: tuple[InnerRun, ...] = ()  # of the check under way, one for each constraint
    checks: tuple[list[Check], ...] = ()
    path: tuple[Iterate, ...] = ()
    restarted: bool = False
    ending: Ending | None = None

    @property
    def progress(self) -> float:
        return len(self.path) / (len(self.path) + _HALF_WAY)

    @property
    def estimates(self) -> Checks:
        return [[check.estimate for check in checks] for checks in self.checks]

    def __str__(self) -> str:
        """For the log."""
        text = f"design {self.region.centre.round(4)} of the unit cube, within {self.region.widths.round(4)}"
        if self.candidate is None:
            return text
        deficits, noises = self.candidate.deficits.round(3), self.candidate.noises.round(3)
        return f"{text}; index deficits {deficits} +- {noises}"


class Design:
    def start(self, problem: DesignProblem) -> Search:
        evaluations = tuple(map(Evaluations, problem.constraints))
        return Search(problem, self, TrustRegion.whole(problem.size), evaluations)

    def update(self, search: Search, rng: Rng) -> Search:
        """After new points: fit the surrogates, optimise on them, and move the trust region."""
        if not search.iterations:
            return search
        evaluations = tuple(each.fitted(search.region, rng) for each in search.evaluations)
        candidate = propose(search.problem, evaluations, search.region, search.estimates, rng)
        design, path = candidate.design, search.path
        if search.candidate and path[-1].errors is None:  # a surrogate is optimistic at its own optimum
            path = (*path[:-1], replace(path[-1], probabilities=candidate.probabilities(path[-1].design)))
        path += (Iterate(search.problem.calls(), design, candidate.probabilities(design)),)
        region = search.region.moved(design, candidate.slopes(search.region), candidate.miss != 0)
        return replace(search, evaluations=evaluations, candidate=candidate, region=region, path=path)

    def next_step(self, search: Search) -> Decision:
        if search.ending or (search.checks and any(check.stop for check in search.checks[-1])):
            return None
        if search.runs:
            return check, "only the model can confirm a design"
        if search.iterations and not _is_worth_sampling(search):
            return submit, "more points would not move the design"
        return sample_designs, "the design has not settled"

    def answer(self, search: Search, stop: str | None, rng: Rng) -> Search:
        """With at least one check, if only of an estimate that was not made."""
        if not search.checks and not search.runs:
            search = _with_runs(search)
        if not search.runs:
            return search
        runs = [each.run for each in search.runs]
        checks = [Check.of(run, search.region.centre, None if run.is_over else stop) for run in runs]
        return replace(search, checks=(*search.checks, checks), runs=())


def sample_designs(search: Search, rng: Rng) -> Calls[Search]:
    """Evaluate each constraint that matters at several designs of the trust region."""
    region, candidate, evaluations = search.region, search.candidate, list(search.evaluations)
    designs = region.sample(4 * search.problem.size + (8 if candidate else 16), rng)
    for index, constraint in enumerate(search.problem.constraints):
        before = evaluations[index]
        own = before.with_shared()
        is_served = own is not before  # by the calls of another constraint on the same model
        if candidate is None:
            if not is_served:
                own = own.extended((yield from initial_sample(constraint, designs, rng)))
        elif own.plain:
            if not is_served:
                own = own.extended((yield from plain_sample(constraint, designs, rng)))
        elif candidate.deficits[index] > -_SLACK - 5 * candidate.noises[index]:
            distance, contours = np.inf, candidate.approximations[index].contours
            while distance > _FAR:
                batch = yield from contour_sample(constraint, designs, contours, rng, constraint.share)
                own = own.extended(batch)
                distance = region.distances(batch.draw.points[:, : search.problem.size]).max()
        evaluations[index] = own
    shared = tuple(each.with_shared() for each in evaluations)
    return replace(search, evaluations=shared, iterations=search.iterations + 1)


def submit(search: Search, rng: Rng) -> Search:
    assert search.candidate is not None
    return _submitted(search, search.candidate.refined(search.region, search.estimates, rng), rng)


def check(search: Search, rng: Rng) -> Calls[Search]:
    """Estimate each probability at the candidate, as an ordinary run would."""
    design = search.region.centre
    # A plain constraint comes last, when it can read the points of the others.
    for index in np.argsort([each.plain is not None for each in search.evaluations], kind="stable"):
        yield from search.runs[index].calls(0, rng)
    checks = [Check.of(each.run, design, None) for each in search.runs]
    rows = [training_rows(run.state, design, rng) for run in search.runs]
    evaluations = tuple(each.extended(batch) for each, batch in zip(search.evaluations, rows, strict=True))
    search = replace(search, evaluations=evaluations, checks=(*search.checks, checks), runs=())
    if any(check.stop for check in checks):
        return search
    figures = [check.probability for check in checks], [check.estimate.error for check in checks]
    iterate = Iterate(search.problem.calls(), design, *figures)
    return _judged(replace(search, path=(*search.path, iterate)), rng)


def _is_worth_sampling(search: Search) -> bool:
    problem, candidate, settled = search.problem, search.candidate, search.region.settled
    assert candidate is not None
    constraints = problem.constraints
    needed = sum(np.dot(_RESERVE, [1, c.dimension]) + sample_size(c, problem.size) for c in constraints)
    if search.iterations >= _MAX_ITERATIONS or min(c.problem.remaining() for c in constraints) < needed:
        return False
    if not 0 < settled < _SETTLED_ITERATIONS:
        return not settled
    return any(
        noise * each.constraint.rate > _NOISE * problem.error * np.sqrt(each.joint.near_points)
        for each, noise, active in zip(search.evaluations, candidate.noises, candidate.active, strict=True)
        if active and each.joint
    )


def _submitted(search: Search, candidate: Candidate, rng: Rng) -> Search:
    """With this candidate for the next check, unless the checks so far know better."""
    region = search.region
    if (design := bracketed(candidate, search.estimates)) is not None:
        candidate = candidate.forced(design)
    elif candidate.miss and region.at_move_limit(candidate.design).any():
        region = replace(region, settled=0)
    region = replace(region, centre=candidate.design)
    return _with_runs(replace(search, candidate=candidate, region=region, iterations=0))


def _with_runs(search: Search) -> Search:
    """Their seeds depend on nothing that rounding could change, so that a checkpoint knows their probes."""
    design, subjects = search.problem.at(len(search.checks), search.region.centre)
    first = search.problem.seed + len(search.checks) * len(subjects)
    runs = tuple(
        InnerRun(subject, target_of(subject, each.constraint.probability, each.plain), seed)
        for seed, (subject, each) in enumerate(zip(subjects, search.evaluations, strict=True), first + 1)
    )
    candidate = search.candidate
    if candidate and (design != candidate.design).any():
        candidate = candidate.moved(design)
    return replace(search, candidate=candidate, region=replace(search.region, centre=design), runs=runs)


def _judged(search: Search, rng: Rng) -> Search:
    """After the candidate's check: end, correct it, learn more, or start again from all designs."""
    problem, candidate = search.problem, search.candidate
    settled, count = search.region.settled, len(search.checks)
    assert candidate is not None
    if (ending := finding(candidate, search.estimates)) is Ending.CONFIRMED:
        return replace(search, ending=ending if settled or problem.cost is None else Ending.UNSETTLED)
    found = deficits(problem, search.estimates[-1])
    disagreement = np.where(candidate.active, np.abs(found - candidate.deficits), found).max()
    # An ending inside the bounds, or one that the surrogates mispredicted, may come from their error.
    is_clear = count == 1 and disagreement < 3 * _NEAR_MISS and np.isin(candidate.design, (0, 1)).any()
    if ending and settled and (is_clear or search.restarted):
        return replace(search, ending=ending)
    if count >= _MAX_CHECKS:
        return replace(search, ending=Ending.UNCONFIRMED)
    if ending and settled:
        return replace(search, region=TrustRegion.whole(problem.size), candidate=None, restarted=True)
    # With one variable, no disagreement can change the direction to go in.
    if not ending and count % _REFIT_PERIOD and (disagreement < _NEAR_MISS or problem.size == 1):
        corrected = candidate.corrected(search.region, search.estimates, rng)
        if not corrected.miss:
            return _submitted(search, corrected, rng)
    return search
