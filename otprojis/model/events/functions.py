"""What can be learnt about an OpenTURNS function without calling it."""

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import openturns as ot

from ..introspection import look_into, python_model, wrapped_evaluation
from ..saved import SavedForm
from .copies import model_key

# The classes by which othpc and otwrapy spread a sample over many jobs.
_PARALLEL_WRAPPERS = ("SubmitFunction", "Parallelizer")
# These have no getters for the functions that they are built from.
_WITHOUT_GETTERS = (ot.ProductEvaluation, ot.IndicatorEvaluation, ot.DistanceToDomainEvaluation)


@dataclass(frozen=True, eq=False)
class Leaf:
    """One use of a function that is built from no other."""

    function: Any
    is_python: bool
    model: Any  # its Python object, if that can be reached
    times: int = 1  # for each point
    frozen: bool = False  # some of its inputs are fixed
    follows_python: bool = False  # its inputs come from a Python function
    is_cached: bool = False  # a MemoizeFunction remembers its values

    @property
    def key(self) -> Hashable:
        return self.function.getId() if self.model is None else model_key(self.model)


def field_steps(inner: Any) -> list[Any]:
    """The two functions that a connection through a field applies in turn; none for anything else."""
    if isinstance(inner, ot.PointToPointEvaluation) and inner.getLeftFunction().getInputDimension() == 0:
        return [inner.getPointToFieldFunction(), inner.getFieldToPointFunction()]
    return []


def leaves(function: Any) -> list[Leaf]:
    """Each use that a function of OpenTURNS makes of another. To be called within `shared_python_models`."""
    function = function.getEvaluation() if isinstance(function, ot.Function) else function
    if (inner := look_into(function)) is None:
        model = python_model(function)
        return [Leaf(function, model is not None or repr(function).startswith("class=Python"), model)]
    if chain := _chain(inner):
        first = leaves(chain[0])
        return first + downstream_of(first, leaves(chain[1]))
    if isinstance(inner, ot.MarginalEvaluation):
        return leaves(wrapped_evaluation(inner))
    if isinstance(inner, ot.MemoizeEvaluation):
        return [replace(leaf, is_cached=True) for leaf in leaves(wrapped_evaluation(inner))]
    if isinstance(inner, ot.ParametricEvaluation):
        return [replace(leaf, frozen=True) for leaf in leaves(inner.getFunction())]
    if isinstance(inner, ot.VertexValuePointToFieldFunction | ot.VertexValueFunction | ot.ValueFunction):
        vertices = inner.getOutputMesh().getVerticesNumber()
        dated = isinstance(inner, ot.VertexValuePointToFieldFunction)
        return [
            replace(leaf, times=leaf.times * vertices, frozen=leaf.frozen or dated)
            if leaf.is_python
            else leaf
            for leaf in leaves(inner.getFunction())
        ]
    if hasattr(inner, "getFunctionsCollection"):
        return [leaf for term in inner.getFunctionsCollection() for leaf in leaves(term)]
    if isinstance(inner, _WITHOUT_GETTERS) and ("Python" in (text := repr(inner)) or "Parametric" in text):
        return [leaf for operand in SavedForm(function).evaluations() for leaf in leaves(operand)]
    return [Leaf(function, False, None)]


def _chain(inner: Any) -> list[Any]:
    """The two functions that this one applies in turn, if it does."""
    if isinstance(inner, ot.ComposedEvaluation):
        return [inner.getRightEvaluation(), inner.getLeftEvaluation()]
    if isinstance(inner, ot.PointToFieldConnection):
        if inner.getFunction().getInputDimension():
            return [inner.getFunction(), inner.getPointToFieldFunction()]
        return [inner.getPointToFieldFunction(), inner.getFieldFunction()]
    return field_steps(inner)


def downstream_of(earlier: Sequence[Leaf], later: list[Leaf]) -> list[Leaf]:
    """The `later` leaves, marked if their inputs come from a Python function among the `earlier`."""
    if any(leaf.is_python or leaf.follows_python for leaf in earlier):
        return [replace(leaf, follows_python=True) for leaf in later]
    return later


def count_calls(uses: Sequence[Leaf]) -> int:
    """The model calls that one point takes.

    Each Python function is a model, unless it only post-processes another's outputs. And a function that is
    frozen in several ways, as at several dates, is a model that runs once for each. Formulas count only in
    that way, and only where there is no Python function.
    """
    python = [leaf for leaf in uses if leaf.is_python]
    frozen = [leaf for leaf in python or uses if leaf.frozen]
    runs: Counter[Hashable] = Counter()
    for leaf in frozen:
        runs[leaf.key if len(frozen) > 1 else None] += leaf.times
    return max(1, sum(leaf.times for leaf in python if not leaf.follows_python), *runs.values())


def takes_samples(model: Any) -> bool:
    """Whether a Python model evaluates a sample itself, rather than by the default loop over points."""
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
