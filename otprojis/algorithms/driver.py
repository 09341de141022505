"""Driving a run: calling the model for it, until it ends or is stopped."""

from collections.abc import Callable
from typing import Any

from ..core.batch import drive
from ..core.engine.run import Run
from ..model.errors import Stopped


def until_stopped(work: Callable[[], object]) -> str | None:
    """The cause, if a limit, the stop callback or Ctrl-C ended the work."""
    try:
        work()
    except Stopped as cause:
        return str(cause)
    except KeyboardInterrupt:
        return "it was interrupted"
    return None


def complete(run: Run[Any], answer: Callable[[Any], Any], report: Callable[[], None]) -> None:
    """`report` is called whenever the run has taken a step since its last request."""
    reported = 0

    def reporting(request: Any) -> Any:
        nonlocal reported
        if run.steps > max(reported, 1):
            reported = run.steps
            report()
        return answer(request)

    drive(run.calls(), reporting)
