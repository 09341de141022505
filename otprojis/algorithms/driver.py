"""Driving a run: calling the model for it, until it ends or is stopped."""

from collections.abc import Callable
from typing import Any

from ..core.batch import drive
from ..core.engine.conclusion import WAITING, calls_left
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
    except Waiting as round_:
        raise Stopped(f"{WAITING} {round_.missing} point(s), and {_outlook(run.state, round_)}") from None


def _outlook(state: Any, round_: Waiting) -> str:
    if not isinstance(state, State):
        return f"at least {round_.missing} calls remain"
    later = calls_left(state, round_.size)
    if not (state.forecasts or state.estimation):
        return f"about {round_.missing + later} calls remain in all, or more if the model is not smooth"
    return f"about {round_.missing + later} calls remain in all"
