"""What all algorithms do around their run: evaluate, report progress, and build a result."""

import copy
import time
from contextlib import closing
from dataclasses import replace
from typing import Any

import openturns as ot

from ..compat.checkpoints import resume
from ..core.engine.estimating import progress
from ..core.engine.run import Run
from ..core.engine.state import State
from ..core.outcome import Outcome
from ..core.published.target import Published
from ..core.targets.updating.evidence import Evidence
from ..model.cheap import check_cheap_model
from ..model.evaluator import Evaluator
from ..model.limit_state import LimitState
from ..results.errors import warn_if_untrusted
from ..results.probability import probability_result
from ..results.progress import ProgressBar
from ..results.run import RunSummary
from . import native
from .asking import AskAndTell
from .driver import complete, until_stopped
from .evaluations import SampleAccessors
from .observing import NO_CHEAP_MODEL
from .replacements import missing_attribute
from .settings import Configurable, Settings, Targeted, checked_cheap_model, checked_dimension


class Algorithm(Configurable, SampleAccessors, AskAndTell):
    """A subclass chooses the target and wraps the outcome."""

    def __init__(self, subject: ot.RandomVector, limit_state: LimitState) -> None:
        self._subject = subject  # the event or the random vector
        self._limit_state = checked_dimension(limit_state)
        self._settings = Settings()
        self._result: Any = None

    def _wrap(self, outcome: Outcome, summary: RunSummary) -> Any:
        raise NotImplementedError

    def _execute(self) -> Any:
        return self._wrap(*_Study(self).execute())

    def _use_gradient(self) -> bool | None:
        """Whether the run gets the model's gradient: None for only if it is analytic."""
        return False

    def _in_words(self) -> dict[str, str]:
        """What a report says of the algorithm."""
        words = {"algorithm": self.getClassName(), **self._settings.in_words()}
        if factory := vars(self).get("_factory"):
            words["factory"] = repr(factory)
        return words if self._initial_sample is None else words | {"initial sample": "given"}

    def run(self) -> None:
        """Adapt the auxiliary law, then estimate.

        A limit, the stop callback or Ctrl-C ends the run early, with a result that says so.

        Raises
        ------
        ModelEvaluationError
            If the model raises or returns NaN, unless `setFailedRunPolicy` says otherwise.

        Warns
        -----
        DiagnosticWarning
            If the result cannot be trusted.
        """
        self._compute()
        warn_if_untrusted(self._result.getWarnings(), stacklevel=2)

    def _compute(self) -> None:
        self._result = self._kept_samples = None
        if self._settings.cheap_model:  # the event or the method may have changed since
            self._check_cheap_model(self._settings.cheap_model[0])
        self._result = self._execute()
        self._result.setName(self.getName())

    def setCheapModel(self, function: ot.Function | None, relativeCost: float = 0.01) -> None:
        """Let a rough model, such as a coarser mesh or a linearised law, save calls of the real one.

        The answer is always the real model's. The rough one may be biased, scaled or noisy, and may fail at
        some points. It is left aside if it does not follow the real one. No checkpoint records its calls.

        Parameters
        ----------
        function : openturns.Function or None
            With the model's inputs and outputs, in the same order. None forgets it.
        relativeCost : float, optional
            The cost of one call, as a share of the model's. With 0, it may be called a million times.
        """
        if function is None:
            self._settings.cheap_model = None
            return
        if self._observations:
            raise NotImplementedError(NO_CHEAP_MODEL)
        cheap = checked_cheap_model(function, relativeCost)
        self._check_cheap_model(cheap[0])
        self._settings.cheap_model = cheap

    def _check_cheap_model(self, function: ot.Function) -> None:
        if isinstance(self._target(), Published):
            raise ValueError(
                f"A cheap model would have no effect: this {type(self).__name__} runs a published method as "
                "it stands. Only the default, adaptive LearnedSubspaceFactory can use one."
            )
        check_cheap_model(function, [self._limit_state])

    def getResult(self) -> Any:
        """The result of the last run. Between `ask` and `tell`, the estimate so far, which is not trusted."""
        if self._result is None:
            self._catch_up()
        if self._result is None:
            raise RuntimeError("There is no result yet: call run() first, or ask() for an ExternalModel.")
        return self._result

    def getClassName(self) -> str:
        """The name of the class."""
        return type(self).__name__

    def __repr__(self) -> str:
        given = {key: value for key, value in vars(self._settings).items() if value != getattr(Settings, key)}
        settings = "".join(f", {key}={value!r}" for key, value in given.items())
        return f"{type(self).__name__}(dimension={self._limit_state.dimension}{settings})"

    __str__ = __repr__

    def __getattr__(self, name: str) -> Any:
        raise missing_attribute(self, name)

    def __reduce__(self) -> tuple[Any, ...]:
        # The constructor makes the limit state again, and `this`, which is the C++ side of the object.
        rebuilt = ("this", "_event_id", "_subject", "_limit_state")
        state = {name: value for name, value in vars(self).items() if name not in rebuilt}
        return type(self), (self._subject,), state

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _settings=replace(state["_settings"]))

    def __deepcopy__(self, memo: dict[int, Any]) -> "Algorithm":
        return copy.copy(self)  # as in OpenTURNS, copies share the model; they also share the executor


class EventAlgorithm(Targeted, Algorithm, ot.EventSimulation):
    """An algorithm for the probability of an event."""

    def __init__(self, event: ot.RandomVector) -> None:
        Algorithm.__init__(self, event, LimitState.from_event(event))
        self._initialise_native()

    def _initialise_native(self) -> None:
        native.initialise(self, self._subject)
        self._event_id = native.event_id(self)

    def _execute(self) -> Any:
        self.getEvent()  # refuses what a study has filled
        return super()._execute()

    def _wrap(self, outcome: Outcome, summary: RunSummary) -> Any:
        return probability_result(self._subject, self._limit_state, outcome, summary)

    def getEvent(self) -> ot.RandomVector:
        """The event whose probability is estimated."""
        if native.event_id(self) != self._event_id:
            raise RuntimeError(native.NOT_IN_A_STUDY)
        return self._subject

    def setEvent(self, event: ot.RandomVector) -> None:
        """Estimate the probability of another event, with the same settings."""
        self._limit_state, self._subject = checked_dimension(LimitState.from_event(event)), event
        self._initialise_native()
        self._own_checkpoint = b""

    def drawProbabilityConvergence(self, level: float = 0.95) -> ot.Graph:
        """Draw the estimate and its confidence interval, block by block."""
        return self.getResult().drawProbabilityConvergence(level)

    def _unsupported(self, *arguments: object) -> None:
        """Not available: use drawProbabilityConvergence for the convergence."""
        raise NotImplementedError(
            f"{type(self).__name__} has no convergence strategy. Use drawProbabilityConvergence."
        )

    setConvergenceStrategy = getConvergenceStrategy = _unsupported


class _Study:
    """Opens the model, drives one run, and reports on it."""

    def __init__(self, algorithm: Algorithm) -> None:
        self._algorithm = algorithm
        self._settings = settings = algorithm._settings
        self._rule = settings.stopping_rule()
        self._bar = ProgressBar(settings.show_progress)
        self._percent = 0.0
        self._stage = "learning"
        self._error: float | None = None

    def execute(self) -> tuple[Outcome, RunSummary]:
        algorithm, settings, start = self._algorithm, self._settings, time.perf_counter()
        limit_state, target = algorithm._question()
        model: Evaluator = Evaluator(
            limit_state,
            max_calls=settings.max_calls,
            max_seconds=settings.max_seconds,
            stop_callback=settings.stop_callback,
            executor=settings.executor,
            checkpoint=settings.checkpoint,
            failed_run_policy=settings.failed_run_policy,
            use_gradient=algorithm._use_gradient(),
            on_progress=lambda: self._bar.update(self._stage, model.calls, self._error),
            initial=algorithm._given(algorithm._initial_sample),
            keep_sample=settings.keep_sample,
            seed=settings.run_seed(),
        )
        cheap = settings.cheap_evaluator()
        with self._bar, model, closing(cheap):
            problem = model.problem(self._rule, settings.step_size, settings.quantile_level)
            problem = cheap.offered(problem, model.limit_state)
            run = Run(target.start(problem), model.seed)

            def work() -> None:
                if not isinstance(target, Published):  # which takes the same steps in every release
                    run.state = resume(target.start(problem, model.given()), model)
                complete(run, model.answer, lambda: self._report(run, model.calls))

            try:
                stop = until_stopped(work)
            finally:  # an error of the model loses nothing
                if model.kept is not None:
                    algorithm._keep(model.limit_state, *model.kept.arrays())
        if settings.progress_callback is not None:
            settings.progress_callback(100.0)
        cheap.release()
        with closing(cheap):
            outcome = run.answer(stop)
        outcome = replace(outcome, warnings=model.warnings(outcome.crashed_mass) + outcome.warnings)
        return outcome, RunSummary(
            calls=model.calls,
            gradient_calls=model.gradient_calls,
            crashed_calls=model.crashed_calls,
            rounds=model.rounds,
            seconds=time.perf_counter() - start,
            block_size=self._rule.block_size,
            failed_run_policy=settings.failed_run_policy,
            crash_rate=model.crash_rate,
            cheap_calls=cheap.calls,
            seed=model.seed,
            settings=algorithm._in_words(),
        )

    def _report(self, run: Run[State], calls: int) -> None:
        is_final = not isinstance(run.state.target, Evidence)
        estimator = run.state.estimation and run.state.estimation.estimator
        self._stage = "estimating" if estimator else "learning"
        self._error = estimator.error if estimator and estimator.estimate else None
        self._bar.update(self._stage, calls, self._error)
        # Nobody knows how many steps are left: learning nears half way without reaching it.
        percent = 50 * run.steps / (run.steps + 5)
        if estimator and estimator.count and is_final:
            percent = 50 + 50 * min(max(progress(run.state), estimator.calls / self._rule.max_calls), 1.0)
        self._percent = max(self._percent, percent)
        if self._settings.progress_callback is not None:
            self._settings.progress_callback(self._percent)
