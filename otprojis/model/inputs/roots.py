"""The law of the random vector at the root of a study."""

from typing import Any

import openturns as ot

from ...compat.classes import CompoundDistribution, CompoundRandomVector
from ..introspection import implementation


def law_of(vector: Any) -> ot.Distribution:
    """The law of a vector that is not composite. Its own `getDistribution` can be another one."""
    inner = implementation(vector)
    if isinstance(inner, ot.UsualRandomVector | ot.ConstantRandomVector):
        return inner.getDistribution()
    if isinstance(inner, CompoundRandomVector):
        return _compound(inner.getDistribution(), inner.getRandomParameters())
    kind = "PythonRandomVector" if inner is None else inner.getClassName()
    raise ValueError(
        f"The inputs are a {kind}, which has no known distribution, so no point can be weighted. Start from "
        "ot.RandomVector(distribution)."
    )


def _compound(template: ot.Distribution, parameters: ot.RandomVector) -> ot.Distribution:
    """The law of a draw from `template` under random parameters."""
    link = None
    while parameters.isComposite() and not parameters.isEvent():
        function, parameters = parameters.getFunction(), parameters.getAntecedent()
        link = function if link is None else ot.ComposedFunction(link, function)
    try:
        law = CompoundDistribution(template, law_of(parameters), *([] if link is None else [link]))
    except (RuntimeError, TypeError) as error:
        raise ValueError(
            f"The inputs are a vector with random parameters, whose law OpenTURNS cannot build ({error}). "
            "Make the parameters inputs, and apply them inside the model."
        ) from None
    law.setDescription(template.getDescription())
    return ot.Distribution(law)
