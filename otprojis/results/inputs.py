"""What a result needs from the input law: worked out on demand after a run, or read from a file."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import openturns as ot

from ..core.arrays import Array, Mask
from ..core.weighted import Weighted
from ..model.inputs.notices import notice_if_slow
from ..model.inputs.recipes import Recipe, rebuilt, recipe_of
from ..model.inputs.transform import InputTransform
from ..model.record.study import agree
from . import text
from .descriptions import LawDescription, describe_law
from .sensitivity import Sensitivity, sensitivity

_TEST_POINTS = 200  # failure points at which a law is compared with the recorded one


@dataclass(frozen=True, eq=False)
class SavedInputs:
    names: list[str]
    constant: Mask  # (d,), the inputs that can take one value only
    failure_points: Array  # (m, d), in the physical space
    sensitivity: Sensitivity
    recipe: Recipe | None = None  # of their law
    description: LawDescription | None = None

    def original_transform(self, failures: Weighted) -> InputTransform:
        with suppress(TypeError, ValueError):
            transform = checked_transform(rebuilt(self.recipe), "law", self.names)
            if is_law_of(transform, self, failures):
                return transform
        raise ValueError(
            "This result was saved without its input law, by otprojis 1.0 or because that law is not made "
            "of the usual families. Give the law of the run as well: "
            "reweight(distribution, originalDistribution)."
        )


@dataclass(frozen=True, eq=False)
class LiveInputs:
    """The attributes of `SavedInputs`, each computed when first read."""

    transform: InputTransform
    failures: Weighted

    @property
    def names(self) -> list[str]:
        return self.transform.names

    @property
    def recipe(self) -> Recipe | None:
        return recipe_of(self.transform.distribution)

    def original_transform(self, failures: Weighted) -> InputTransform:
        return self.transform

    @cached_property
    def description(self) -> LawDescription:
        return describe_law(self.transform)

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


def checked_transform(distribution: Any, argument: str, names: list[str]) -> InputTransform:
    """Of a law of these inputs. Its variables are matched to them by name, or else by position."""
    if not hasattr(distribution, "computeCDF"):
        raise TypeError(f"{argument} must be an OpenTURNS distribution, not a {type(distribution).__name__}.")
    law = ot.Distribution(distribution)
    if law.getDimension() != len(names):
        raise ValueError(f"{argument} has dimension {law.getDimension()}, but there are {len(names)} inputs.")
    places = {name: place for place, name in enumerate(law.getDescription())}
    if misplaced := [name for place, name in enumerate(names) if places.get(name, place) != place]:
        if len(places) == len(names) and places.keys() == set(names):
            law = law.getMarginal([places[name] for name in names])
        elif len(set(names)) == len(names):
            raise ValueError(
                f"{argument} has {text.some(misplaced)} in another place than the inputs, and lacks some of "
                "their names. Give it the inputs' names."
            )
    law.setDescription(names)
    return InputTransform(law)


def is_law_of(transform: InputTransform, inputs: LiveInputs | SavedInputs, failures: Weighted) -> bool:
    """Whether it maps the failure points to the recorded values."""
    rows = slice(None, None, len(failures.values) // _TEST_POINTS + 1)
    recorded = inputs.failure_points[rows]
    return bool(agree(transform.to_physical(failures.values[rows]), recorded, recorded).all())
