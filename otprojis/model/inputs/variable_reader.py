"""An OpenTURNS law of one variable, taken apart into laws that are known exactly."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import openturns as ot

from ...core.arrays import Array
from ..saved import SavedForm
from .classes import REFUSALS, bounds, class_name, interval_ends, native, unwrapped
from .compounds import compound
from .counts import random_sum
from .joint import Joint
from .maxima import LargestOfCorrelated
from .numerical import Unchecked, numerical
from .variables.affine import affine
from .variables.atoms import Atoms
from .variables.families import FAMILIES, NORMAL, UNIFORM, UNIT_UNIFORM, ClosedForm
from .variables.mixtures import mixture
from .variables.push_forward import push_forward
from .variables.selections import maximum, truncated
from .variables.sums import product, total
from .variables.variable import Variable

KNOWN_MARGINALS = ("Joint", "Normal", "BlockIndependent", "Mixture")  # whose `getMarginal` is exact
_MOST_COPIES = 1000  # of a law, that OpenTURNS is asked to list


class VariableReader:
    """`joint_of` reads the laws of several variables that some laws of one hold."""

    def __init__(self, joint_of: Callable[[Any], Joint]) -> None:
        self._joint_of = joint_of
        self._seen: dict[int, tuple[Any, Variable]] = {}  # holding a law keeps its id from being used again

    def read(self, law: Any) -> Variable:
        law = law if isinstance(law, ot.Distribution) else ot.Distribution(law)
        if law.getId() not in self._seen:
            self._seen[law.getId()] = law, self._read(unwrapped(law))
        return self._seen[law.getId()][1]

    def _read(self, law: Any) -> Variable:
        if (name := class_name(law)) in FAMILIES:
            return _form(law)
        if law.isCopula():
            return UNIT_UNIFORM
        rule = _RULES.get(name)
        return (rule and rule(self, law)) or numerical(law)

    def _unchecked(self, law: Any) -> Variable:
        """With no check against the sampler: for the hundreds of components of a compound distribution."""
        law = unwrapped(law)
        name = class_name(law)
        if name == "Parametrized":
            return self._unchecked(native(law))
        return self._read(law) if name in (*FAMILIES, "Dirac", "Bernoulli", "Truncated") else Unchecked(law)

    def _parametrized(self, law: Any) -> Variable:
        return self.read(native(law))

    def _wrapped(self, law: Any) -> Variable | None:
        if class_name(law) == "Joint" and not law.getCore().isCopula():
            return None
        return self.read(law.getDistributionCollection()[0])

    def _marginal(self, law: Any) -> Variable | None:
        if class_name(unwrapped(law.getDistribution())) in KNOWN_MARGINALS:
            return self.read(law.getDistribution().getMarginal(law.getIndices()[0]))
        return None

    def _mixture(self, law: Any) -> Variable:
        return mixture(map(self.read, law.getDistributionCollection()), law.getWeights())

    def _kernel_mixture(self, law: Any) -> Variable:
        kernel, width = self.read(law.getKernel()), law.getBandwidth()[0]
        centres = np.ravel(law.getInternalSample())
        if len(centres) == 1:
            return affine(kernel, width, centres[0])
        return total([Atoms(centres, np.ones(len(centres))), affine(kernel, width)])

    def _histogram(self, law: Any) -> Variable:
        edges = np.cumsum([law.getFirst(), *law.getWidth()])
        bins = [ClosedForm(UNIFORM, a, b - a, (), a, b) for a, b in zip(edges[:-1], edges[1:], strict=True)]
        return mixture(bins, np.multiply(law.getWidth(), law.getHeight()))

    def _trapezoid(self, law: Any) -> Variable:
        a, b, c, d = law.getParameter()
        pieces = [(ot.Triangular, (a, b, b)), (ot.Uniform, (b, c)), (ot.Triangular, (c, c, d))]
        shares = [
            (self.read(kind(*ends)), (ends[-1] - ends[0]) / (len(ends) - 1))
            for kind, ends in pieces
            if ends[0] < ends[-1]
        ]
        return mixture(*zip(*shares, strict=True))

    def _random_sum(self, law: Any) -> Variable | None:
        term, count = self.read(law.getBaseDistribution()), self.read(law.getCompoundDistribution())
        return random_sum(term, count) if isinstance(term, Atoms) and isinstance(count, Atoms) else None

    def _truncated(self, law: Any) -> Variable:
        (low,), (high,) = interval_ends(law.getBounds())
        return truncated(self.read(law.getDistribution()), low, high)

    def _sum(self, law: Any) -> Variable:
        terms = zip(law.getDistributionCollection(), np.ravel(law.getWeights()), strict=True)
        return affine(
            total([affine(self.read(term), weight) for term, weight in terms]), 1, law.getConstant()[0]
        )

    def _product(self, law: Any) -> Variable:
        return product(self.read(law.getLeft()), self.read(law.getRight()))

    def _ratio(self, law: Any) -> Variable | None:
        try:
            left, right = map(self.read, _saved(law).laws("left_", "right_"))
        except REFUSALS:
            return None
        return product(left, right, divide=True)

    def _composite(self, law: Any) -> Variable | None:
        if (function := law.getFunction()).getInputDimension() > 1:
            return None
        return push_forward(self.read(law.getAntecedent()), lambda x: _evaluate(function, x))

    def _squared_normal(self, law: Any) -> Variable:
        return push_forward(ClosedForm(NORMAL, law.getMu(), law.getSigma()), _square)

    def _maximum(self, law: Any) -> Variable | None:
        copies = _copies(law)
        if copies > _MOST_COPIES:  # `getDistribution` would list them all
            return maximum([self.read(_saved(law).laws("distribution_")[0])], copies)
        joint = self._joint_of(law.getDistribution())
        if not joint.blocks:
            return maximum(joint.variables)
        factor = joint.normal_factor()
        return None if factor is None else LargestOfCorrelated(joint.variables, factor)

    def _compound(self, law: Any) -> Variable:
        return compound(law, self._joint_of(law.getConditioningDistribution()), self._unchecked)


_RULES: dict[str, Callable[[VariableReader, Any], Variable | None]] = {
    "Parametrized": VariableReader._parametrized,
    "Joint": VariableReader._wrapped,
    "BlockIndependent": VariableReader._wrapped,
    "Marginal": VariableReader._marginal,
    "Mixture": VariableReader._mixture,
    "KernelMixture": VariableReader._kernel_mixture,
    "Histogram": VariableReader._histogram,
    "Trapezoidal": VariableReader._trapezoid,
    "DiscreteCompound": VariableReader._random_sum,
    "Truncated": VariableReader._truncated,
    "LinearCombination": VariableReader._sum,
    "SmoothedUniform": VariableReader._sum,
    "Product": VariableReader._product,
    "Ratio": VariableReader._ratio,
    "Composite": VariableReader._composite,
    "PushForward": VariableReader._composite,
    "SquaredNormal": VariableReader._squared_normal,
    "Maximum": VariableReader._maximum,
    "Compound": VariableReader._compound,
}


def _form(law: Any) -> ClosedForm:
    (low,), (high,) = bounds(law)
    return ClosedForm(*FAMILIES[law.getClassName()](*law.getParameter()), float(low), float(high))


def _saved(law: Any) -> SavedForm:
    return SavedForm(ot.Distribution(law))


def _copies(law: Any) -> int:
    """Of how many variables a law is the maximum; 0 if it cannot be saved, as some laws in Python."""
    with suppress(*REFUSALS):
        (parent,) = (form := _saved(law)).laws("distribution_")
        return int(form.attribute("variablesNumber_")) if parent.getDimension() == 1 else 0
    return 0


def _square(x: Array) -> Array:
    with np.errstate(over="ignore"):
        return x**2


def _evaluate(function: ot.Function, x: Array) -> Array:
    """NaN where the function raises."""
    if x.size == 0:
        return x
    try:
        return np.array(function(ot.Sample(x.reshape(-1, 1)))).reshape(x.shape)
    except Exception:
        if x.size == 1:
            return np.full(x.shape, np.nan)
        halves = np.array_split(x.ravel(), 2)
        return np.concatenate([_evaluate(function, half) for half in halves]).reshape(x.shape)
