"""Driving a run: calling the model for it, until it ends or is stopped."""

from collections.abc import Callable
from typing import Any

from ..core.batch import drive
from ..core.engine.conclusion import calls_left
from ..core.engine.run import Run
from ..core.engine.state import State
from ..model.errors import INTERRUPTED, Stopped, Waiting
from ..model.external.replay import CURRENT


def until_stopped(work: Callable[[], object]) -> str | None:
    """The cause, if a limit, the stop callback or Ctrl-C ended the work."""
    if (replay := CURRENT.get()) is not None and not replay.has_solver:
        raise TypeError(
            "ask() is for a study of an ExternalModel, outside any Python function. Use run() for this one."
        )
    try:
        work()
        return None
    except Stopped as stop:
        cause = str(stop)
    except KeyboardInterrupt:
        cause = INTERRUPTED
    if replay is not None and cause == INTERRUPTED:  # asking for no point would say that the study is over
        raise KeyboardInterrupt
    return cause


def complete(run: Run[Any], answer: Callable[[Any], Any], report: Callable[[], None]) -> None:
    """`report` is called whenever the run has taken a step since its last request."""
    reported = 0

    def reporting(request: Any) -> Any:
        nonlocal reported
        if run.steps > max(reported, 1):
            reported = run.steps
            report()
        return answer(request)

    try:
        drive(run.calls(), reporting)
    except Waiting as waiting:
        raise Stopped(f"{waiting}, and {_outlook(run.state, waiting)}") from None


def _outlook(state: Any, waiting: Waiting) -> str:
    """A study of several events knows only the share of it that is done."""
    if isinstance(state, State):
        later, is_planned = calls_left(state, waiting.size), bool(state.forecasts or state.estimation)
    elif state.progress:
        later, is_planned = waiting.calls * (1 / state.progress - 1), False
    else:
        return f"at least {waiting.missing} calls remain"
    calls = max(int(float(f"{waiting.missing + later:.2g}")), waiting.missing)
    return f"about {calls} calls remain in all" + ("" if is_planned else ", at a rough guess")
