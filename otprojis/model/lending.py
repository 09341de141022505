"""Keeping a Python model one object while OpenTURNS copies or saves the function that holds it.

OpenTURNS has no getter for that object, and deep-copies it whenever a function is looked into, which would
part it from its files and counters. Its only hooks are methods of the object's class. So they are lent to
OpenTURNS' base classes for as long as any thread needs them, and other threads do not see them.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import openturns as ot

_MODEL_CLASSES = (
    ot.OpenTURNSPythonFunction,
    ot.OpenTURNSPythonPointToFieldFunction,
    ot.OpenTURNSPythonFieldFunction,
    ot.OpenTURNSPythonFieldToPointFunction,
)

_lock = threading.Lock()
_met: dict[int, list[Any]] = {}  # for each thread that borrows: the models copied or saved so far


@contextmanager
def shared_python_models() -> Iterator[list[Any]]:
    """Meanwhile, in this thread, copies of a function share its Python object, even those made by saving it.

    Yields a list of the objects so shared.
    """
    thread, met = threading.get_ident(), []  # type: ignore[var-annotated]
    with _lock:
        if not _met:
            for loan in _LOANS:
                setattr(loan.owner, loan.name, loan)
        outer, _met[thread] = _met.get(thread), met
    try:
        yield met
    finally:
        with _lock:
            if outer is None:
                del _met[thread]
            else:
                _met[thread] = outer
            if not _met:
                for loan in _LOANS:
                    delattr(loan.owner, loan.name)


class _Loan:
    """A method for the threads that borrow. The others find what they would without it."""

    def __init__(self, owner: type, name: str, method: Callable[[Any, Any], Any]) -> None:
        self.owner, self.name, self._method = owner, name, method

    def __get__(self, model: Any, kind: type) -> Any:
        if model is not None and threading.get_ident() in _met:
            return partial(self._method, model)
        return getattr(super(self.owner, kind if model is None else model), self.name)


def _share(model: Any, memo: object) -> Any:
    _met[threading.get_ident()].append(model)
    return model


def _refer(model: Any, protocol: int) -> Any:
    _share(model, None)
    return _recall, (len(_met[threading.get_ident()]) - 1,)


def _recall(number: int) -> Any:
    return _met[threading.get_ident()][number]


_LOANS = [
    _Loan(owner, name, method)
    for owner in _MODEL_CLASSES
    for name, method in (("__deepcopy__", _share), ("__reduce_ex__", _refer))
]
