"""Telling copies of one function from functions that could differ.

OpenTURNS copies a function to take a marginal of it, and keeps no trace of where a copy came from. Sharing
only saves calls, so whatever cannot be shown to be a copy is taken for a different function.
"""

import copyreg
import hashlib
import pickle
import sys
import types
import weakref
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import openturns as ot

from ...core.arrays import Array
from ..introspection import look_into, python_model, wrapped_evaluation
from ..saved import SavedForm

# Compiled classes of these packages put all their state in their pickles. Others may hide some.
_TRANSPARENT_PACKAGES = {*sys.stdlib_module_names, "numpy", "scipy", "pandas"}
_PLAIN_BASES = (object, tuple, list, dict, set, frozenset, str, int, float)
_COMPILED = (types.BuiltinFunctionType, types.WrapperDescriptorType)  # the types of compiled methods
_HEAP_TYPE = 1 << 9  # the flag of every class written in Python


def content_key(function: Any) -> Hashable:
    """Equal for copies of one function, and never for functions that could differ."""
    if isinstance(function, ot.Function):
        function = function.getEvaluation()
    if (model := python_model(function)) is not None:
        return model_key(model)
    inner = look_into(function)
    if isinstance(inner, ot.MemoizeEvaluation):
        return content_key(wrapped_evaluation(inner))
    # The next three only spare the time of saving each copy of a function with thousands of outputs.
    if isinstance(inner, ot.SymbolicEvaluation):
        texts = inner.getInputVariablesNames(), inner.getOutputVariablesNames(), inner.getFormulas()
        return tuple(map(tuple, texts))
    if isinstance(inner, ot.LinearEvaluation):
        shifts = (np.array(point).tobytes() for point in (inner.getCenter(), inner.getConstant()))
        return *shifts, _Matrix(np.asarray(inner.getLinear()))
    if isinstance(inner, ot.ParametricEvaluation):
        frozen = tuple(inner.getParametersPositions()), np.array(inner.getParameter()).tobytes()
        return content_key(inner.getFunction()), tuple(inner.getInputPositions()), frozen
    try:
        return _saved_key(function)
    except Exception:  # it cannot be saved, for whatever reason
        return object()


def model_key(model: Any) -> Hashable:
    """The `content_key` of a Python object: its data by value, and its code by identity."""
    try:
        return _digest(model)
    except Exception:  # it holds something that cannot be read
        return _Identity(model)


@dataclass(frozen=True, eq=False)
class _Identity:
    held: Any

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Identity) and other.held is self.held

    def __hash__(self) -> int:
        return id(self.held)


@dataclass(frozen=True, eq=False)
class _Matrix:
    """Copies of a function share the memory of its matrix, which then need not be read."""

    values: Array

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Matrix) and (
            self.values.__array_interface__ == other.values.__array_interface__
            or np.array_equal(self.values, other.values)
        )

    def __hash__(self) -> int:
        return hash((self.values[:1].tobytes(), self.values[:, :1].tobytes()))


def _saved_key(persistent: Any) -> Hashable:
    """From the saved form of an OpenTURNS object, and its text in case the class does not save it all."""
    form = SavedForm(persistent)
    text = repr(persistent)
    if form.holds_pickles or ("PythonEvaluation" in text and not form.python_models):
        raise pickle.PicklingError("a Python object saves itself in its own way, or not at all")
    return form.digest(), _digest(text), tuple(map(model_key, form.python_models))


def _digest(held: Any) -> Hashable:
    digest = hashlib.sha256()
    (pickler := _ContentPickler(types.SimpleNamespace(write=digest.update))).dump(held)
    return digest.digest(), tuple(pickler.keys)


class _ContentPickler(pickle.Pickler):
    """Pickles all that objects hold, even what their `__getstate__` or `__reduce__` would leave out."""

    def __init__(self, file: Any) -> None:
        super().__init__(file, protocol=4)
        self.keys: list[Hashable] = []  # of the objects that are not written, in order

    def reducer_override(self, held: Any) -> Any:
        if held is tuple:  # the constructor of the placeholders
            return NotImplemented
        if isinstance(held, types.MethodType):
            return tuple, ((held.__func__, held.__self__),)
        if isinstance(held, type | types.FunctionType | types.ModuleType):
            return self._placeholder(_Identity(held))
        kind: type = type(held)
        base: Any = _known_base(kind)
        is_openturns = isinstance(held, ot.PersistentObject | ot.InterfaceObject)
        if is_openturns or base is kind:
            self.keys.append(_digest(added) if (added := _added_attributes(held)) else None)
            if isinstance(held, ot.Function | ot.Evaluation):
                return self._placeholder((content_key(held), _digest(repr(held))))
            return self._placeholder(_saved_key(held)) if is_openturns else NotImplemented
        if base not in _PLAIN_BASES or _is_weak_key(held):
            return self._placeholder(_Identity(held))
        slots = {name: getattr(held, name, ...) for name in copyreg._slotnames(kind)}  # type: ignore[attr-defined]
        state = getattr(held, "__dict__", None), slots, None if base is object else base(held)
        return tuple, ((kind,),), state

    def _placeholder(self, key: Hashable) -> Any:
        """What is pickled for an object that is compared by `key` instead."""
        self.keys.append(key)
        return tuple, ((..., len(self.keys)),)


def _added_attributes(held: Any) -> dict[str, Any]:
    """The public attributes of a package's object. A user may have set some that its pickle leaves out."""
    attributes = getattr(held, "__dict__", {})
    return {name: value for name, value in attributes.items() if name != "this" and not name.startswith("_")}


def _is_weak_key(held: Any) -> bool:
    """Whether a `WeakKeyDictionary` may keep part of its state, as some descriptors do."""
    return any(reference.__callback__ is not None for reference in weakref.getweakrefs(held))


def _known_base(kind: type) -> type | None:
    """The nearest class whose pickle holds all its state. None if a compiled one comes first."""
    for base in kind.__mro__:
        is_compiled = any(isinstance(vars(base).get(name), _COMPILED) for name in ("__new__", "__init__"))
        if base.__module__.partition(".")[0] in _TRANSPARENT_PACKAGES and (is_compiled or base is kind):
            return base
        if is_compiled or not base.__flags__ & _HEAP_TYPE:
            break
    return None
