"""The classes of OpenTURNS 1.28 under the names and with the getters of earlier versions."""

import re
from typing import Any

import openturns as ot

VERSION = tuple(map(int, re.findall(r"\d+", ot.__version__)[:2]))

# Present names by former ones, without "Distribution" at their end.
RENAMED = {
    "RandomMixture": "LinearCombination",
    "UserDefined": "FiniteDiscrete",
    "MixedHistogramUserDefined": "MixedHistogramFiniteDiscrete",
    "Deconditioned": "Compound",
    "NegativeBinomial": "Polya",
    "Composed": "Joint",
    "ComposedCopula": "BlockIndependentCopula",
}

HAS_MARGINAL_GRADIENT_GETTERS = hasattr(ot.MarginalGradient, "getIndices")
HAS_COMPOSED_FUNCTION_GETTERS = hasattr(ot.ComposedFunction, "getRightFunction")


def _newest(*names: str) -> Any:
    """The first of these that OpenTURNS has. A former name may live on as a function that only warns."""
    return next(getattr(ot, name) for name in names if hasattr(ot, name))


CompoundDistribution = _newest("CompoundDistribution", "DeconditionedDistribution")
CompoundRandomVector = _newest("CompoundRandomVector", "DeconditionedRandomVector", "ConditionalRandomVector")
FiniteDiscreteDistribution = _newest("FiniteDiscreteDistribution", "UserDefined")


def distribution_parameters(parametrized: Any) -> Any:
    """The parametrisation of a ParametrizedDistribution, which version 1.24 names only in its text."""
    if VERSION >= (1, 25):
        return parametrized.getDistributionParameters()
    return getattr(ot, re.findall(r"parameters=class=(\w+)", repr(parametrized))[0])()
