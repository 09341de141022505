"""Laws with random parameters, as mixtures over the nodes of a quadrature."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import openturns as ot
from scipy import special
from scipy.stats import qmc

from ...core.arrays import Array
from .classes import REFUSALS, class_name, unwrapped
from .joint import Joint
from .variables.atoms import Atoms
from .variables.families import FAMILIES
from .variables.mixtures import Mixture, mixture
from .variables.scores import HUGE, disagreement
from .variables.search import bisect
from .variables.variable import Traits, Variable

_RADIUS = 10.0  # of the ball of standard points that the nodes fill
_OUTSIDE = 1e-19  # the probability beyond it, with up to four random parameters
_SIZES = (64, 512, 4096)  # of the rules tried in turn; the last only for a closed form
_MOST_GRIDDED = 3  # continuous parameters; more are spread by Sobol' points
_WIDENING = 1.8  # of those points, so that they reach the tails
_CHECKED_SCORES = np.linspace(-8.5, 8.5, 24)
_SMOOTHNESS = 1e-5  # as an error on the score
_NEGLIGIBLE = 1e-17  # an error that more nodes are not worth

Rule = tuple[list[ot.Distribution], Array, float]  # the laws at the nodes, their weights, the weight lost


def compound(law: Any, parameters: Joint, read: Callable[[Any], Variable]) -> Variable:
    """A univariate compound distribution: the mean of two quadratures, whose gap estimates the error."""
    closed = class_name(unwrapped(law.getConditionedDistribution())) in FAMILIES
    for size in _SIZES if closed else _SIZES[:-1]:
        both = list(rules(law, parameters, size))
        halves = [mixture(map(read, laws), weights) for laws, weights, _ in both]
        values = _spanning_values(halves[0])
        first, second = (half.scores(values) for half in halves)
        error = disagreement(first, (first + second) / 2)
        if error <= max(_NEGLIGIBLE, both[0][2]):
            break
    whole = mixture(halves, [1, 1], error + both[0][2])
    if isinstance(whole, Mixture) and whole.traits.continuous:
        return _Quadrature(whole.parts, whole.weights, whole.own_error)
    return whole


class _Quadrature(Mixture):
    """A mixture over quadrature nodes. The bounds of its components are artefacts, not breakpoints."""

    def _traits(self) -> Traits:
        return replace(super()._traits(), tolerance=_SMOOTHNESS, inner_seams=())


def _spanning_values(law: Variable) -> Array:
    """The quantiles at `_CHECKED_SCORES`, by bisection, which is cheaper than building the table."""
    ends = np.full(len(_CHECKED_SCORES), HUGE)
    return bisect(lambda x: law.scores(x) < _CHECKED_SCORES, -ends, ends)[1]


def rules(law: Any, parameters: Joint, size: int) -> Iterator[Rule]:
    """Two quadratures over the random parameters of a compound law, of about `size` nodes each."""
    template, link = law.getConditionedDistribution(), law.getLinkFunction()
    for shifted in (False, True):
        points, weights = _nodes(parameters, size, shifted)
        laws = [with_parameters(template, row) for row in np.array(link(parameters.forward(points)))]
        valid = np.array([found is not None for found in laws])
        lost = weights[~valid].sum() + _OUTSIDE + parameters.errors.sum()
        yield [found for found in laws if found is not None], weights[valid], float(lost)


def with_parameters(template: ot.Distribution, parameters: Array) -> ot.Distribution | None:
    """None for parameters that the law refuses, as a deviation that is negative far in its tail."""
    law = ot.Distribution(template)
    try:
        law.setParameter(parameters.tolist())
    except REFUSALS:
        return None
    return law


def _nodes(parameters: Joint, size: int, shifted: bool) -> tuple[Array, Array]:
    """Standard points and their weights. An independent discrete parameter takes each of its values."""
    axes: dict[int, tuple[Array, Array]] = {}
    for column, variable in enumerate(parameters.variables):
        if isinstance(variable, Atoms) and not parameters.blocks:
            likely = variable.masses > _OUTSIDE / len(variable.masses)
            if likely.sum() * np.prod([len(masses) for _, masses in axes.values()]) <= 4 * size:
                scores = variable.draw_scores(variable.points[likely], np.random.default_rng(0))
                axes[column] = scores[:, None], variable.masses[likely]
    free = [column for column in range(parameters.dimension) if column not in axes]
    listed = int(np.prod([len(masses) for _, masses in axes.values()]))
    points, weights = _continuous_nodes(len(free), max(size // listed, _SIZES[0]), shifted)
    for scores, masses in axes.values():
        points = np.hstack([np.repeat(points, len(masses), axis=0), np.tile(scores, (len(points), 1))])
        weights = np.outer(weights, masses).ravel()
    return points[:, np.argsort([*free, *axes])], weights / weights.sum()


def _continuous_nodes(dimension: int, size: int, shifted: bool) -> tuple[Array, Array]:
    if dimension == 0:
        return np.empty((1, 0)), np.ones(1)
    if dimension > _MOST_GRIDDED:
        levels = qmc.Sobol(dimension, seed=int(shifted)).random_base2(int(np.log2(size)))
        points = special.ndtri(np.clip(levels, 1e-9, 1 - 1e-9))
        widening = _WIDENING ** (4 / dimension)
        return widening * points, special.softmax((1 - widening**2) * (points**2).sum(axis=1) / 2)
    count = int(np.ceil((2 ** (dimension - 1) * size) ** (1 / dimension)))
    axis = (np.arange(count) + 0.25 + 0.5 * shifted) * 2 * _RADIUS / count - _RADIUS
    points = np.stack(np.meshgrid(*[axis] * dimension), axis=-1).reshape(-1, dimension)
    points = points[(points**2).sum(axis=1) < _RADIUS**2]
    return points, special.softmax(-(points**2).sum(axis=1) / 2)
