"""A law as class names and numbers, which a file can hold without any code.

This "recipe" may not capture an unusual distribution: compare what it rebuilds with recorded points.
"""

from typing import Any

import numpy as np
import openturns as ot

from ...compat.classes import FiniteDiscreteDistribution
from .classes import REFUSALS, class_name, interval_ends, native, unwrapped

_MOST_PARAMETERS = 600_000  # those of a normal law with 1,000 correlated inputs

Recipe = list[Any]  # a class name, then numbers and recipes


def recipe_of(distribution: ot.Distribution) -> Recipe | None:
    try:
        return _recipe(distribution)
    except (*REFUSALS, AttributeError):
        return None


def rebuilt(recipe: Recipe | None) -> ot.Distribution | None:
    try:
        return None if recipe is None else ot.Distribution(_law(recipe))
    except (*REFUSALS, AttributeError, LookupError):
        return None


def _recipe(distribution: Any) -> Recipe:
    law = unwrapped(distribution)
    name, dimension = class_name(law), law.getDimension()
    if name == "Parametrized":
        return _recipe(native(law))
    if name == "Truncated":
        return [
            name,
            _recipe(law.getDistribution()),
            *(end.tolist() for end in interval_ends(law.getBounds())),
        ]
    if name in ("Joint", "BlockIndependent", "Mixture"):
        members = [_recipe(member) for member in law.getDistributionCollection()]
        if name == "Joint":
            return [name, members, _recipe(law.getCore())]
        return [name, members, list(law.getWeights())] if name == "Mixture" else [name, members]
    if name == "FiniteDiscrete":
        return [name, np.array(law.getX()).tolist(), list(law.getP())]
    if name == "Normal" and dimension > 1 and law.hasIndependentCopula():
        sides = zip(law.getMean(), law.getSigma(), strict=True)
        return ["Joint", [["Normal", 1, list(side)] for side in sides], ["IndependentCopula", dimension, []]]
    if name.startswith("Python") or law.getParameterDimension() > _MOST_PARAMETERS:
        raise ValueError(name)
    return [law.getClassName(), dimension, list(law.getParameter())]


def _law(recipe: Recipe) -> Any:
    name, *arguments = recipe
    if name == "Truncated":
        ends = np.array(arguments[1:])
        box = ot.Interval(*np.nan_to_num(ends), *np.isfinite(ends).tolist())
        return ot.TruncatedDistribution(_law(arguments[0]), box)
    if name == "Joint":
        return ot.JointDistribution([_law(member) for member in arguments[0]], _law(arguments[1]))
    if name in ("BlockIndependent", "Mixture"):
        kind = ot.Mixture if name == "Mixture" else ot.BlockIndependentDistribution
        return kind([_law(member) for member in arguments[0]], *arguments[1:])
    if name == "FiniteDiscrete":
        return FiniteDiscreteDistribution(*arguments)
    if not issubclass(kind := getattr(ot, name), ot.DistributionImplementation):
        raise ValueError(name)
    (dimension, parameters), law = arguments, kind()
    if law.getDimension() != dimension:
        law = kind(3.0, dimension) if name == "Student" else kind(dimension)
    if parameters:
        law.setParameter(parameters)
    return law
