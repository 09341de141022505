"""The map between the standard normal space and the user's inputs."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import openturns as ot

from ...core.arrays import Array
from ..compat import implementation
from . import dependence
from .conditional import Scored, conditional_map
from .marginals import Marginals

_BLOCK_COORDINATES = 100_000  # of points mapped at once, so that the intermediate arrays stay in the cache


class InputTransform:
    """Standard normal points, made dependent block by block, then given their marginal laws."""

    def __init__(self, distribution: ot.Distribution) -> None:
        self.distribution = ot.Distribution(distribution)
        self.dimension: int = distribution.getDimension()
        self.names: list[str] = list(distribution.getDescription())
        layout = _Layout()
        try:
            layout.add_law(self.distribution)
            self._blocks, self._marginals = layout.blocks, Marginals(layout.marginals)
            self.to_physical(np.zeros((1, self.dimension)))
        except (RuntimeError, TypeError) as error:
            raise ValueError(f"OpenTURNS gives no quantiles for the input law: {error}") from error

    def to_physical(self, points: Array) -> Array:
        """The inputs at standard points of shape (n, d). They are finite and within the support."""
        scores, values = self._scores(points), np.empty(np.shape(points))
        rows = max(_BLOCK_COORDINATES // self.dimension, self._marginals.least_rows)
        for first in range(0, len(scores), rows):
            values[first : first + rows] = self._marginals.values(scores[first : first + rows])
        if np.isnan(values).any():
            row, column = np.argwhere(np.isnan(values))[0]
            raise ValueError(
                f"The law of {self.names[column]} has no quantile at the standard point {points[row]}."
            )
        return values

    def to_standard(self, points: Array) -> Array:
        """The inverse of `to_physical`. A discrete value gets one of the points that lead to it."""
        standard = self._marginals.scores(np.asarray(points, dtype=float))
        for columns, block in self._blocks:
            standard[:, columns] = block.backward(standard[:, columns])
        return standard

    def pull_back(self, points: Array, gradients: Array) -> Array:
        """Gradients in the physical space, at standard points, as gradients in the standard space."""
        with np.errstate(all="ignore"):
            pulled = gradients * self._marginals.slopes(self._scores(points))
            for columns, block in self._blocks:
                pulled[:, columns] = block.pull_back(points[:, columns], pulled[:, columns])
        return pulled

    def discrete_deviations(self) -> Array:
        """Of the discrete inputs, whose laws a few points would not tell apart."""
        return self._marginals.discrete_deviations()

    def _scores(self, points: Array) -> Array:
        scores = np.array(points, dtype=float) if self._blocks else np.asarray(points, dtype=float)
        for columns, block in self._blocks:
            scores[:, columns] = block.forward(scores[:, columns])
        return scores


@dataclass
class _Layout:
    """A law taken apart: one marginal for each input, and the blocks of inputs that depend on each other."""

    marginals: list[Any] = field(default_factory=list)
    blocks: list[tuple[slice, dependence.Dependence]] = field(default_factory=list)

    def add_law(self, distribution: ot.Distribution) -> None:
        law, first = implementation(distribution) or distribution, len(self.marginals)
        name, dimension = law.getClassName(), law.getDimension()
        if name == "BlockIndependentDistribution":
            for block in law.getDistributionCollection():
                self.add_law(block)
        elif name == "JointDistribution":
            self.marginals += law.getDistributionCollection()
            self._add_copula(law.getCore(), first)
        elif dimension == 1:
            self.marginals.append(law)
        elif name in ("Normal", "Student") or law.isCopula() or law.hasIndependentCopula():
            self.marginals += [law.getMarginal(index) for index in range(dimension)]
            if name == "Student" or not law.hasIndependentCopula():
                self._add_copula(distribution, first)
        else:
            # The block yields the values themselves, which standard normal marginals leave as they are.
            self.marginals += [ot.Normal()] * dimension
            self.blocks.append((slice(first, first + dimension), conditional_map(law)))

    def _add_copula(self, copula: ot.Distribution, first: int) -> None:
        law = implementation(copula) or copula
        name, columns = law.getClassName(), slice(first, first + law.getDimension())
        if name in ("Student", "StudentCopula"):
            self.blocks.append((columns, dependence.Student(law.getNu(), law.getR())))
        elif law.isCopula() and law.hasIndependentCopula():
            return
        elif name in ("Normal", "NormalCopula"):
            correlation = law.getR() if name == "Normal" else law.getShapeMatrix()
            self.blocks.append((columns, dependence.Gaussian(correlation)))
        elif name == "SklarCopula" and _is_elliptical(law.getDistribution()):
            self._add_copula(law.getDistribution(), first)
        elif name == "BlockIndependentCopula":
            for block in law.getCopulaCollection():
                self._add_copula(block, first)
                first += block.getDimension()
        else:
            self.blocks.append((columns, Scored(conditional_map(law))))


def _is_elliptical(distribution: ot.Distribution) -> bool:
    return isinstance(implementation(distribution), ot.Normal | ot.Student)
