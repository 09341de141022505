"""A function of arrays and its known answer, presented as OpenTURNS objects."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import openturns as ot

from ..core.arrays import Array

# (n, d) points -> (n,) or (n, m). Made of module-level functions and `partial`, so that it can be pickled.
ArrayFunction = Callable[[Array], Array]


def _as_columns(function: ArrayFunction, points: Any) -> Array:
    values = function(np.asarray(points, dtype=float))
    return values[:, None] if values.ndim == 1 else values


def output_of(function: ArrayFunction, inputs: ot.Distribution, names: Sequence[str]) -> ot.RandomVector:
    """A new model with no gradient, applied to the inputs."""
    model = ot.PythonFunction(inputs.getDimension(), len(names), func_sample=partial(_as_columns, function))
    model.setInputDescription(inputs.getDescription())
    model.setOutputDescription(list(names))
    return ot.CompositeRandomVector(model, ot.RandomVector(inputs))


class _Problem:
    def __init__(self, name: str, dimension: int, function: ArrayFunction, answer: float) -> None:
        self._name = name
        self._dimension = dimension
        self._function = function
        self._answer = float(answer)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self._name}, dimension={self._dimension}, answer={self._answer:.5g})"

    def getName(self) -> str:
        """The name of the problem."""
        return self._name

    def getDimension(self) -> int:
        """The number of inputs."""
        return self._dimension

    def _inputs(self) -> ot.Distribution:
        return ot.JointDistribution([ot.Normal()] * self._dimension)

    def _output(self) -> ot.CompositeRandomVector:
        return output_of(self._function, self._inputs(), ["y0"])


class EventProblem(_Problem):
    """An event of known probability."""

    def getEvent(self) -> ot.ThresholdEvent:
        """The event, on a new model whose call counter starts at zero."""
        return ot.ThresholdEvent(self._output(), ot.GreaterOrEqual(), 0.0)

    def getScalarEvent(self) -> ot.ThresholdEvent:
        """The same event on a model with one output, which hides any components."""
        return self.getEvent()

    def getProbability(self) -> float:
        """The probability of the event."""
        return self._answer


class ExpectationProblem(_Problem):
    """A non-negative output of known mean."""

    def getRandomVector(self) -> ot.CompositeRandomVector:
        """The output, on a new model whose call counter starts at zero."""
        return self._output()

    def getExpectation(self) -> float:
        """The mean of the output."""
        return self._answer
