"""The arguments of `ProjectedDesign`, checked once."""

import numbers
from typing import Any

import numpy as np
import openturns as ot

from ..core.arrays import Array
from ..model.designs.family import Bounds
from .settings import checked_number

_MAX_VARIABLES = 30  # each takes calls in every batch, and the search was measured up to 10
_LEAST_PROBABILITY = 1e-30  # no input law is known much further


def read_bounds(bounds: Any, cost: Any) -> Bounds:
    """The variables take the names of the cost's inputs."""
    if not isinstance(bounds, ot.Interval):
        raise TypeError(f"bounds must be an openturns.Interval, not a {type(bounds).__name__}.")
    lower, upper, size = (
        np.array(bounds.getLowerBound()),
        np.array(bounds.getUpperBound()),
        bounds.getDimension(),
    )
    flags = [*bounds.getFiniteLowerBound(), *bounds.getFiniteUpperBound()]
    if not (all(flags) and np.isfinite([lower, upper]).all()):
        raise ValueError("bounds must be finite: give each design variable a lower and an upper bound.")
    if len(wrong := np.flatnonzero(lower > upper)):
        raise ValueError(
            f"bounds are empty: variable {wrong[0]} has the lower bound {lower[wrong[0]]:g}, above its upper "
            f"bound {upper[wrong[0]]:g}."
        )
    if not (lower < upper).any():
        raise ValueError("bounds are empty, or hold a single design: there is nothing to choose.")
    if size > _MAX_VARIABLES:
        raise ValueError(f"bounds have {size} design variables, and the limit is {_MAX_VARIABLES}.")
    if cost is None:
        if size != 1:
            raise ValueError(
                f"A cost is needed to choose among {size} design variables; only one can do without."
            )
        return Bounds(lower, upper, ["x0"])
    if (cost.getInputDimension(), cost.getOutputDimension()) != (size, 1):
        raise ValueError(
            f"cost must have input dimension {size}, as the bounds, and output dimension 1, not "
            f"{cost.getInputDimension()} and {cost.getOutputDimension()}."
        )
    return Bounds(lower, upper, list(cost.getInputDescription()))


def read_cost(cost: Any) -> ot.Function | None:
    if cost is None:
        return None
    if not isinstance(cost, ot.Function | ot.FunctionImplementation | ot.OpenTURNSPythonFunction):
        raise TypeError(
            f"cost must be an openturns.Function or None, not a {type(cost).__name__}. "
            "openturns.PythonFunction wraps a Python function."
        )
    return ot.Function(cost)


def read_targets(probability: Any, events: int) -> list[float]:
    """One for each event."""
    single = isinstance(probability, numbers.Number | str) or not hasattr(probability, "__len__")
    targets = [checked_number("probability", value) for value in ([probability] if single else probability)]
    for target in targets:
        if not 0 < target < 1:
            raise ValueError(f"probability must lie strictly between 0 and 1, not {target}.")
        if target < _LEAST_PROBABILITY:
            raise ValueError(f"probability must be at least {_LEAST_PROBABILITY}, not {target}.")
    if len(targets) not in (1, events):
        raise ValueError(f"probability has {len(targets)} values, but eventOf returns {events} event(s).")
    return targets * events if len(targets) == 1 else targets


def cost_at(cost: ot.Function | None, bounds: Bounds, unit: Array) -> float:
    """With no cost, the variable itself."""
    design = bounds.design_at(unit)
    try:
        value = design[0] if cost is None else cost(design)[0]
    except Exception as error:
        raise ValueError(f"cost fails for the design {bounds.describe(unit)}: {error}") from error
    if not np.isfinite(value):
        raise ValueError(f"cost is {value} for the design {bounds.describe(unit)}: it must be finite.")
    return float(value)
