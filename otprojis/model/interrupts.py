"""Keeping Ctrl-C, and a Python model's exceptions, alive across OpenTURNS.

Each call into OpenTURNS installs a handler of SIGINT that throws a C++ exception. If Python code is running
at that moment, the interpreter dies. So Python's own handler is put back as soon as the model starts, and
again after the call, since older versions never restore it.
"""

import ctypes
import signal
import sys
import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

from ..compat.exceptions import LOSES_EXCEPTIONS, original_exception, prevent_exit, quotes_interrupt
from .errors import OutputError, is_unreadable_formula, summary

# The methods by which a result is read as numbers.
_CONVERSION_METHODS = {
    "__getitem__",
    "__len__",
    "__iter__",
    "__next__",
    "__float__",
    "__index__",
    "__array__",
    "__getattr__",
}

_get_handler = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_int)(("PyOS_getsig", ctypes.pythonapi))
_set_handler = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_int, ctypes.c_void_p)(
    ("PyOS_setsig", ctypes.pythonapi)
)
# It does what Python's own handler does, whose address only the main thread can learn.
_THREAD_HANDLER = ctypes.cast(ctypes.pythonapi.PyErr_SetInterruptEx, ctypes.c_void_p).value
_python_handler: int | None = None  # set through the C API: the signal module is slow, and closed to threads


def restore_interrupt() -> None:
    """Make Ctrl-C raise KeyboardInterrupt again, or do whatever the user had asked of Python."""
    if _python_handler is not None:
        _set_handler(signal.SIGINT, _python_handler)


def note_interrupt() -> None:
    """Record which handler `restore_interrupt` is to put back."""
    global _python_handler
    if (handler := signal.getsignal(signal.SIGINT)) is None:  # set by a program that embeds Python
        return
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, handler)
        _python_handler = _get_handler(signal.SIGINT)
    else:
        _python_handler = _THREAD_HANDLER if callable(handler) else int(handler)
        restore_interrupt()


def comes_from_signal(error: BaseException) -> bool:
    """Whether a handler of a signal raised it, as one that turns SIGTERM into `sys.exit` does."""
    handlers = [signal.getsignal(number) for number in signal.valid_signals()]
    codes = {getattr(getattr(handler, "func", handler), "__code__", None) for handler in handlers}
    return any(frame.f_code in codes for frame, _ in traceback.walk_tb(error.__traceback__))


@contextmanager
def interruptible() -> Iterator[None]:
    """Turn the errors by which OpenTURNS reports Ctrl-C into KeyboardInterrupt."""
    try:
        yield
    except RuntimeError as error:
        if not (str(error).startswith("Interruption in ") or quotes_interrupt(error)):
            raise
        if hasattr(signal, "pthread_sigmask"):  # a handler that throws leaves its signal blocked
            signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])
        raise KeyboardInterrupt from None
    finally:
        restore_interrupt()


def call_guarded(function: Any, argument: Any, check_output: bool = False) -> Any:
    """Call an OpenTURNS function, which may call a Python model.

    If the model returns a table such as a DataFrame, OpenTURNS can ignore the KeyError of reading it, and
    return zeros. `check_output` traces the whole call to catch that, which slows Python code down.
    """
    can_trace = sys.gettrace() is None  # a debugger or a coverage tool keeps its place
    tracer = _Tracer(entered=not can_trace, to_the_end=check_output or LOSES_EXCEPTIONS)
    try:
        with interruptible():
            if can_trace:
                sys.settrace(tracer.on_call)
            result = function(argument)
    except Exception as raised:
        error = original_exception(raised, tracer.escaped)
        if _is_conversion(error, tracer.entered):
            raise OutputError(summary(error.__cause__ or error)) from error
        if error is not raised:
            raise error from None
        raise
    finally:
        if can_trace and sys.gettrace() == tracer.on_call:
            sys.settrace(None)
    if tracer.conversion_error is not None:
        raise OutputError(summary(tracer.conversion_error)) from tracer.conversion_error
    return result


def _is_conversion(error: BaseException, entered: bool) -> bool:
    """Whether the error arose in reading what a Python model returned, judging by where it was raised."""
    frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
    foreign = [frame for frame in frames if not _is_openturns(frame) and frame.f_globals is not globals()]
    if foreign:
        return isinstance(error, Exception) and foreign[0].f_code.co_name in _CONVERSION_METHODS
    # OpenTURNS raised it. Its own functions report their numerical failures by RuntimeError.
    refused = (
        entered
        and isinstance(error, TypeError | ValueError | IndexError)
        and not is_unreadable_formula(error)
    )
    return refused or isinstance(error, SystemError)


class _Tracer:
    """A trace function that restores Ctrl-C when OpenTURNS calls Python code, and notes its exceptions."""

    escaped: BaseException | None = None
    conversion_error: KeyError | None = None  # raised while OpenTURNS read the result

    def __init__(self, entered: bool, to_the_end: bool) -> None:
        self._to_the_end = to_the_end
        self.entered = entered  # whether a Python model may have run

    def on_call(self, frame: FrameType, event: str, argument: Any) -> Any:
        if frame.f_back is None or not _is_openturns(frame.f_back) or _is_openturns(frame):
            return None
        self.entered = True
        restore_interrupt()
        if not self._to_the_end:
            sys.settrace(None)  # tracing slows Python code down
            return None
        frame.f_trace_lines = False
        return self._on_event

    def _on_event(self, frame: FrameType, event: str, argument: Any) -> Any:
        if event == "exception":
            self.escaped = argument[1].with_traceback(argument[2])
        elif event == "return" and argument is None:
            if isinstance(self.escaped, KeyError) and frame.f_code.co_name == "__getitem__":
                self.conversion_error = self.escaped
            prevent_exit(self.escaped)
        return self._on_event


def _is_openturns(frame: FrameType) -> bool:
    return str(frame.f_globals.get("__name__")).startswith("openturns")
