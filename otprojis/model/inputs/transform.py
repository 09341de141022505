"""The map between the standard normal space and the user's inputs."""

import numpy as np
import openturns as ot

from ...core.arrays import Array, Mask
from .classes import REFUSALS
from .layout import joint_of
from .patience import notice_if_slow
from .variables.scores import depth_of

_RETURN = 1e-3  # of an input's spread: how near a round trip ends, on the roughest maps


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

    def locate(self, points: Array) -> tuple[Array, Mask]:
        """Standard points for any physical ones (n, d), and whether they lead back to them.

        They do not for a point that the law cannot give: outside its bounds, in a gap, between two atoms.
        The rows of those are NaN.
        """
        points, (lows, highs) = np.asarray(points, dtype=float), self.bounds
        found = (np.isfinite(points) & (lows <= points) & (points <= highs)).all(axis=1)
        standard = np.full(points.shape, np.nan)
        standard[found] = self._tried_backward(points[found])
        if (found := np.isfinite(standard).all(axis=1)).any():
            low, middle, high = self.joint.forward(np.outer([-1, 0, 1], np.ones(self.dimension)))
            scales = np.abs(high - low) + np.abs(points[found] - middle)
            gaps = np.abs(self.joint.forward(standard[found]) - points[found])
            found[found] = (gaps <= _RETURN * scales + 4 * np.spacing(np.abs(middle))).all(axis=1)
        standard[~found] = np.nan
        return standard, found

    def _tried_backward(self, points: Array) -> Array:
        """NaN for the points that the law refuses."""
        try:
            with np.errstate(all="ignore"):
                return self.joint.backward(points) if len(points) else points
        except REFUSALS:
            if len(points) == 1:
                return np.full(points.shape, np.nan)
            return np.vstack([self._tried_backward(half) for half in np.array_split(points, 2)])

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
