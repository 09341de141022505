"""One run of `ProjectedDesign`: its evaluators, and its result."""

import time
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import openturns as ot

from ..compat.designs import FormerChecks, Resumption
from ..core.arrays import Array
from ..core.engine.problem import Problem
from ..core.engine.run import Run
from ..core.targets.design.check import Check
from ..core.targets.design.problem import Addressed, Constraint, DesignProblem
from ..core.targets.design.target import Search
from ..model.caller import Limits
from ..model.designs.evaluators import CheckEvaluator, Shared, SweepEvaluator
from ..model.designs.family import Family
from ..model.designs.sections import open_sections
from ..model.errors import ModelEvaluationError
from ..model.evaluator import Evaluator
from ..results.design import DesignResult
from ..results.design_record import DesignRecord, SavedIterate
from ..results.progress import ProgressBar
from ..results.record import Record
from ..results.run import RunSummary
from .design_arguments import cost_at
from .design_verdict import Judged, best_check, is_feasible, warnings_of
from .driver import complete, until_stopped
from .settings import Settings

_EVALUATOR_SETTINGS = (
    "max_calls",
    "max_seconds",
    "stop_callback",
    "executor",
    "checkpoint",
    "failed_run_policy",
)
_HALF_WAY = 8  # steps, at which the progress is said to be a half: nobody knows how many are left
_FAR_BELOW = 1e-3  # of the target: so far below, an inaccurate input transform cannot matter


@dataclass(eq=False)
class _Checker:
    """The event of one constraint at a checked design, and what its estimate has cost."""

    event: ot.RandomVector
    design: Array
    model: CheckEvaluator
    calls: int = 0
    start: float = 0.0
    end: float = 0.0


class DesignStudy:
    def __init__(
        self, family: Family, targets: list[float], cost: ot.Function | None, settings: Settings
    ) -> None:
        self._family, self._targets, self._cost, self._settings = family, targets, cost, settings
        self._rule, self._cost_at = settings.stopping_rule(), partial(cost_at, cost, family.bounds)
        self._seed = settings.run_seed()
        self._limits = Limits(settings.max_calls, settings.max_seconds, settings.stop_callback)
        self._bar, self._stage = ProgressBar(settings.show_progress), "searching"
        self._sweeps: list[Evaluator] = []
        self._checkers: dict[int, list[_Checker]] = {}  # by the number of the check
        self._open_checker: _Checker | None = None
        self._checker_stack = ExitStack()
        self._former = FormerChecks()
        options = {name: getattr(settings, name) for name in _EVALUATOR_SETTINGS}
        options["on_progress"] = lambda: self._bar.update(self._stage, self._limits.calls, None)
        self._shared = Shared(self._limits, None, options)

    def execute(self) -> DesignResult:
        start = time.perf_counter()
        with self._bar, ExitStack() as stack, self._checker_stack:
            self._open(stack)
            run = Run(self._former.target().start(self._problem()), self._seed)
            stop = until_stopped(lambda: complete(run, self._answer, lambda: self._report(run.steps)))
        if self._settings.progress_callback is not None:
            self._settings.progress_callback(100.0)
        return self._result(run.answer(stop), stop, start)

    def _open(self, stack: ExitStack) -> None:
        if (path := self._settings.checkpoint) is not None:
            file, self._seed = open_sections(path, self._family, self._seed)
            stack.callback(file.close)
            self._shared, self._former = replace(self._shared, file=file), FormerChecks.of(file)
        for index in range(len(self._targets)):
            self._sweeps.append(
                stack.enter_context(SweepEvaluator(self._family, index, self._shared, self._seed))
            )

    def _problem(self) -> DesignProblem:
        constraints = tuple(
            Constraint(
                target,
                replace(sweep.problem(self._rule), names=state.transform.names),
                state.has_common_threshold,
            )
            for target, sweep, state in zip(self._targets, self._sweeps, self._family.references, strict=True)
        )
        cost, error = (
            None if self._cost is None else self._cost_at,
            min(map(self._rule.allowed_error, self._targets)),
        )
        return DesignProblem(
            self._family.bounds.size, constraints, cost, error, self._at, lambda: self._limits.calls
        )

    def _at(self, number: int, design: Array) -> list[Problem]:
        checkers = self._checkers[number] = []
        for index, (event, state) in enumerate(self._family.read(design)):
            name = f"event {index}, check {self._former.number(number)} at {design.tolist()}"
            checkers.append(_Checker(event, design, CheckEvaluator(state, self._shared, name, self._seed)))
        return [checker.model.problem(self._rule) for checker in checkers]

    def _answer(self, addressed: Addressed) -> Any:
        if addressed.check is None:
            self._stage = "searching"
            return self._sweeps[addressed.constraint].evaluate(addressed.request)
        checker, before = self._checkers[addressed.check][addressed.constraint], self._limits.calls
        if checker is not self._open_checker:
            self._checker_stack.close()
            self._checker_stack.enter_context(checker.model)
            self._stage, self._open_checker, checker.start = (
                f"check {addressed.check + 1}",
                checker,
                time.perf_counter(),
            )
        try:
            if isinstance(addressed.request, Resumption):
                return addressed.request.on(checker.model)
            return checker.model.answer(addressed.request)
        except ModelEvaluationError as error:
            error.args = (f"For the design {self._family.bounds.describe(checker.design)}: {error}",)
            raise
        finally:
            checker.calls, checker.end = checker.calls + self._limits.calls - before, time.perf_counter()

    def _report(self, steps: int) -> None:
        if self._settings.progress_callback is not None:
            self._settings.progress_callback(100 * steps / (steps + _HALF_WAY))

    def _result(self, search: Search, stop: str | None, start: float) -> DesignResult:
        problem, bounds = search.problem, self._family.bounds
        judged = [
            list(map(self._judged, checks, self._checkers[number], self._targets))
            for number, checks in enumerate(search.checks)
        ]
        stop = stop or next((check.stop for check in search.checks[-1] if check.stop), None)
        checks = best_check(problem, judged, search.ending)
        models = [
            *self._sweeps,
            *(checker.model for checkers in self._checkers.values() for checker in checkers),
        ]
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
            summary=self._summary(models, self._limits.calls, time.perf_counter() - start),
            estimates=[check.record for check in checks],
        )
        return DesignResult([check.event for check in checks], record)

    def _judged(self, check: Check, checker: _Checker, target: float) -> Judged:
        model, crashes = checker.model, checker.model.warnings(check.outcome.crashed_mass)
        outcome = replace(check.outcome, warnings=crashes + check.outcome.warnings)
        summary = replace(
            self._summary([model], checker.calls, checker.end - checker.start), crash_rate=model.crash_rate
        )
        record = Record.of_run(model.limit_state, outcome, summary)
        doubts = (outcome if outcome.estimate < _FAR_BELOW * target else record.outcome).warnings
        return Judged(
            checker.event, check.estimate, record, crashes if check.is_bound else doubts, check.stop
        )

    def _summary(self, models: list[Evaluator], calls: int, seconds: float) -> RunSummary:
        counts = np.sum(
            [(model.gradient_calls, model.crashed_calls, model.rounds) for model in models], axis=0
        )
        gradients, crashes, rounds = map(int, counts)
        policy = self._settings.failed_run_policy
        summary = RunSummary(calls, gradients, crashes, rounds, seconds, self._rule.block_size, policy)
        return replace(
            summary, seed=self._seed, settings={"algorithm": "ProjectedDesign", **self._settings.in_words()}
        )
