"""The inputs that have a few states, and where each state lies in the standard space."""

import numpy as np

from ...core.arrays import Array
from ...core.box import normal_mass
from ...core.discrete import Discrete
from .dependence import Gaussian
from .joint import Joint
from .variables.search import before
from .variables.variable import Variable

_SCORES = np.linspace(-7, 7, 701)  # a value that two of these lead to is an atom
_LEAST_PROBABILITY = 1e-13  # of a state
_MOST_STATES = 100  # with more, an input is taken for a continuous one


def discrete_inputs(joint: Joint) -> tuple[Discrete, ...]:
    """Those that are independent or under a normal copula: any other's states are no intervals."""
    atoms = {law: _atoms(law) for law in {law for law in joint.variables if not law.traits.continuous}}
    blocks = {column: (at, block) for at, block in joint.blocks for column in range(at.start, at.stop)}
    found = []
    for column, law in enumerate(joint.variables):
        if law.traits.continuous or (states := atoms[law]) is None:
            continue
        if column not in blocks:
            found.append(Discrete(np.array([column]), np.ones(1), *states))
        elif isinstance(block := blocks[column][1], Gaussian):
            row = block.factor[column - (first := blocks[column][0].start)]
            found.append(Discrete(first + np.flatnonzero(row), row[row != 0], *states))
    return tuple(found)


def _atoms(law: Variable) -> tuple[Array, Array, Array] | None:
    """The intervals and the values. None for too many, for none, and for a constant."""
    values, counts = np.unique(law.values(_SCORES), return_counts=True)
    values = np.union1d(values[(counts > 1) | law.traits.integral], law.traits.seams)
    lows, highs = law.scores(before(values)), law.scores(values)
    masses = normal_mass(lows, highs)
    kept = masses > _LEAST_PROBABILITY
    if not 0 < kept.sum() <= _MOST_STATES or masses.max() > 1 - _LEAST_PROBABILITY:
        return None
    return lows[kept], highs[kept], values[kept]
