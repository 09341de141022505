"""An OpenTURNS law of any dimension, taken apart into marginals and blocks of dependence."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

import numpy as np
import openturns as ot
from scipy import linalg

from ...core.arrays import Array
from .checks import is_map_of, own_sample, reproduces
from .classes import REFUSALS, class_name, interval_ends, unwrapped
from .compounds import rules
from .conditional import conditional_map
from .copulas import copula_blocks, core_blocks
from .counts import Multinomial
from .dependence import Dependence
from .hierarchies import Hierarchical
from .joint import Joint
from .joint_mixtures import JointMixture
from .truncations import Components, truncated_components, truncated_to_box
from .variable_reader import KNOWN_MARGINALS, VariableReader
from .variables.affine import affine
from .variables.families import FAMILIES, NORMAL, UNIT_UNIFORM, ClosedForm
from .variables.scores import disagreement
from .variables.variable import Variable

_COMPOUND_SIZES = (64, 512)  # of the rules tried in turn for a compound law of several variables
_CHECKED_DRAWS = 1000  # for a map built from the parts, whose faults would be gross
_LARGE_ERROR = 1e-3
_QUICK = {*FAMILIES, "Parametrized", "Dirac", "Bernoulli", "Binomial", "Poisson", "Geometric", "Joint"}


def joint_of(law: Any) -> Joint:
    return _JointReader().read(law)


def variable_of(law: Any) -> Variable:
    return VariableReader(joint_of).read(law)


def _checked(joint: Joint, law: Any) -> Joint:
    """A map built from the parts of a distribution, once it is found to agree with the sampler.

    A truncation is sampled by rejection, which may never end. A map with a large error is already untrusted.
    """
    if (name := class_name(law)) == "Truncated" or joint.errors.max() > _LARGE_ERROR:
        return joint
    try:
        draws = own_sample(law, _CHECKED_DRAWS)
    except REFUSALS:  # as when it draws parameters that are not valid
        return joint
    if not reproduces(joint, draws):
        raise ValueError(
            f"the {name} among them disagrees with its sampler. Build it inside the model from simpler inputs"
        )
    return joint


class _JointReader:
    def __init__(self) -> None:
        self._variable = VariableReader(self.read).read

    def read(self, distribution: Any) -> Joint:
        law = unwrapped(distribution)
        name, dimension = class_name(law), law.getDimension()
        if name == "BlockIndependent":
            return Joint.side_by_side([self.read(block) for block in law.getDistributionCollection()])
        if name == "Joint":
            return Joint(self._marginals(law.getDistributionCollection()), core_blocks(law.getCore()))
        if dimension == 1:
            return Joint([self._variable(distribution)])
        if name in _RULES and (joint := _RULES[name](self, law)) is not None:
            return _checked(joint, law)
        if law.isCopula():
            return Joint([UNIT_UNIFORM] * dimension, copula_blocks(law))
        if name in ("Normal", "Student"):
            return Joint(self._marginals(law.getMarginal(i) for i in range(dimension)), copula_blocks(law))
        return self._independent(law) or Joint.of_values(conditional_map(law), dimension)

    def _independent(self, law: Any) -> Joint | None:
        """The product of the marginals, if that is the distribution. OpenTURNS can claim so wrongly."""
        if law.hasIndependentCopula():
            with suppress(*REFUSALS):
                joint = Joint(self._marginals(law.getMarginal(i) for i in range(law.getDimension())))
                if class_name(law) == "Dirac" or is_map_of(joint, law):
                    return joint
        return None

    def _marginals(self, laws: Iterable[Any]) -> list[Variable]:
        variables = []
        for law in laws:
            try:
                variables.append(self._variable(law))
            except ValueError as error:
                raise ValueError(f"for {law.getDescription()[0]}, {error}") from error
        return variables

    def _components(self, distribution: Any) -> Components | None:
        """A law as a mixture of laws with normal copulas, if it is one."""
        law = unwrapped(distribution)
        name = class_name(law)
        if name == "KernelMixture":
            kernel, widths = self._variable(law.getKernel()), law.getBandwidth()
            centres = np.array(law.getInternalSample())
            parts = [
                Joint([affine(kernel, *pair) for pair in zip(widths, row, strict=True)]) for row in centres
            ]
            return parts, np.full(len(parts), 1 / len(parts))
        if name == "Mixture":
            return self._merged(law.getDistributionCollection(), np.array(law.getWeights()))
        if name == "Truncated":
            return truncated_components(self._components(law.getDistribution()), law.getBounds())
        if name not in ("Normal", "Joint", "BlockIndependent", "Dirac", "NormalCopula", "IndependentCopula"):
            return None
        joint = self.read(law)
        discrete = joint.blocks and not all(variable.traits.continuous for variable in joint.variables)
        return None if discrete or joint.normal_factor() is None else ([joint], np.ones(1))

    def _merged(self, laws: Iterable[Any], weights: Array) -> Components | None:
        parts, shares = [], []
        for law, weight in zip(laws, weights, strict=True):
            if weight > 0:
                if (found := self._components(law)) is None:
                    return None
                parts += found[0]
                shares.append(weight * found[1])
        return parts, np.concatenate(shares)

    def _mixture(self, law: Any) -> Joint | None:
        if law.isDiscrete() or (found := self._components(law)) is None:
            return None
        block = JointMixture(*found)
        if class_name(law) == "Mixture":
            block.error += block.isolated_weight()
        return Joint.of_values(block, law.getDimension())

    def _truncated(self, law: Any) -> Joint | None:
        if class_name(unwrapped(law.getDistribution())) in ("Mixture", "KernelMixture"):
            return self._mixture(law)
        if class_name(unwrapped(law.getDistribution())) not in ("Normal", "Joint", "BlockIndependent"):
            return None
        return truncated_to_box(self.read(law.getDistribution()), *interval_ends(law.getBounds()))

    def _compound(self, law: Any) -> Joint | None:
        """The mean of two quadratures over the parameters, whose gap estimates the error."""
        parameters, dimension = self.read(law.getConditioningDistribution()), law.getDimension()
        points = np.outer(np.linspace(-7, 7, 29), np.ones(dimension)) / np.sqrt(dimension)
        points = np.vstack([points, *(np.outer(np.linspace(-7, 7, 14), axis) for axis in np.eye(dimension))])
        for size in _COMPOUND_SIZES:
            both = list(rules(law, parameters, size))
            first, second = (self._draws(laws, weights) for laws, weights, _ in both)
            values = (half := JointMixture(*first)).forward(points)
            if (error := disagreement(half.backward(values), JointMixture(*second).backward(values))) < 1e-14:
                break
        whole = JointMixture(
            first[0] + second[0], np.append(first[1], second[1]) / 2, error + both[0][2] + 1e-14
        )
        return Joint.of_values(whole, dimension)

    def _draws(self, laws: Iterable[Any], weights: Array) -> Components:
        if (found := self._merged(laws, weights)) is None:
            raise ValueError(
                "a compound law of several variables is known only if each draw has a normal or "
                "independent copula. Make the parameters inputs, and apply them inside the model"
            )
        return found

    def _hierarchical(self, law: Any) -> Joint | None:
        if class_name(unwrapped(law.getConditionedDistribution())) not in _QUICK:
            return None
        return Joint.of_values(Hierarchical(law, joint_of), law.getDimension())

    def _marginal(self, law: Any) -> Joint | None:
        if class_name(unwrapped(law.getDistribution())) not in KNOWN_MARGINALS:
            return None
        return self.read(law.getDistribution().getMarginal(law.getIndices()))

    def _multinomial(self, law: Any) -> Joint:
        return Joint.of_values(Multinomial(law.getN(), np.array(law.getP())), law.getDimension())

    def _cells(self, law: Any) -> Joint:
        return self.read(law.asMixture())

    def _linear(self, law: Any) -> Joint | None:
        weights, constant = np.array(law.getWeights()), np.array(law.getConstant())
        terms = Joint(self._marginals(law.getDistributionCollection()))
        if np.linalg.matrix_rank(weights) < len(weights):
            return None
        if all(isinstance(term, ClosedForm) and term.family is NORMAL for term in terms.variables):
            return self.read(ot.Normal(law.getMean(), law.getCovariance()))
        if terms.dimension > len(weights):
            return None
        return Joint.of_values(_Linear(terms, weights, constant), terms.dimension)


_RULES: dict[str, Callable[[_JointReader, Any], Joint | None]] = {
    "Mixture": _JointReader._mixture,
    "KernelMixture": _JointReader._mixture,
    "Truncated": _JointReader._truncated,
    "Compound": _JointReader._compound,
    "JointByConditioning": _JointReader._hierarchical,
    "NormalGamma": _JointReader._hierarchical,
    "Marginal": _JointReader._marginal,
    "Multinomial": _JointReader._multinomial,
    "MixedHistogramFiniteDiscrete": _JointReader._cells,
    "LinearCombination": _JointReader._linear,
}


class _Linear(Dependence):
    """As many linear combinations as there are terms. The map yields values."""

    def __init__(self, terms: Joint, weights: Array, constant: Array) -> None:
        self._terms, self._weights, self._constant = terms, weights, constant
        self.error = float(terms.errors.sum())

    def forward(self, points: Array) -> Array:
        return self._terms.forward(points) @ self._weights.T + self._constant

    def backward(self, scores: Array) -> Array:
        return self._terms.backward(linalg.solve(self._weights, (scores - self._constant).T).T)
