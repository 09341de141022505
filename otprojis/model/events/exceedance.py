"""The event that at least so many components of an output pass their thresholds."""

import copy
from numbers import Integral
from typing import Any

import numpy as np
import openturns as ot

from ...core.arrays import Array
from .domains import read_threshold
from .vectors import is_random_vector, unchain


class ExceedanceEvent(ot.ThresholdEvent):
    """At least `atLeast` components of a random vector pass their thresholds.

    It states "the stress passes the limit anywhere", "the drift passes it at any time" and "k out of n
    members fail", and lets the algorithms of this package learn from every component. To OpenTURNS it is a
    threshold event on the component that decides, so the built-in algorithms take it too.

    Parameters
    ----------
    vector : openturns.RandomVector
        The whole field, history or system.
    operator : openturns.ComparisonOperator
        ``Greater``, ``GreaterOrEqual``, ``Less`` or ``LessOrEqual``.
    thresholds : float or sequence of float
        One for all components, which gives the result a tail curve; or one for each.
    atLeast : int, optional
        From 1, the default, for any component, to the dimension of `vector` for all of them.

    Examples
    --------
    >>> import openturns as ot
    >>> import otprojis
    >>> model = ot.SymbolicFunction(["a", "b"], ["a", "b", "a + b"])
    >>> stresses = ot.CompositeRandomVector(model, ot.RandomVector(ot.Normal(2)))
    >>> event = otprojis.ExceedanceEvent(stresses, ot.Greater(), [3.0, 3.0, 5.0], atLeast=2)
    """

    def __init__(
        self, vector: ot.RandomVector, operator: ot.ComparisonOperator, thresholds: Any, atLeast: int = 1
    ) -> None:
        if not is_random_vector(vector) or vector.isEvent():
            kind = "an event" if is_random_vector(vector) else f"a {type(vector).__name__}"
            raise TypeError(f"vector must be an OpenTURNS random vector of outputs, not {kind}.")
        if not isinstance(operator, ot.ComparisonOperator | ot.ComparisonOperatorImplementation):
            raise TypeError(f"operator must be a comparison such as ot.Greater(), not {operator!r}.")
        size, upward = vector.getDimension(), read_threshold(operator, 0.0).sign > 0
        limits, least = _checked_thresholds(thresholds, size), _checked_least(atLeast, size)
        common = float(limits[0]) if (limits == limits[0]).all() else None
        offsets = limits if common is None else np.zeros(size)
        names = list(vector.getDescription())
        deciding = ot.Function(OrderStatistic(offsets, least if upward else size - least + 1, names))
        # OpenTURNS 1.24 finds the inputs of an event only if they are its direct antecedent.
        function, root = unchain(vector)
        function = deciding if function is None else ot.ComposedFunction(deciding, function)
        super().__init__(ot.CompositeRandomVector(function, root), operator, common or 0.0)
        self._arguments = (vector, operator, limits, least)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self._arguments, (self.getName(), list(self.getDescription()))

    def __setstate__(self, state: tuple[str, list[str]]) -> None:
        self.setName(state[0])
        self.setDescription(state[1])

    def __deepcopy__(self, memo: dict[int, Any]) -> "ExceedanceEvent":
        return copy.copy(self)  # as in OpenTURNS, copies share the model


class OrderStatistic(ot.OpenTURNSPythonFunction):
    """The `rank`-th largest of ``y - offsets``. Copies of the event are recognised by it."""

    def __init__(self, offsets: Array, rank: int, names: list[str]) -> None:
        super().__init__(len(offsets), 1)
        self.offsets, self.rank, self.names = offsets, rank, names
        self.setOutputDescription(["margin" if offsets.any() else "deciding output"])

    def _exec(self, point: Any) -> Array:
        return self._exec_sample([point])[0]

    def _exec_sample(self, points: Any) -> Array:
        outputs = np.array(points, dtype=float)
        with np.errstate(invalid="ignore", over="ignore"):
            excesses = np.where(outputs == self.offsets, 0.0, outputs - self.offsets)
        ranked = np.partition(excesses, -self.rank, axis=1)[:, -self.rank]
        return np.where(np.isnan(outputs).any(axis=1), np.nan, ranked)[:, None]


def _checked_thresholds(thresholds: Any, size: int) -> Array:
    try:
        limits = np.array(thresholds, dtype=float)
    except (TypeError, ValueError):
        limits = None
    if limits is None or thresholds is None:
        raise TypeError(f"thresholds must be a number or a sequence of numbers, not {thresholds!r}.")
    if limits.shape not in ((), (size,)):
        given = f"{len(limits)} values" if limits.ndim == 1 else f"shape {limits.shape}"
        raise ValueError(
            f"thresholds has {given}, but the vector has dimension {size}: give one number, or one for each "
            "component."
        )
    if np.isnan(limits).any():
        raise ValueError("thresholds holds NaN. For a component that has no limit, give an infinite one.")
    return np.broadcast_to(limits, size).copy()


def _checked_least(least: Any, size: int) -> int:
    if not isinstance(least, Integral) or isinstance(least, bool):
        raise TypeError(f"atLeast must be an integer, not {least!r}.")
    if not 1 <= int(least) <= size:
        raise ValueError(f"atLeast must be from 1 to the dimension of the vector, {size}, not {least}.")
    return int(least)
