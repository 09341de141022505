"""A law of several variables on arrays: blocks of dependence, then one marginal law for each."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ...core.arrays import Array, Rng
from .dependence import Dependence, Gaussian
from .marginals import Marginals
from .variables.families import NORMAL, ClosedForm
from .variables.variable import Variable

_BLOCK_COORDINATES = 100_000  # of points mapped at once, so that the intermediate arrays stay in the cache


@dataclass(eq=False)
class Joint:
    variables: list[Variable]
    blocks: list[tuple[slice, Dependence]] = field(default_factory=list)

    @classmethod
    def of_values(cls, block: Dependence, dimension: int) -> "Joint":
        """For a block that yields values, which standard normal marginals leave as they are."""
        return cls([ClosedForm(NORMAL)] * dimension, [(slice(0, dimension), block)])

    @classmethod
    def side_by_side(cls, parts: "list[Joint]") -> "Joint":
        whole = cls([])
        for part in parts:
            first = whole.dimension
            whole.blocks += [(slice(first + at.start, first + at.stop), block) for at, block in part.blocks]
            whole.variables += part.variables
        return whole

    @property
    def dimension(self) -> int:
        return len(self.variables)

    @cached_property
    def _marginals(self) -> Marginals:
        return Marginals(self.variables)

    @cached_property
    def bounds(self) -> Array:
        """The ends of the support, shape (2, d); infinite where there is none."""
        ends = np.array([(law.traits.low, law.traits.high) for law in self.variables]).T
        for columns, block in self.blocks:
            if block.bounds is not None:
                ends[:, columns] = block.bounds
        return ends

    @cached_property
    def errors(self) -> Array:
        """For each variable, by how much a probability may be off through its marginal and its block."""
        errors = np.array([law.error for law in self.variables])
        for columns, block in self.blocks:
            errors[columns] += block.error
        return errors

    @property
    def is_independent(self) -> bool:
        return all(
            isinstance(block, Gaussian) and not np.tril(block.factor, -1).any() for _, block in self.blocks
        )

    def normal_factor(self) -> Array | None:
        """The Cholesky factor of the copula, if it is normal."""
        factor = np.eye(self.dimension)
        for columns, block in self.blocks:
            if not isinstance(block, Gaussian):
                return None
            factor[columns, columns] = block.factor
        return factor

    def scores(self, points: Array) -> Array:
        """The dependent normal scores of standard points, to which the marginals are then applied."""
        scores = np.array(points, dtype=float) if self.blocks else np.asarray(points, dtype=float)
        for columns, block in self.blocks:
            scores[:, columns] = block.forward(scores[:, columns])
        return scores

    def forward(self, points: Array) -> Array:
        scores, values = self.scores(points), np.empty(np.shape(points))
        rows = max(_BLOCK_COORDINATES // self.dimension, self._marginals.least_rows)
        for first in range(0, len(scores), rows):
            values[first : first + rows] = self._marginals.values(scores[first : first + rows])
        return values

    def backward(self, values: Array, rng: Rng | None = None) -> Array:
        standard = self._marginals.scores(np.asarray(values, dtype=float), rng or np.random.default_rng(0))
        for columns, block in self.blocks:
            standard[:, columns] = block.backward(standard[:, columns])
        return standard

    def pull_back(self, points: Array, gradients: Array) -> Array:
        with np.errstate(all="ignore"):
            pulled = gradients * self._marginals.slopes(self.scores(points))
            for columns, block in self.blocks:
                pulled[:, columns] = block.pull_back(points[:, columns], pulled[:, columns])
        return pulled
