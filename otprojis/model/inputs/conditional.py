"""The Rosenblatt transformation: each variable is a quantile of its distribution given those before it."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any, Literal

import numpy as np
import openturns as ot
from scipy import spatial, special

from ...core.arrays import Array
from .checks import has_density_of, own_sample, reproduces, samples_alike
from .classes import REFUSALS, bounds, class_name, unwrapped
from .dependence import Dependence
from .joint import Joint
from .variables.scores import error_at
from .variables.search import bisect

_EPSILON = 2.0**-53  # the gap between 1 and the float below it
_LEAST_UNIFORM = 1e-35  # a score of -12.4; powers of less overflow in the Archimedean copulas
_CLIPPING_SCORES = (np.inf, 8.0, 7.5, 7.0, 6.0)
_DIFFERENCED_REACH = 6.0  # the score past which rounding drowns the differences of a copula
_SAMPLED_DEPTH = 2.0  # of a map that only the sampler confirms
_MOST_STEPWISE = 5  # variables up to which one call for each is the quicker way
_MOST_NESTED = 3  # integrals in one conditional probability; with 4, a point takes seconds
# Their densities are so costly that integrating them takes seconds a point, even in 2 or 3 dimensions.
_COSTLY_DENSITIES = ("Wishart", "InverseWishart", "LinearCombination", "CumulativeDistributionNetwork")
_RADII = np.arange(3.0, 7.6, 0.5)  # beyond the last, 1 - p has too few digits
_ROUND_TRIP_ERROR = 0.02  # the relative error on a tail that a round trip may show
_MOST_AXES = 4
_OFF_CENTRE = 0.01  # the median can be a breakpoint of the distribution
_SIDES: tuple[Literal["left", "right"], ...] = ("left", "right")


def conditional_map(law: Any) -> Dependence:
    """A map from standard normal points to the values of a distribution of several variables."""
    if law.isDiscrete():
        return _Finite(law)
    _refuse_unsuitable(law)
    with suppress(*REFUSALS):
        if (found := _checked_map(law, own_sample(law))) is not None:
            return found
    raise ValueError(
        f"the {class_name(law)} among them cannot be written as a function of normal variables. OpenTURNS "
        "gives no conditional quantiles for it, or wrong ones. Build it inside the model from simpler inputs"
    )


def _checked_map(law: Any, draws: Array) -> Dependence | None:
    """The first map that agrees with the sampler. It is trusted in the tails if the density agrees too."""
    dimension, unconfirmed = law.getDimension(), None
    candidates = [_Stepwise(law), _Rosenblatt(law)][:: 1 if dimension <= _MOST_STEPWISE else -1]
    for agrees in (reproduces, samples_alike):
        for candidate in candidates:
            if agrees(joint := Joint.of_values(candidate, dimension), draws) and candidate.is_finite():
                if has_density_of(joint, law, draws):
                    return _with_depth(candidate, candidate.depth())
                unconfirmed = unconfirmed or candidate
        if law.isCopula() and dimension == 2 and samples_alike(Joint.of_values(_Bivariate(law), 2), draws):
            return _with_depth(_Bivariate(law), _DIFFERENCED_REACH - 1)
        if unconfirmed is not None:
            return _with_depth(unconfirmed, _SAMPLED_DEPTH)
    return None


def _with_depth(block: Dependence, depth: float) -> Dependence:
    block.error = float(error_at(depth))
    return block


def _refuse_unsuitable(law: Any) -> None:
    """Refuse a distribution for which a run would take days, or lose the atoms."""
    name = class_name(law)
    if name == "Mixture" and not law.isContinuous():
        raise ValueError(
            "a Mixture with atoms is known only if each component has a normal or independent copula. Make "
            "the choice of the component a discrete input, and apply it inside the model"
        )
    if _is_too_slow(law):
        raise ValueError(
            f"OpenTURNS computes each conditional probability of the {name} among them by nested integrals, "
            "and a run needs thousands. Build it inside the model from simpler inputs"
        )


def _is_too_slow(law: Any) -> bool:
    """This goes by the class and the dimension, and not by a clock, so that every machine decides alike."""
    name = class_name(law)
    inherited = type(law).computeConditionalCDF is ot.DistributionImplementation.computeConditionalCDF
    if not (inherited or name in ("Truncated", "Python")):  # the others do not integrate their density
        return False
    if name in _COSTLY_DENSITIES:
        return True
    return law.getDimension() > _MOST_NESTED and class_name(unwrapped(law.getMarginal(0))) == "Marginal"


class _Rosenblatt(Dependence):
    """OpenTURNS' conditional quantiles. The map yields the law's values, not scores."""

    def __init__(self, law: Any) -> None:
        self._law = law
        self.bounds: Array = np.array(bounds(law))

    def forward(self, points: Array) -> Array:
        values = np.reshape([self._values(point) for point in points], points.shape)
        return np.clip(values, *self.bounds)

    def _values(self, point: Array) -> Array:
        """OpenTURNS' solvers can fail far in the tails; the point is then clipped until they succeed."""
        for reach in _CLIPPING_SCORES[:-1]:
            with suppress(RuntimeError, TypeError):
                if np.isfinite(values := self._solve(point, reach)).all():
                    return values
        return self._solve(point, _CLIPPING_SCORES[-1])

    def _solve(self, point: Array, reach: float) -> Array:
        return np.array(self._quantiles(_uniforms(np.clip(point, -reach, reach)).tolist()))

    def _quantiles(self, levels: list[float]) -> Sequence[float]:
        return self._law.computeSequentialConditionalQuantile(levels)

    def _levels(self, values: list[float]) -> Sequence[float]:
        return self._law.computeSequentialConditionalCDF(values)

    def backward(self, scores: Array) -> Array:
        return _normal_scores(np.reshape([self._levels(row.tolist()) for row in scores], scores.shape))

    def is_finite(self) -> bool:
        """Whether OpenTURNS gives values at all in the tails of the first variable."""
        points = np.outer([4, -4], np.eye(1, self._law.getDimension()))
        try:
            return bool(np.isfinite(self.forward(points)).all())
        except REFUSALS:
            return False

    def depth(self) -> float:
        """How far from the origin the quantiles have the probabilities that they were asked for."""
        dimension, depth = self._law.getDimension(), _RADII[0] - 1
        axes = np.eye(dimension)[np.unique(np.linspace(0, dimension - 1, _MOST_AXES).astype(int))]
        directions = np.vstack([axes, np.full(dimension, dimension**-0.5)])
        for radius in _RADII:
            points = radius * np.vstack([directions, -directions]) + _OFF_CENTRE
            try:
                if not self._round_trip_errors(points).max() * radius < _ROUND_TRIP_ERROR:
                    break
            except REFUSALS:
                break
            depth = radius
        return float(depth)

    def _round_trip_errors(self, points: Array) -> Array:
        """In scores. An atom, or a value within rounding of a bound, stands for an interval of them."""
        values = self.forward(points)
        misses = np.abs(self.backward(values) - points)
        for row, column in np.argwhere(~(misses < _ROUND_TRIP_ERROR / 10)):
            around = np.tile(values[row], (2, 1))
            around[:, column] += np.array([-1, 1]) * self._resolution(values[row, column])
            low, high = self.backward(around)[:, column]
            misses[row, column] = max(low - points[row, column], points[row, column] - high, 0)
        return misses

    def _resolution(self, value: float) -> float:
        return 0.5 if self._law.isIntegral() else 0.0 if self._law.isCopula() else 4 * np.spacing(abs(value))


class _Stepwise(_Rosenblatt):
    """The same, one variable at a time. OpenTURNS has separate code for this, with other faults."""

    def _quantiles(self, levels: list[float]) -> Sequence[float]:
        values: list[float] = []
        for level in levels:
            values.append(self._law.computeConditionalQuantile(level, values))
        return values

    def _levels(self, values: list[float]) -> Sequence[float]:
        return [self._law.computeConditionalCDF(value, values[:k]) for k, value in enumerate(values)]


class _Bivariate(Dependence):
    """A copula of two variables from its distribution function alone, which also serves singular ones."""

    def __init__(self, law: Any) -> None:
        self._law, self.bounds = law, np.array(bounds(law))

    def forward(self, points: Array) -> Array:
        levels = _uniforms(np.clip(points, -_DIFFERENCED_REACH, _DIFFERENCED_REACH))
        first, wanted = levels.T
        ends = np.zeros(len(first)), np.ones(len(first))
        second = bisect(lambda v: self._given(first, v) < wanted, *ends)[1]
        return np.column_stack([_uniforms(points[:, 0]), second])

    def backward(self, scores: Array) -> Array:
        return _normal_scores(np.column_stack([scores[:, 0], self._given(*scores.T)]))

    def _given(self, first: Array, second: Array) -> Array:
        """The derivative of the copula in its first variable."""
        step = 1e-3 * np.minimum(first, 1 - first)
        before, after = (self._law.computeCDF(np.column_stack([first + s, second])) for s in (-step, step))
        return np.ravel(after - before) / (2 * step)


class _Finite(Dependence):
    """A law on finitely many points. Sorted, those that share their first values are consecutive."""

    def __init__(self, law: Any) -> None:
        self._atoms = np.unique(np.array(law.getSupport()), axis=0)
        self.bounds = np.array([self._atoms.min(axis=0), self._atoms.max(axis=0)])
        self.error = len(self._atoms) ** 0.5 * _EPSILON
        self._cumulated = np.append(0.0, np.cumsum(law.computePDF(self._atoms)))
        self._runs = np.cumsum(
            np.logical_or.accumulate(np.diff(self._atoms, axis=0, prepend=np.inf), axis=1), 0
        )

    def forward(self, points: Array) -> Array:
        first, last = np.zeros(len(points), int), np.full(len(points), len(self._atoms))
        for runs, levels in zip(self._runs.T, _uniforms(points).T, strict=True):
            low, high = self._cumulated[first], self._cumulated[last]
            atom = np.clip(np.searchsorted(self._cumulated, low + levels * (high - low)) - 1, first, last - 1)
            first, last = np.searchsorted(runs, runs[atom]), np.searchsorted(runs, runs[atom], "right")
        return self._atoms[first]

    def backward(self, scores: Array) -> Array:
        atom = spatial.KDTree(self._atoms).query(scores)[1]
        levels = np.random.default_rng(0).random(scores.shape)
        low, high = 0.0, self._cumulated[-1]
        for column, runs in enumerate(self._runs.T):
            start, end = (self._cumulated[np.searchsorted(runs, runs[atom], side)] for side in _SIDES)
            levels[:, column] = (start + levels[:, column] * (end - start) - low) / (high - low)
            low, high = start, end
        return _normal_scores(levels)


class CopulaScores(Dependence):
    """The map of a copula, with scores in the place of its uniform values."""

    def __init__(self, uniform: Dependence) -> None:
        self._uniform, self.error = uniform, uniform.error

    def forward(self, points: Array) -> Array:
        return _normal_scores(self._uniform.forward(points))

    def backward(self, scores: Array) -> Array:
        return self._uniform.backward(_uniforms(scores))


def _uniforms(scores: Array) -> Array:
    return np.clip(special.ndtr(scores), _LEAST_UNIFORM, 1 - _EPSILON)


def _normal_scores(uniforms: Array) -> Array:
    return special.ndtri(np.clip(uniforms, _LEAST_UNIFORM, 1 - _EPSILON))
