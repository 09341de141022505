"""One run of `ProjectedDesign`: its evaluators, and its result."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import openturns as ot

from ..compat.designs import resumption
from ..core.arrays import Array
from ..core.engine.run import Run
from ..core.targets.design.check import Check
from ..core.targets.design.problem import Constraint, DesignProblem
from ..core.targets.design.target import Design, Search
from ..core.targets.shared import Subject
from ..core.targets.updating.joint import Likelihood
from ..model.designs.evaluators import Member, SweepEvaluator
from ..model.designs.family import Family
from ..model.designs.sections import RecordedChecks
from ..model.designs.sharing import samples_for
from ..model.limit_state import LimitState
from ..results.design import DesignResult
from ..results.design_record import DesignRecord, SavedIterate
from .composite import CompositeStudy
from .design_arguments import cost_at
from .design_verdict import Judged, best_check, is_feasible, warnings_of

_FAR_BELOW = 1e-3  # of the target: so far below, an inaccurate input transform cannot matter


class DesignStudy:
    """An event has the address of its number in the search, and of a check's number and its own there."""

    def __init__(
        self,
        study: CompositeStudy,
        family: Family,
        targets: list[float],
        cost: ot.Function | None,
        given: Callable[[Sequence[ot.RandomVector], Sequence[LimitState]], list[LimitState]] | None = None,
    ) -> None:
        """If there are observations, `given` adds them to the limit states of a design's events."""
        self._given = given
        self._study, self._family, self._targets, self._cost = study, family, targets, cost
        self._cost_at = partial(cost_at, cost, family.bounds)
        self._recorded = RecordedChecks(study.common.file)
        self._events: dict[tuple[int, int], ot.RandomVector] = {}

    def execute(self) -> DesignResult:
        common, rule = self._study.common, self._study.rule
        problem = DesignProblem(
            self._family.bounds.size,
            self._constraints(),
            None if self._cost is None else self._cost_at,
            min(map(rule.allowed_error, self._targets)),
            self._at,
            lambda: common.limits.calls,
            common.seed,
        )
        stop = self._study.drive(run := Run(Design().start(problem), common.seed))
        return self._result(run.answer(stop), stop)

    def _constraints(self) -> tuple[Constraint, ...]:
        family, constraints = self._family, []
        for index, sample in enumerate(samples_for(family.groups)):
            subject = self._study.add(index, SweepEvaluator(family, index, self._study.common, sample))
            self._study.verify(index)
            state, siblings = family.references[index], next(len(g) for g in family.groups if index in g)
            subject = replace(subject, problem=replace(subject.problem, names=state.transform.names))
            is_random = bool(np.not_equal(*state.transform.bounds).any())
            constraints.append(
                Constraint(self._targets[index], subject, state.has_common_threshold, siblings, is_random)
            )
        return tuple(constraints)

    def _at(self, number: int, design: Array) -> tuple[Array, list[Subject]]:
        """The model is not compared with the checkpoint again: the search has done that."""
        name, design = self._recorded.take(number, design)
        label, stage = self._family.bounds.phrase(design), f"check {number + 1}"
        samples, subjects = samples_for(self._family.groups), []
        events, plain = zip(*self._family.read(design), strict=True)
        for index, state in enumerate(self._given(events, plain) if self._given else plain):
            section, common = f"event {index}, {name}", self._study.common
            member = Member(state, common, section, samples[index], label=label, stage=stage, verifies=False)
            self._events[number, index] = events[index]
            subjects.append(
                replace(
                    self._study.add((number, index), member, self._family.bounds.design_at(design)),
                    resume=None if self._given else resumption,
                    likelihood=Likelihood(state.factors) if self._given else None,
                )
            )
        return design, subjects

    def _result(self, search: Search, stop: str | None) -> DesignResult:
        problem, bounds = search.problem, self._family.bounds
        judged = [
            [self._judged((number, index), check) for index, check in enumerate(checks)]
            for number, checks in enumerate(search.checks)
        ]
        stop = stop or next((check.stop for check in search.checks[-1] if check.stop), None)
        checks = best_check(problem, judged, search.ending)
        design = checks[0].estimate.design
        record = DesignRecord(
            names=bounds.names,
            cost_name=None if self._cost is None else self._cost.getOutputDescription()[0] or "cost",
            targets=self._targets,
            design=bounds.design_at(design).tolist(),
            cost=self._cost_at(design),
            feasible=is_feasible(problem, checks),
            warnings=warnings_of(problem, bounds, checks, search.ending, stop),
            path=[
                SavedIterate(
                    at.calls,
                    bounds.design_at(at.design).tolist(),
                    self._cost_at(at.design),
                    at.probabilities,
                    at.errors,
                )
                for at in search.path
            ],
            summary=self._study.summary(),
            estimates=[check.record for check in checks],
        )
        return DesignResult([check.event for check in checks], record)

    def _judged(self, address: tuple[int, int], check: Check) -> Judged:
        record = self._study.record(address, check.outcome)
        crashes = self._study.member(address).warnings(check.outcome.crashed_mass)
        is_far_below = check.outcome.estimate < _FAR_BELOW * self._targets[address[1]]
        doubts = crashes + check.outcome.warnings if is_far_below else record.outcome.warnings
        doubts = crashes if check.is_bound else doubts
        return Judged(self._events[address], check.estimate, check.probability, record, doubts, check.stop)
