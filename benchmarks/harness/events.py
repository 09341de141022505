"""Functions of arrays as OpenTURNS events."""

from collections.abc import Callable
from typing import Any

import numpy as np
import openturns as ot

import otprojis


def standard_inputs(dimension: int) -> ot.Distribution:
    return ot.JointDistribution([ot.Normal()] * dimension)


def function_of(output: Callable, inputs: int, outputs: int, **function: Any) -> ot.Function:
    def columns(points: Any) -> np.ndarray:
        return output(np.asarray(points)).reshape(-1, outputs)

    return ot.PythonFunction(inputs, outputs, func_sample=columns, **function)


def event_on(
    inputs: ot.Distribution, output: Callable, thresholds: Any, at_least: int = 1, **function: Any
) -> ot.RandomVector:
    """The event that an output (n,) reaches a threshold, or that some of the outputs (n, m) reach theirs."""
    parts = np.size(thresholds)
    model = function_of(output, inputs.getDimension(), parts, **function)
    vector = ot.CompositeRandomVector(model, ot.RandomVector(inputs))
    if parts == 1:
        return ot.ThresholdEvent(vector, ot.GreaterOrEqual(), np.asarray(thresholds).item())
    return otprojis.ExceedanceEvent(vector, ot.GreaterOrEqual(), thresholds, at_least)
