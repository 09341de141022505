"""Input laws by one name in every supported version of OpenTURNS."""

import openturns as ot
import openturns.experimental


def named(*names):
    """The first of these classes that OpenTURNS has, or None."""
    found = (getattr(module, name, None) for name in names for module in (ot, openturns.experimental))
    return next(filter(None, found), None)


OLDEST = ot.__version__.startswith("1.24")
Sum = named("LinearCombinationDistribution", "RandomMixture")
Finite = named("FiniteDiscreteDistribution", "UserDefined")
Compound = named("CompoundDistribution", "DeconditionedDistribution")
CompoundVector = named("CompoundRandomVector", "DeconditionedRandomVector", "ConditionalRandomVector")


def composite(formula, law):
    return ot.CompositeDistribution(ot.SymbolicFunction("x", formula), law)


def joint(*marginals):
    return ot.JointDistribution(list(marginals))


def equicorrelated(dimension, correlation):
    rows = [[1.0 if i == j else correlation for i in range(dimension)] for j in range(dimension)]
    return ot.CorrelationMatrix(rows)
