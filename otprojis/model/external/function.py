"""The function that stands for an external solver."""

from collections.abc import Callable, Iterable
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

import numpy as np
import openturns as ot

from ...core.arrays import Array
from ..errors import NOT_CALLABLE
from ..events.functions import Leaf

# Set while a study looks up the values that were told.
LOOKUP: ContextVar[Callable[[Array], Array] | None] = ContextVar("lookup", default=None)


@dataclass(frozen=True)
class Columns:
    """The names of a solver's variables, which are all that is known of it."""

    inputs: tuple[str, ...]
    outputs: tuple[str, ...]

    @property
    def id(self) -> str:
        """The name of the column that numbers the points."""
        name, taken = "id", {name.casefold() for name in self.inputs + self.outputs}
        while name in taken:
            name = f"point_{name}"
        return name

    @property
    def all(self) -> list[str]:
        return [self.id, *self.inputs, *self.outputs]

    def __str__(self) -> str:
        return f"ExternalModel({list(self.inputs)}, {list(self.outputs)})"


class ExternalModel(ot.Function):
    """A function for a solver that Python cannot call.

    An algorithm on it is driven by ``ask`` and ``tell`` in place of ``run``. It may be composed with other
    functions, but a study takes only one: give it all the outputs. It must give one value for one point, so
    the seed of a stochastic solver has to be an input.

    Parameters
    ----------
    inputNames, outputNames : sequence of str
        Distinct names, which head the columns of the tables.

    Examples
    --------
    >>> import otprojis
    >>> ot.RandomGenerator.SetSeed(0)
    >>> model = otprojis.ExternalModel(["resistance", "load"], ["margin"])
    >>> inputs = ot.RandomVector(ot.Normal([10.0, 4.0], [1.0, 1.0]))
    >>> event = ot.ThresholdEvent(ot.CompositeRandomVector(model, inputs), ot.Less(), 0.0)
    >>> algo = otprojis.ProjectedCrossEntropy(event)
    >>> algo.setBlockSize(100)
    >>> while len(points := algo.ask()):
    ...     algo.tell(points, [resistance - load for resistance, load in points])
    >>> print(f"{algo.getResult().getProbabilityEstimate():.0e}")
    1e-05
    """

    def __init__(self, inputNames: Iterable[str], outputNames: Iterable[str]) -> None:
        columns = Columns(_checked(inputNames, "inputNames"), _checked(outputNames, "outputNames"))
        if len(set(names := columns.all)) < len(names):
            twice = next(name for name in names if names.count(name) > 1)
            raise ValueError(f"The inputs and outputs need distinct names, but {twice!r} is used twice.")
        super().__init__(_Solver(columns))

    def __deepcopy__(self, memo: dict[int, Any]) -> ot.Function:
        return ot.Function(self)


class _Solver(ot.OpenTURNSPythonFunction):
    def __init__(self, columns: Columns) -> None:
        super().__init__(len(columns.inputs), len(columns.outputs))
        self.setInputDescription(list(columns.inputs))
        self.setOutputDescription(list(columns.outputs))
        self.columns = columns

    def _exec(self, point: Any) -> Array:
        return self._exec_sample([point])[0]

    def _exec_sample(self, points: Any) -> Array:
        if (look_up := LOOKUP.get()) is None:
            raise RuntimeError(NOT_CALLABLE)
        return look_up(np.array(points, dtype=float))


def solver_uses(leaves: Iterable[Leaf]) -> list[Leaf]:
    """Those of the leaves that are an external model."""
    return [leaf for leaf in leaves if isinstance(leaf.model, _Solver)]


def _checked(names: Any, argument: str) -> tuple[str, ...]:
    names = [names] if isinstance(names, str) else list(names) if isinstance(names, Iterable) else names
    if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
        raise TypeError(f"{argument} must be a list of names, not {names!r}.")
    if not names:
        raise ValueError(f"{argument} is empty.")
    for name in names:
        if not name or name != name.strip() or not name.isprintable():
            raise ValueError(
                f"{argument} holds {name!r}: a name is printable text, with no space at its ends."
            )
    return tuple(map(str, names))
