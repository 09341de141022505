"""What the user's model, or their checkpoint, can do wrong."""

import traceback
from collections.abc import Sequence

from ..core.arrays import Array
from ..core.engine.conclusion import WAITING

_ADVICE = 'To go on past such runs, call setFailedRunPolicy with "failure" or "safe".'
_SHOWN_INPUTS = 20
NOT_CALLABLE = (
    "An ExternalModel cannot be called: use ask() and tell() in place of run(). Compose it with OpenTURNS' "
    "own classes, such as ComposedFunction, and not inside a Python function."
)
INTERRUPTED = "it was interrupted"


class ModelEvaluationError(RuntimeError):
    """The model raised an exception, or returned NaN or a result of the wrong shape.

    Attributes
    ----------
    point : list of float or None
        The physical point at fault, if the failure is tied to one.
    """

    def __init__(self, message: str, point: list[float] | None = None) -> None:
        super().__init__(message)
        self.point = point


class CheckpointError(RuntimeError):
    """A checkpoint is from another study or a newer version, damaged, or in use. It was left as it is."""


class Stopped(Exception):
    """The run must end now. The message is the cause, as in "the time limit was reached"."""


class Waiting(Stopped):
    """An external solver must first run some of a round's points."""

    def __init__(self, missing: int, size: int, calls: int) -> None:
        """The study has made so many `calls`."""
        super().__init__(f"{WAITING} {missing} point(s)")
        self.missing, self.size, self.calls = missing, size, calls


class OutputError(Exception):
    """The model ran to its end, and OpenTURNS could not convert what it returned."""


class RemoteError(Exception):
    """The summary of an exception on a worker, its traceback, and whether it was an `OutputError`."""

    @classmethod
    def of(cls, error: BaseException) -> "RemoteError":
        return cls(summary(error), "".join(traceback.format_exception(error)), is_wrong_shape(error))

    def __str__(self) -> str:
        return "\n" + self.args[1]


def summary(error: BaseException) -> str:
    return (
        error.args[0] if isinstance(error, RemoteError | OutputError) else f"{type(error).__name__}: {error}"
    )


def is_wrong_shape(error: BaseException) -> bool:
    return error.args[2] if isinstance(error, RemoteError) else isinstance(error, OutputError)


def is_unreadable_formula(error: BaseException) -> bool:
    return "Errors found when parsing expression" in summary(error)


def is_fatal(error: BaseException) -> bool:
    """Whether the model is wrongly written, so that no policy should pass over the error."""
    return is_wrong_shape(error) or is_unreadable_formula(error) or NOT_CALLABLE in summary(error)


def describe_point(names: Sequence[str], point: Array) -> str:
    shown = ", ".join(
        f"{name} = {float(value)!r}" for name, value in zip(names[:_SHOWN_INPUTS], point, strict=False)
    )
    hidden = len(point) - _SHOWN_INPUTS
    return f"({shown}{f', and {hidden} more inputs' if hidden > 0 else ''})"


def failed_run(names: Sequence[str], point: Array, cause: BaseException | None) -> ModelEvaluationError:
    """The error for a run that raised `cause`, or else returned NaN."""
    where = describe_point(names, point)
    if cause is not None and is_wrong_shape(cause):
        message = (
            f"The model's output has the wrong shape or type, at {where}: a point must give a sequence of "
            "one number for each output, and a sample one such row for each point, as a list or a NumPy "
            f"array. OpenTURNS says: {summary(cause)}"
        )
    elif cause is not None and NOT_CALLABLE in summary(cause):
        message = NOT_CALLABLE
    elif cause is not None and is_fatal(cause):
        message = (
            f"The model's formula cannot be read: {summary(cause)}. If it works without an executor, it is "
            "of the kind that assigns its outputs, which OpenTURNS cannot send to another process."
        )
    else:
        what = "returned NaN" if cause is None else f"raised {summary(cause)}"
        message = f"The model {what} at {where}. {_ADVICE}"
    error = ModelEvaluationError(message, point.tolist())
    error.__cause__ = cause
    return error


def failed_sample(size: int, cause: BaseException) -> ModelEvaluationError:
    """The error for an exception that no single point was found to raise."""
    error = ModelEvaluationError(
        f"The model raised {summary(cause)} on a sample of {size} points, and a second try did not show "
        f"which is at fault. {_ADVICE}"
    )
    error.__cause__ = cause
    return error


def failed_executor(cause: BaseException) -> ModelEvaluationError:
    error = ModelEvaluationError(
        f"The executor could not run the model ({summary(cause)}). A worker may have died; with "
        "setCheckpoint, a new run goes on from where this one ended."
    )
    error.__cause__ = cause
    return error
