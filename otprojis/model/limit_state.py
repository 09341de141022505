"""The user's event, or random vector, as a condition on outputs of standard normal points."""

from dataclasses import dataclass
from typing import Any

import openturns as ot

from .compat import shared_python_models
from .events.conditions import Condition, Part, Threshold
from .events.pipeline import Pipeline
from .events.reader import EventReader, has_several_parts
from .inputs.transform import InputTransform

__all__ = ["LimitState", "Threshold"]


@dataclass(frozen=True, eq=False)
class LimitState:
    transform: InputTransform
    pipeline: Pipeline
    condition: Condition | None  # None for the mean of the pipeline's one output
    # For each output: a function of the inputs, if one is known, and which of its outputs it is.
    origins: tuple[tuple[ot.Function | None, int], ...]

    @classmethod
    def from_event(cls, event: ot.RandomVector) -> "LimitState":
        if not _is_random_vector(event) or not event.isEvent():
            raise TypeError(
                f"event must be an OpenTURNS event, such as a ThresholdEvent, not a {type(event).__name__}."
            )
        reader = EventReader(share=has_several_parts(event))
        with shared_python_models():
            return cls._of(reader, reader.read(event))

    @classmethod
    def from_vector(cls, vector: ot.RandomVector) -> "LimitState":
        if not _is_random_vector(vector):
            raise TypeError(
                f"randomVector must be an OpenTURNS random vector, not a {type(vector).__name__}."
            )
        if vector.isEvent():
            raise TypeError("randomVector is an event: ProjectedCrossEntropy estimates its probability.")
        if vector.getDimension() != 1:
            raise ValueError(
                f"randomVector must have one output, but has dimension {vector.getDimension()}: pick one "
                "with getMarginal."
            )
        reader = EventReader(share=False)
        reader.compare(reader.vector(reader.function(vector)), 0, Threshold(0.0, ">="))
        return cls._of(reader, None)

    @classmethod
    def _of(cls, reader: EventReader, condition: Condition | None) -> "LimitState":
        origins = tuple(reader.origins.values())
        return cls(InputTransform(reader.distribution), reader.builder.build(), condition, origins)

    @property
    def dimension(self) -> int:
        return self.transform.dimension

    @property
    def threshold(self) -> Threshold | None:
        """None unless the event compares one output with one threshold."""
        return self.condition.threshold if isinstance(self.condition, Part) else None

    @property
    def output_name(self) -> str:
        function, index = self.origins[0]
        if function is None or not (self.condition is None or self.threshold):
            return "margin"
        return function.getOutputDescription()[index]


def _is_random_vector(candidate: Any) -> bool:
    return isinstance(candidate, ot.RandomVector | ot.RandomVectorImplementation)
