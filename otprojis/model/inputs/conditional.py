"""The Rosenblatt transformation: each variable is a quantile of its distribution given those before it."""

from contextlib import suppress
from typing import Any, Literal

import numpy as np
import openturns as ot
from scipy import spatial, special

from ...core.arrays import Array
from .checks import own_sample
from .classes import REFUSALS, bounds, class_name, unwrapped
from .dependence import Dependence
from .variables.scores import error_at
from .variables.search import bisect

_EPSILON = 2.0**-53  # the gap between 1 and the float below it
_LEAST_UNIFORM = 1e-35  # a score of -12.4; powers of less overflow in the Archimedean copulas
_CLIPPING_SCORES = (np.inf, 8.0, 7.5, 7.0, 6.0)
_DIFFERENCED_REACH = 6.0  # the score past which rounding drowns the differences of a copula
_CHECKED_POINTS = (50, 500)  # in turn, so that a slow map that is grossly wrong is refused early
_MOST_NESTED = 3  # integrals in one conditional probability; with 4, a point takes seconds
_ALWAYS_SLOW = (
    "Wishart",
    "InverseWishart",
    "LinearCombination",
)  # seconds a point, even in 2 or 3 dimensions
_RADII = np.arange(3.0, 7.6, 0.5)  # beyond the last, 1 - p has too few digits
_ROUND_TRIP_ERROR = 0.02  # the relative error on a tail that a round trip may show
_MOST_AXES = 4
_OFF_CENTRE = 0.01  # the median can be a breakpoint of the distribution
_SIDES: tuple[Literal["left", "right"], ...] = ("left", "right")


def conditional_map(law: Any) -> Dependence:
    """A map from standard normal points to the values of a law of several variables."""
    if law.isDiscrete():
        return _Finite(law)
    _refuse_nested_integrals(law)
    candidates = [_Rosenblatt(law)]
    if law.isCopula() and law.getDimension() == 2:
        candidates.append(_Bivariate(law))
    for candidate in candidates:
        if _reproduces(candidate, law):
            candidate.error = float(error_at(candidate.depth()))
            return candidate
    raise ValueError(
        f"the {class_name(law)} among them cannot be written as a function of normal variables. OpenTURNS "
        "gives no conditional quantiles for it, or wrong ones. Build it inside the model from simpler inputs"
    )


def _refuse_nested_integrals(law: Any) -> None:
    """Refuse a distribution for which a run would take days.

    This goes by its class and dimension, and not by a clock, so that every machine decides alike.
    """
    name = class_name(law)
    if name in _ALWAYS_SLOW or (law.getDimension() > _MOST_NESTED and _has_only_density(law)):
        raise ValueError(
            f"OpenTURNS computes each conditional probability of the {name} among them by nested integrals, "
            "and a run needs thousands. Build it inside the model from simpler inputs"
        )


def _has_only_density(law: Any) -> bool:
    """Whether OpenTURNS integrates the joint density for its marginals and its conditional probabilities."""
    inherited = type(law).computeConditionalCDF is ot.DistributionImplementation.computeConditionalCDF
    generic = inherited or class_name(law) in ("Truncated", "Python")
    return generic and class_name(unwrapped(law.getMarginal(0))) == "Marginal"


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
        levels = _uniforms(np.clip(point, -reach, reach))
        return np.array(self._law.computeSequentialConditionalQuantile(levels.tolist()))

    def backward(self, scores: Array) -> Array:
        below = [self._law.computeSequentialConditionalCDF(row.tolist()) for row in scores]
        return _normal_scores(np.reshape(below, scores.shape))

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


class _Bivariate(_Rosenblatt):
    """A copula of two variables from its distribution function alone, which also serves singular ones."""

    def forward(self, points: Array) -> Array:
        levels = _uniforms(np.clip(points, -_DIFFERENCED_REACH, _DIFFERENCED_REACH))
        first, wanted = levels.T
        ends = np.zeros(len(first)), np.ones(len(first))
        second = bisect(lambda v: self._given(first, v) < wanted, *ends)[1]
        return np.column_stack([_uniforms(points[:, 0]), second])

    def backward(self, scores: Array) -> Array:
        return _normal_scores(np.column_stack([scores[:, 0], self._given(*scores.T)]))

    def depth(self) -> float:
        return _DIFFERENCED_REACH - 1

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


def _reproduces(candidate: Dependence, law: Any) -> bool:
    """Whether a map gives the law. For some laws OpenTURNS' conditional quantiles are silently wrong."""
    dimension, rng = law.getDimension(), np.random.default_rng(0)
    try:
        far = candidate.forward(4 * np.eye(dimension)[:1] * [[1], [-1]])
        expected = own_sample(law)
        samples = (candidate.forward(rng.standard_normal((size, dimension))) for size in _CHECKED_POINTS)
        return bool(np.isfinite(far).all()) and all(_agree(values, expected) for values in samples)
    except REFUSALS:
        return False


def _agree(values: Array, expected: Array) -> bool:
    dimension = values.shape[1]
    # The shares of points below a few corners, for each variable and each pair of them.
    first, second = (
        np.triu_indices(dimension) if dimension < 20 else (np.arange(dimension - 1), np.arange(1, dimension))
    )
    corners = expected[:20, None]
    shares = [
        ((x <= corners)[..., first] & (x <= corners)[..., second]).mean(axis=1) for x in (values, expected)
    ]
    allowed = 2.7 * np.sqrt(1 / len(values) + 1 / len(expected))  # over 5 standard errors
    return bool(np.abs(shares[0] - shares[1]).max() < allowed and np.isfinite(values).all())


def _uniforms(scores: Array) -> Array:
    return np.clip(special.ndtr(scores), _LEAST_UNIFORM, 1 - _EPSILON)


def _normal_scores(uniforms: Array) -> Array:
    return special.ndtri(np.clip(uniforms, _LEAST_UNIFORM, 1 - _EPSILON))
