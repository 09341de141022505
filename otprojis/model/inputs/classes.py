"""The class and the support of an OpenTURNS distribution."""

import re
from typing import Any

import numpy as np
import openturns as ot

from ...compat.classes import RENAMED, distribution_parameters
from ...core.arrays import Array
from ..introspection import implementation

# What OpenTURNS, or Python code that it calls, raises for a value or a method that it does not accept.
REFUSALS = (TypeError, ValueError, RuntimeError, ArithmeticError)


def unwrapped(law: Any) -> Any:
    """The law with the methods of its own class, if Python has that class."""
    return implementation(law) or law


def class_name(law: Any) -> str:
    """The present name of the class of an unwrapped law, without "Distribution" at its end."""
    name = law.getClassName()
    if name == "Distribution" and (shown := re.match(r"class=(\w+)", repr(law))):
        name = shown[1]
    name = name.removesuffix("Distribution")
    return RENAMED.get(name, name)


def bounds(law: Any) -> tuple[Array, Array]:
    """The ends that a law declares, infinite where it has none. A composed law's may be merely numerical."""
    return interval_ends(law.getRange())


def interval_ends(interval: ot.Interval) -> tuple[Array, Array]:
    return (
        np.where(list(interval.getFiniteLowerBound()), interval.getLowerBound(), -np.inf),
        np.where(list(interval.getFiniteUpperBound()), interval.getUpperBound(), np.inf),
    )


def native(parametrized: Any) -> ot.Distribution:
    """The distribution behind a ParametrizedDistribution, with its native parameters."""
    parameters = distribution_parameters(parametrized)
    parameters.setValues(parametrized.getParameter())
    return parameters.getDistribution()
