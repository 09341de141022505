"""What OpenTURNS' bindings hide behind their interface classes, and the ways to reach it."""

from collections.abc import Sequence
from typing import Any

import openturns as ot

from ..compat.classes import HAS_COMPOSED_FUNCTION_GETTERS, HAS_MARGINAL_GRADIENT_GETTERS
from .python_models import shared_python_models


def implementation(interface: Any) -> Any:
    """A copy of the object behind an OpenTURNS interface class; None if Python has no class for it."""
    if not hasattr(interface, "getImplementation"):
        return interface
    if _is_python_evaluation(interface):  # the copy could never be freed
        return None
    inner = interface.getImplementation()
    if hasattr(inner, "getClassName"):
        return inner
    inner.disown()  # or SWIG prints a complaint when it finds no destructor
    return None


def look_into(interface: Any) -> Any:
    """As `implementation`, but the copy shares the Python objects of the original."""
    with shared_python_models():
        return implementation(interface)


def python_model(evaluation: Any) -> Any:
    """The Python object that an evaluation or a field function calls directly, or None."""
    with shared_python_models() as shared:
        if _is_python_evaluation(evaluation):
            ot.Evaluation(evaluation).setName("")  # it is copied on writing
        return shared[0] if implementation(evaluation) is None and shared else None


def _is_python_evaluation(interface: Any) -> bool:
    """The name is tested first: a Python evaluation has one, and the text of others can be huge."""
    named = isinstance(interface, ot.Evaluation) and interface.getName() != "Unnamed"
    return named and str(interface).startswith("class=PythonEvaluation")


def wrapped_evaluation(wrapper: Any) -> ot.Evaluation:
    """The evaluation inside a marginal or a memoised one, which the bindings may give as a bare pointer."""
    with shared_python_models():
        inner = wrapper.getEvaluation()
        return inner if isinstance(inner, ot.Evaluation) else ot.Evaluation(inner.get())


def whole_gradient(gradient: ot.Gradient) -> tuple[ot.Gradient, Sequence[int]]:
    """For the gradient of a marginal, that of the whole function if it can be reached; and its outputs."""
    with shared_python_models():
        inner = implementation(gradient)
        if not (HAS_MARGINAL_GRADIENT_GETTERS and isinstance(inner, ot.MarginalGradient)):
            return gradient, range(gradient.getOutputDimension())
        whole = inner.getGradient()
        whole, outputs = whole_gradient(whole if isinstance(whole, ot.Gradient) else ot.Gradient(whole.get()))
    return whole, [outputs[index] for index in inner.getIndices()]


def right_function(composed: ot.Function) -> ot.Function | None:
    """The function that a composed one applies first; None where OpenTURNS has no getter for it."""
    inner = look_into(composed)
    readable = HAS_COMPOSED_FUNCTION_GETTERS and isinstance(inner, ot.ComposedFunction)
    return inner.getRightFunction() if readable else None
