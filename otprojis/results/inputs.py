"""What a result needs from the input law: worked out on demand after a run, or read from a file."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core.arrays import Array, Mask
from ..core.outcome import Weighted
from ..model.inputs.patience import notice_if_slow
from ..model.inputs.transform import InputTransform
from .sensitivity import Sensitivity, sensitivity


@dataclass(frozen=True, eq=False)
class SavedInputs:
    names: list[str]
    constant: Mask  # (d,), the inputs that can take one value only
    failure_points: Array  # (m, d), in the physical space
    sensitivity: Sensitivity


@dataclass(frozen=True, eq=False)
class LiveInputs:
    """The attributes of `SavedInputs`, each computed when first read."""

    transform: InputTransform
    failures: Weighted

    @property
    def names(self) -> list[str]:
        return self.transform.names

    @cached_property
    def constant(self) -> Mask:
        return np.equal(*self.transform.bounds)

    @cached_property
    def failure_points(self) -> Array:
        points = self.failures.values
        return self.transform.to_physical(points) if len(points) else np.empty((0, len(self.names)))

    @cached_property
    def sensitivity(self) -> Sensitivity:
        if len(self.failures.values) == 0:
            return Sensitivity([], np.empty(0), np.empty(0))
        with notice_if_slow("differentiating the law of the inputs"):
            return sensitivity(self.transform.distribution, self.failure_points, self.failures)
