"""What can be learnt about an OpenTURNS function without calling it."""

from collections.abc import Hashable, Iterator
from typing import Any

import openturns as ot

from ..compat import implementation, saved_content, shared_python_models, wrapped_evaluation

# The classes by which othpc and otwrapy spread a sample over many jobs.
_PARALLEL_WRAPPERS = ("SubmitFunction", "Parallelizer")


def look_into(evaluation: Any) -> Any:
    """The implementation of an evaluation, sharing its Python objects; None for a Python one."""
    with shared_python_models():
        return implementation(evaluation)


def field_steps(inner: Any) -> list[Any]:
    """The two functions that a connection through a field applies in turn; none for anything else."""
    if isinstance(inner, ot.PointToPointEvaluation) and inner.getLeftFunction().getInputDimension() == 0:
        return [inner.getPointToFieldFunction(), inner.getFieldToPointFunction()]
    return []


def leaves(evaluation: Any) -> Iterator[Any]:
    """The evaluations that this one is built from, as far as OpenTURNS shows them."""
    inner = look_into(evaluation)
    if isinstance(inner, ot.ComposedEvaluation):
        parts = [inner.getLeftEvaluation(), inner.getRightEvaluation()]
    elif isinstance(inner, ot.MarginalEvaluation | ot.MemoizeEvaluation):
        parts = [wrapped_evaluation(inner)]
    elif isinstance(inner, ot.ParametricEvaluation):
        parts = [inner.getFunction().getEvaluation()]
    elif field_steps(inner):
        parts = field_steps(inner)
    elif hasattr(inner, "getFunctionsCollection"):
        parts = [function.getEvaluation() for function in inner.getFunctionsCollection()]
    else:
        yield evaluation
        return
    for part in parts:
        yield from leaves(part)


def takes_samples(model: Any) -> bool:
    """Whether a Python model has its own way with a sample, rather than a loop over its points."""
    method = getattr(model, "_exec_sample", None)
    return (
        method is not None
        and getattr(method, "__func__", None) is not ot.OpenTURNSPythonFunction._exec_sample
    )


def is_parallel(model: Any) -> bool:
    """Whether a Python model is known to spread a sample over several processes."""
    method = getattr(getattr(model, "_exec_sample", None), "__qualname__", "")
    by_n_cpus = method.startswith("_exec_sample_multiprocessing")
    return by_n_cpus or any(base.__name__ in _PARALLEL_WRAPPERS for base in type(model).__mro__)


def describe_gradient(gradient: ot.Gradient) -> str:
    """A text with the classes that it is built from. That of a large matrix would take many seconds."""
    inner = look_into(gradient)
    return (
        inner.getClassName() if isinstance(inner, ot.ConstantGradient | ot.LinearGradient) else repr(gradient)
    )


def has_analytic_gradient(gradient: ot.Gradient) -> bool:
    """False if finite differences stand for it, or for that of any function it is built from."""
    description = describe_gradient(gradient)
    return "FiniteDifferenceGradient" not in description and "NoGradient" not in description


def content_key(function: Any) -> Hashable:
    """Equal for copies of one function, and never for functions that could differ.

    OpenTURNS copies a function to take a marginal of it, and keeps no trace of where a copy came from.
    """
    if isinstance(function, ot.Function):
        function = function.getEvaluation()
    if isinstance(inner := look_into(function), ot.MemoizeEvaluation):
        return content_key(wrapped_evaluation(inner))
    try:
        return saved_content(function)
    except Exception:  # it cannot be saved, for whatever reason: it then passes for unique
        return object()
