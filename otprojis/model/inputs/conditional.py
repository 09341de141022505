"""Dependent laws with no direct path: each variable is a quantile of its law given those before it."""

from contextlib import suppress
from typing import Any, Literal

import numpy as np
import openturns as ot
from scipy import spatial, special

from ...core.arrays import Array
from .dependence import Dependence
from .quantiles import bisect, bounds

_EPSILON = 2.0**-53  # the gap between 1 and the float below it
_LEAST_UNIFORM = 1e-35  # a score of -12.4; powers of less overflow in the Archimedean copulas
_REACHES = (np.inf, 8.0, 7.5, 7.0, 6.0)
_DIFFERENCED_REACH = 6.0  # the score past which rounding drowns the differences of a copula
_CHECKED_POINTS = 500
_SIDES: tuple[Literal["left", "right"], ...] = ("left", "right")


def conditional_map(law: Any) -> Dependence:
    """A map from standard normal points to the values of a law of several variables."""
    if law.isDiscrete() and not isinstance(law, ot.Multinomial):  # whose atoms can be too many to list
        return _Finite(law)
    candidates = [_Rosenblatt(law)]
    if law.isCopula() and law.getDimension() == 2:
        candidates.append(_Bivariate(law))
    for candidate in candidates:
        if _reproduces(candidate, law):
            return candidate
    raise ValueError(
        f"The {law.getClassName()} among the inputs cannot be written as a function of normal variables: "
        "OpenTURNS gives no conditional quantiles for it, or wrong ones. Build it inside the model from "
        "simpler inputs."
    )


class _Rosenblatt(Dependence):
    """OpenTURNS' conditional quantiles. The map yields the law's values, not scores."""

    def __init__(self, law: Any) -> None:
        self._law = law
        self._lows, self._highs = bounds(law)

    def forward(self, points: Array) -> Array:
        values = np.reshape([self._values(point) for point in points], points.shape)
        return np.clip(values, self._lows, self._highs)

    def _values(self, point: Array) -> Array:
        """OpenTURNS' solvers can fail far in the tails; the point is then drawn in until they succeed."""
        for reach in _REACHES[:-1]:
            with suppress(RuntimeError, TypeError):
                if np.isfinite(values := self._solve(point, reach)).all():
                    return values
        return self._solve(point, _REACHES[-1])

    def _solve(self, point: Array, reach: float) -> Array:
        levels = _uniforms(np.clip(point, -reach, reach))
        return np.array(self._law.computeSequentialConditionalQuantile(levels.tolist()))

    def backward(self, scores: Array) -> Array:
        below = [self._law.computeSequentialConditionalCDF(row.tolist()) for row in scores]
        return _normal_scores(np.reshape(below, scores.shape))


class _Bivariate(_Rosenblatt):
    """A copula of two variables from its distribution function alone, which also serves singular ones."""

    def forward(self, points: Array) -> Array:
        levels = _uniforms(np.clip(points, -_DIFFERENCED_REACH, _DIFFERENCED_REACH))
        first, wanted = levels.T
        second = bisect(lambda v: self._given(first, v) < wanted, np.zeros(len(first)), np.ones(len(first)))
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


class Scored(Dependence):
    """The map of a copula, with scores in the place of its uniform values."""

    def __init__(self, uniform: Dependence) -> None:
        self._uniform = uniform

    def forward(self, points: Array) -> Array:
        return _normal_scores(self._uniform.forward(points))

    def backward(self, scores: Array) -> Array:
        return self._uniform.backward(_uniforms(scores))


def _reproduces(candidate: Dependence, law: Any) -> bool:
    """Whether a map gives the law. For some laws OpenTURNS' conditional quantiles are silently wrong."""
    dimension, state = law.getDimension(), ot.RandomGenerator.GetState()
    try:
        ot.RandomGenerator.SetSeed(0)
        expected = np.array(law.getSample(4 * _CHECKED_POINTS))
        points = np.random.default_rng(0).standard_normal((_CHECKED_POINTS, dimension))
        values, far = candidate.forward(points), candidate.forward(4 * np.eye(dimension)[:1] * [[1], [-1]])
    except (RuntimeError, TypeError):
        return False
    finally:
        ot.RandomGenerator.SetState(state)
    # The shares of points below a few corners, for each pair of neighbouring variables.
    corners = expected[:20, None]
    shares = [((x <= corners)[..., 1:] & (x <= corners)[..., :-1]).mean(axis=1) for x in (values, expected)]
    agree = np.abs(shares[0] - shares[1]).max() < 3 / np.sqrt(_CHECKED_POINTS)  # over 5 standard errors
    return bool(agree and np.isfinite(values).all() and np.isfinite(far).all())


def _uniforms(scores: Array) -> Array:
    return np.clip(special.ndtr(scores), _LEAST_UNIFORM, 1 - _EPSILON)


def _normal_scores(uniforms: Array) -> Array:
    return special.ndtri(np.clip(uniforms, _LEAST_UNIFORM, 1 - _EPSILON))
