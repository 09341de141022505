"""One run of `ProjectedDesign`: it opens the evaluators, drives the search, and keeps its path."""

import time
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import partial

import numpy as np
import openturns as ot

from ..core.arrays import Array
from ..core.batch import Batch, Draw, Stage, Stopped
from ..core.targets.design.problem import Constraint, Estimate, Problem
from ..core.targets.design.search import Search, advance
from ..model.caller import Limits
from ..model.designs.evaluators import CheckEvaluator, Shared, SweepEvaluator
from ..model.designs.family import Family
from ..model.designs.sections import open_sections
from ..model.errors import ModelEvaluationError
from ..model.evaluator import Evaluator
from ..results.design import DesignResult
from ..results.design_record import DesignRecord, Waypoint
from ..results.progress import ProgressBar
from ..results.run import RunSummary
from .design_arguments import cost_at
from .design_checks import Check, CheckStages
from .design_verdict import best_check, is_feasible, warnings_of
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


class DesignStudy:
    """It is the `Designs` that the search calls."""

    def __init__(
        self, family: Family, targets: list[float], cost: ot.Function | None, settings: Settings
    ) -> None:
        self._family, self._cost, self._settings = family, cost, settings
        self._rule, self._cost_at = settings.stopping_rule(), partial(cost_at, cost, family.bounds)
        constraints = tuple(
            Constraint(target, state.dimension, state.logic, state.has_common_threshold)
            for target, state in zip(targets, family.references, strict=True)
        )
        error = min(map(self._rule.allowed_error, targets))
        self._problem = Problem(
            family.bounds.size, constraints, None if cost is None else self._cost_at, error
        )
        self._seed = int(ot.RandomGenerator.IntegerGenerate(1, 2**31)[0])
        self._limits = Limits(settings.max_calls, settings.max_seconds, settings.stop_callback)
        self._bar, self._stage, self._steps = ProgressBar(settings.show_progress), "searching", 0
        self._counts = np.zeros(3, dtype=int)  # of the evaluators that are done: gradients, crashes, rounds
        self._checks: list[list[Check]] = []
        self._path: list[Waypoint] = []
        self._sweeps: list[Evaluator] = []
        options = {name: getattr(settings, name) for name in _EVALUATOR_SETTINGS}
        options["on_progress"] = lambda: self._bar.update(self._stage, self._limits.calls, None)
        self._shared = Shared(self._limits, None, options)

    def execute(self) -> DesignResult:
        start, search, cause = time.perf_counter(), Search.start(self._problem), None
        with self._bar, ExitStack() as stack:
            self._open(stack)
            try:
                while search.ending is None:
                    search = self._advanced(search)
            except Stopped as stop:
                cause = str(stop)
            except KeyboardInterrupt:
                cause = "it was interrupted"
        self._shared = replace(self._shared, file=None)
        checks = best_check(self._problem, self._checks, search.ending)
        checks = checks or [check for check, _ in self._check(search.region.centre, cause)]
        self._counts += np.sum([_counts(sweep) for sweep in self._sweeps], axis=0)
        if self._settings.progress_callback is not None:
            self._settings.progress_callback(100.0)
        bounds, design = self._family.bounds, checks[0].estimate.design
        record = DesignRecord(
            names=bounds.names,
            cost_name=None if self._cost is None else self._cost.getOutputDescription()[0] or "cost",
            targets=[constraint.probability for constraint in self._problem.constraints],
            design=bounds.design_at(design).tolist(),
            cost=self._cost_at(design),
            feasible=is_feasible(self._problem, checks),
            warnings=warnings_of(self._problem, bounds, checks, search.ending, cause),
            path=self._path,
            summary=self._summary(self._limits.calls, self._counts, start),
            estimates=[check.record for check in checks],
        )
        return DesignResult([check.event for check in checks], record)

    @property
    def remaining_calls(self) -> int:
        return min(sweep.remaining_calls for sweep in self._sweeps)

    def evaluate(self, constraint: int, stage: Stage, rows: Array) -> Batch:
        self._stage = "searching"
        return self._sweeps[constraint].evaluate(Draw(stage, rows))

    def check(self, design: Array) -> list[tuple[Estimate, Batch]]:
        self._stage = f"check {len(self._checks) + 1}"
        checks, models = zip(*self._check(design, None), strict=True)
        self._checks.append(list(checks))
        if cause := checks[-1].cause:
            raise Stopped(cause)
        estimates = [check.estimate for check in checks]
        self._note(design, [each.probability for each in estimates], [each.error for each in estimates])
        return [(estimate, model.rows(design)) for estimate, model in zip(estimates, models, strict=True)]

    def _open(self, stack: ExitStack) -> None:
        if (path := self._settings.checkpoint) is not None:
            file, self._seed = open_sections(path, self._family, self._seed)
            stack.callback(file.close)
            self._shared = replace(self._shared, file=file)
        for index in range(len(self._problem.constraints)):
            self._sweeps.append(
                stack.enter_context(SweepEvaluator(self._family, index, self._shared, self._seed))
            )

    def _advanced(self, search: Search) -> Search:
        last, self._steps = search.candidate, self._steps + 1
        search = advance(search, self, np.random.default_rng((self._seed, self._steps)))
        if (candidate := search.candidate) is not None and candidate is not last:
            # A design is on target by the surrogate that chose it. The next one has seen points around it.
            if last is not None and self._path[-1].errors is None:
                self._path[-1] = replace(self._path[-1], probabilities=candidate.probabilities(last.design))
            self._note(candidate.design, candidate.probabilities(candidate.design), None)
        self._report()
        return search

    def _check(self, design: Array, cause: str | None) -> Iterator[tuple[Check, CheckEvaluator]]:
        """Of each event. After a stop, whose `cause` is given, the estimates say that they were not made."""
        for index, (event, state) in enumerate(self._family.read(design)):
            start, calls = time.perf_counter(), self._limits.calls
            name = f"event {index}, check {len(self._checks)} at {design.tolist()}"
            seed = int(np.random.default_rng((self._seed, self._steps, index + 1)).integers(2**31))
            with CheckEvaluator(state, self._shared, name, seed) as model:
                stages = CheckStages(model, self._problem.constraints[index].probability, self._rule)
                try:
                    stages.complete(self._report, cause)
                except ModelEvaluationError as error:
                    error.args = (f"For the design {self._family.bounds.describe(design)}: {error}",)
                    raise
            self._counts += (counts := _counts(model))
            cause, summary = stages.cause, self._summary(self._limits.calls - calls, counts, start)
            yield stages.checked(event, design, summary), model

    def _note(self, design: Array, probabilities: list[float], errors: list[float] | None) -> None:
        physical = self._family.bounds.design_at(design).tolist()
        self._path.append(
            Waypoint(self._limits.calls, physical, self._cost_at(design), probabilities, errors)
        )

    def _report(self) -> None:
        if self._settings.progress_callback is not None:
            self._settings.progress_callback(100 * self._steps / (self._steps + _HALF_WAY))

    def _summary(self, calls: int, counts: Array, start: float) -> RunSummary:
        gradients, crashes, rounds = map(int, counts)
        seconds, policy = time.perf_counter() - start, self._settings.failed_run_policy
        return RunSummary(calls, gradients, crashes, rounds, seconds, self._rule.block_size, policy)


def _counts(model: Evaluator) -> np.ndarray:
    return np.array([model.gradient_calls, model.crashed_calls, model.rounds])
