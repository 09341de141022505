"""What the algorithms of several events do around their run. Each event has an evaluator of its own."""

import time
from collections.abc import Callable, Hashable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import Any, NoReturn

import numpy as np

from ..core.arrays import Array
from ..core.engine.run import Run
from ..core.outcome import Outcome
from ..core.targets.shared import Addressed, Subject
from ..model.caller import Limits
from ..model.designs.evaluators import Common, Member
from ..model.designs.sections import open_sections
from ..model.errors import ModelEvaluationError
from ..model.limit_state import LimitState
from ..results.progress import ProgressBar
from ..results.record import Record
from ..results.run import RunSummary
from .base import Algorithm
from .driver import complete, until_stopped

_EVALUATOR_SETTINGS = (
    "max_calls",
    "max_seconds",
    "stop_callback",
    "executor",
    "checkpoint",
    "failed_run_policy",
    "keep_sample",
)


class CompositeStudy:
    """A context manager. Its evaluators share its limits, and each has a section of its checkpoint."""

    def __init__(self, algorithm: Algorithm, subject: str, reference: LimitState) -> None:
        """A checkpoint knows its study by the text `subject`."""
        self._settings = settings = algorithm._settings
        self._subject, self._reference, self._words = subject, reference, algorithm._in_words()
        self.rule, self._start = settings.stopping_rule(), time.perf_counter()
        self._bar, self._stack = ProgressBar(settings.show_progress), ExitStack()
        self._members: dict[Hashable, Member] = {}
        self._cheap = settings.cheap_evaluator()
        self._active: Member | None = None
        self._stage, self._percent = "learning", 0.0
        limits = Limits(settings.max_calls, settings.max_seconds, settings.stop_callback)
        options = {name: getattr(settings, name) for name in _EVALUATOR_SETTINGS}
        options["on_progress"] = lambda: self._bar.update(self._stage, limits.calls, None)
        self.common = Common(limits, None, settings.run_seed(), options)

    def __enter__(self) -> "CompositeStudy":
        with ExitStack() as stack:
            if (path := self._settings.checkpoint) is not None:
                file, seed = open_sections(path, self._subject, self._reference, self.common.seed)
                stack.callback(file.close)
                self.common = replace(self.common, file=file, seed=seed)
            stack.enter_context(self._bar)
            stack.callback(self._activate, None)
            stack.callback(self._cheap.close)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *exception: Any) -> None:
        self._stack.__exit__(*exception)

    def add(self, address: Hashable, member: Member, at: Sequence[float] | Array | None = None) -> Subject:
        """An event `at` one design or intensity, or at none if that is empty, gets the cheap model."""
        self._members[address], problem = member, member.problem(self.rule)
        if at is not None:
            problem = self._cheap.offered(problem, member.limit_state, at)
        return Subject(address, problem, member.shared)

    def member(self, address: Hashable) -> Member:
        return self._members[address]

    def verify(self, address: Hashable) -> None:
        """Refuse now, before any new call, a checkpoint that is from another event or model."""
        self._activate(self._members[address])

    def drive(self, run: Run[Any], prepare: Callable[[], None] = lambda: None) -> str | None:
        """The cause, if the run was stopped. Its state has a `progress`, from 0 to 1."""

        def work() -> None:
            prepare()
            complete(run, self.answer, lambda: self._report(100 * run.state.progress))

        stop = until_stopped(work)
        self._cheap.release()
        self._report(100.0)
        return stop

    def answer(self, addressed: Addressed) -> Any:
        """A request that is a function is given the evaluator."""
        member, request = self._members[addressed.address], addressed.request
        self._activate(member)
        calls, start = self.common.limits.calls, time.perf_counter()
        try:
            return request(member) if callable(request) else member.answer(request)
        except ModelEvaluationError as error:
            error.args = (f"For {member.label}: {error}",) if member.label else error.args
            raise
        finally:
            member.own_calls += self.common.limits.calls - calls
            member.times = (member.times[0] or start, time.perf_counter())

    def record(self, address: Hashable, outcome: Outcome) -> Record:
        """Of one event's estimate, with the calls that were made for it."""
        member = self._members[address]
        outcome = replace(outcome, warnings=member.warnings(outcome.crashed_mass) + outcome.warnings)
        summary = self._summary([member], member.own_calls, member.times[1] - member.times[0])
        return Record.of_run(member.limit_state, outcome, replace(summary, crash_rate=member.crash_rate))

    def summary(self) -> RunSummary:
        seconds = time.perf_counter() - self._start
        summary = self._summary(list(self._members.values()), self.common.limits.calls, seconds)
        return replace(summary, cheap_calls=self._cheap.calls)

    def _summary(self, members: list[Member], calls: int, seconds: float) -> RunSummary:
        counts = np.sum([(each.gradient_calls, each.crashed_calls, each.rounds) for each in members], axis=0)
        gradients, crashes, rounds = map(int, counts)
        policy = self._settings.failed_run_policy
        summary = RunSummary(calls, gradients, crashes, rounds, seconds, self.rule.block_size, policy)
        return replace(summary, seed=self.common.seed, settings=self._words)

    def _activate(self, member: Member | None) -> None:
        """One evaluator at a time holds the workers."""
        if member is self._active:
            return
        if self._active is not None:
            self._active.release()
        self._active = member
        if member is not None:
            self._stage = member.stage
            member.open()

    def _report(self, percent: float) -> None:
        self._percent = max(self._percent, percent)
        if self._settings.progress_callback is not None:
            self._settings.progress_callback(self._percent)


class FamilyAlgorithm(Algorithm):
    """An algorithm on the events that a user's function `eventOf` gives."""

    _noun: str  # what that function is given

    def _require_target(self) -> None:
        if not self._settings.stopping_rule().has_target:
            raise ValueError(
                f"Each {self._noun} is checked to a target error: set a maximum coefficient of variation or "
                "a maximum standard deviation above 0."
            )

    def _no_sample(self, *arguments: Any, **named: Any) -> NoReturn:
        """Not available: each event has its own model and inputs."""
        raise NotImplementedError(
            f"{self.getClassName()} keeps no sample and starts from none, since each {self._noun} has its "
            "own model and inputs. Use setCheckpoint to record every call, and to start from those of an "
            "earlier run."
        )

    setKeepSample = setInitialSample = getInputSample = getOutputSample = _no_sample
