"""Keeping a Python model one object while OpenTURNS copies or saves the function that holds it.

OpenTURNS has no getter for that object. It calls `copy.deepcopy` on it whenever a function is inspected,
which would separate it from its files and counters, and pickles it to save the function. Both look in
`copyreg.dispatch_table`, so a reducer is registered there for as long as any thread needs it.
"""

import copyreg
import pickle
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

Reducer = Callable[[Any], Any]

_lock = threading.Lock()
_shared: dict[int, list[Any]] = {}  # for each thread that shares models: those copied or saved so far
_displaced: dict[type, Reducer | None] = {}  # for each class that is registered: the reducer that it had


@contextmanager
def shared_python_models() -> Iterator[list[Any]]:
    """Meanwhile, in this thread, copies of a function share its Python object, even those made by saving it.

    Yields a list of the objects so shared.
    """
    thread = threading.get_ident()
    with _lock:
        if (outer := _shared.get(thread)) is None:
            _register(*_MODEL_CLASSES)
        _shared[thread] = []
    try:
        yield _shared[thread]
    finally:
        with _lock:
            if outer is None:
                del _shared[thread]
            else:
                _shared[thread] = outer
            if not _shared:
                _unregister()


def _register(*classes: type) -> None:
    """With their subclasses, since the table goes by exact class."""
    for kind in classes:
        if kind not in _displaced:
            _displaced[kind] = copyreg.dispatch_table.get(kind)
            copyreg.pickle(kind, partial(_reduce, _displaced[kind]))
        _register(*kind.__subclasses__())


def _unregister() -> None:
    while _displaced:
        kind, reducer = _displaced.popitem()
        if reducer is None:
            del copyreg.dispatch_table[kind]
        else:
            copyreg.pickle(kind, reducer)


def _reduce(usual: Reducer | None, model: Any) -> Any:
    """A reference to the model in a thread that shares models, and the usual reduction in any other."""
    if (shared := _shared.get(threading.get_ident())) is None:
        return model.__reduce_ex__(pickle.DEFAULT_PROTOCOL) if usual is None else usual(model)
    shared.append(model)
    return _look_up, (len(shared) - 1,)


def _look_up(index: int) -> Any:
    return _shared[threading.get_ident()][index]
