"""Laws whose last variables take their parameters from the first."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...core.arrays import Array
from .compounds import with_parameters
from .dependence import Dependence
from .joint import Joint
from .variables.scores import error_at

_RADII = np.arange(1.0, 13.0)  # at which the parameters are checked to be valid
_SHRINK = 0.9


class Hierarchical(Dependence):
    """A JointByConditioningDistribution, one point at a time. The map yields values."""

    def __init__(self, law: Any, joint_of: Callable[[Any], Joint]) -> None:
        self._template, self._link = law.getConditionedDistribution(), law.getLinkFunction()
        self._joint_of, self._head = joint_of, joint_of(law.getConditioningDistribution())
        self._split = self._head.dimension
        free = np.repeat([[-np.inf], [np.inf]], self._template.getDimension(), axis=1)
        self.bounds = np.hstack([self._head.bounds, free])
        axes = np.vstack([np.eye(self._split), -np.eye(self._split)])
        depth = 0.0
        for radius in _RADII:
            if any(self._given(head) is None for head in self._head.forward(radius * axes)):
                break
            depth = radius
        self.error = float(self._head.errors.sum() + error_at(depth))

    def _given(self, head: Array) -> Joint | None:
        law = with_parameters(self._template, np.array(self._link(head.tolist())))
        return None if law is None else self._joint_of(law)

    def forward(self, points: Array) -> Array:
        values, split = np.empty_like(points), self._split
        values[:, :split] = self._head.forward(points[:, :split])
        for point, value in zip(points, values, strict=True):
            head = point[None, :split]
            while (rest := self._given(value[:split])) is None:  # beyond the depth, move toward the median
                if np.abs(head := _SHRINK * head).max() < 0.1:
                    raise ValueError(
                        "The parameters of a conditioned input law are not valid at their median."
                    )
                value[:split] = self._head.forward(head)[0]
            value[split:] = rest.forward(point[None, split:])[0]
        return values

    def backward(self, scores: Array) -> Array:
        points, split, rng = np.empty_like(scores), self._split, np.random.default_rng(0)
        points[:, :split] = self._head.backward(scores[:, :split])
        for point, value in zip(points, scores, strict=True):
            if (rest := self._given(value[:split])) is None:
                raise ValueError(f"The point {value} gives parameters that its input law refuses.")
            point[split:] = rest.backward(value[None, split:], rng)[0]
        return points
