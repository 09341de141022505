"""The map between the standard normal space and the user's inputs."""

from functools import cached_property

import numpy as np
import openturns as ot

from ...core.arrays import Array, Mask
from ...core.discrete import Discrete
from .classes import REFUSALS
from .joint_reader import joint_of
from .notices import notice_if_slow
from .states import discrete_inputs
from .variables.scores import depth_of


class InputTransform:
    """Standard normal points, one coordinate an input, made dependent and then given their marginal laws."""

    def __init__(self, distribution: ot.Distribution) -> None:
        self.distribution = ot.Distribution(distribution)
        self.dimension: int = distribution.getDimension()
        self.names: list[str] = list(distribution.getDescription())
        try:
            with notice_if_slow("preparing the law of the inputs"):
                self.joint = joint_of(self.distribution)
                self.joint.forward(np.zeros((1, self.dimension)))
                # For each input, by how much its map may put a probability off, beyond a small share of it.
                self.errors: Array = self.joint.errors
        except REFUSALS as error:
            raise ValueError(f"The law of the inputs cannot be sampled: {error}.") from error

    @property
    def bounds(self) -> Array:
        """The true ends of the support, shape (2, d); infinite where there is none."""
        return self.joint.bounds

    @cached_property
    def discrete(self) -> tuple[Discrete, ...]:
        return discrete_inputs(self.joint)

    @property
    def depths(self) -> Array:
        """For each input, the number of standard deviations to which its map is known to be right."""
        return depth_of(self.errors)

    def to_physical(self, points: Array) -> Array:
        """The inputs at standard points of shape (n, d). They are finite and within the support."""
        values = self.joint.forward(points)
        if np.isnan(values).any():
            row, column = np.argwhere(np.isnan(values))[0]
            raise ValueError(
                f"The law of {self.names[column]} has no quantile at the standard point {points[row]}."
            )
        return values

    def to_standard(self, points: Array) -> Array:
        """The inverse of `to_physical`. A discrete value gets one of the points that lead to it."""
        return self.joint.backward(points)

    def pull_back(self, points: Array, gradients: Array) -> Array:
        """Gradients in the physical space, at standard points, as gradients in the standard space."""
        return self.joint.pull_back(points, gradients)

    def beyond_depth(self, points: Array) -> Mask:
        """Which inputs of standard points (n, d) lie where their map is not known to be right."""
        sizes = np.abs(points)
        for columns, block in self.joint.blocks:
            if block.bounds is None:
                sizes[:, columns] = np.maximum(sizes[:, columns], np.abs(block.forward(points[:, columns])))
        return sizes > self.depths
