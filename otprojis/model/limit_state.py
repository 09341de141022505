"""The user's event, or random vector, as a condition on outputs of standard normal points."""

import itertools
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import openturns as ot

from ..core.arrays import Array, Mask
from ..core.logic import Circuit, Logic
from ..core.targets.updating.likelihood import Factor
from .events.comparisons import Comparisons
from .events.conditions import NON_NEGATIVE, Condition, Junction, Part, Threshold
from .events.functions import Leaf, count_calls
from .events.pipeline import Pipeline
from .events.reader import EventReader, has_several_parts
from .events.response import Response
from .events.vectors import is_random_vector
from .inputs.roots import law_of
from .inputs.transform import InputTransform
from .python_models import shared_python_models

__all__ = ["LimitState", "Threshold"]

Mapper = Callable[[ot.Distribution], InputTransform]


@dataclass(frozen=True, eq=False)
class LimitState:
    """Standard points go through `transform` and `pipeline` to the outputs that `condition` tests."""

    transform: InputTransform
    pipeline: Pipeline
    condition: Condition | None  # None for the mean of the pipeline's one output
    # For each output: a function of the inputs, if one is known, and which of its outputs it is.
    origins: tuple[tuple[ot.Function | None, int], ...]
    response: Response
    factors: tuple[Factor, ...] = ()  # of the likelihood, if there are observations
    observed: tuple[int, ...] = ()  # the outputs that they need
    variant: str = ""  # tells a checkpoint that its study now has other data

    @classmethod
    def from_event(cls, event: ot.RandomVector, mapper: Mapper = InputTransform) -> "LimitState":
        if not is_random_vector(event) or not event.isEvent():
            raise TypeError(
                f"event must be an OpenTURNS event, such as a ThresholdEvent, not a {type(event).__name__}."
            )
        reader = EventReader(share=has_several_parts(event))
        with shared_python_models():
            condition = reader.read(event)
        return cls.of(reader, condition, mapper)

    @classmethod
    def from_vector(cls, vector: ot.RandomVector, name: str = "randomVector") -> "LimitState":
        """`name` is that of the argument, for messages."""
        if not is_random_vector(vector):
            raise TypeError(f"{name} must be an OpenTURNS random vector, not a {type(vector).__name__}.")
        if vector.isEvent():
            raise TypeError(f"{name} is an event: ProjectedCrossEntropy estimates its probability.")
        if vector.getDimension() != 1:
            raise ValueError(
                f"{name} must have one output, but has dimension {vector.getDimension()}: pick one "
                "with getMarginal."
            )
        reader = EventReader(share=False)
        with shared_python_models():
            reader.compare(reader.vector(reader.function(vector)), 0, NON_NEGATIVE)
        return cls.of(reader, None, InputTransform)

    @classmethod
    def of(cls, reader: EventReader, condition: Condition | None, mapper: Mapper) -> "LimitState":
        transform, pipeline = mapper(law_of(reader.root)), reader.builder.build()
        return cls(transform, pipeline, condition, tuple(reader.origins.values()), reader.response(pipeline))

    @property
    def dimension(self) -> int:
        return self.transform.dimension

    @cached_property
    def leaves(self) -> list[Leaf]:
        return self.pipeline.leaves()

    @cached_property
    def calls_per_point(self) -> int:
        """More than 1 where a point takes several models, or several runs of one."""
        return count_calls(self.leaves)

    @property
    def threshold(self) -> Threshold | None:
        """None unless the event is one threshold on one output, which may be that of the deciding part."""
        return None if self.condition is None else self.condition.threshold

    @property
    def output_name(self) -> str:
        function, index = self.origins[0]
        if isinstance(self.condition, Junction):
            return "deciding output" if self.has_common_threshold else "margin"
        return "margin" if function is None else function.getOutputDescription()[index]

    @cached_property
    def comparisons(self) -> Comparisons | None:
        """The p columns of `Batch.parts`. None for a single part or a mean."""
        return Comparisons.of(self.condition) if isinstance(self.condition, Junction) else None

    @property
    def logic(self) -> Logic | None:
        return None if self.comparisons is None else self.comparisons.logic

    @cached_property
    def has_common_threshold(self) -> bool:
        """Whether `threshold` is that of every part."""
        parts = () if self.condition is None else self.condition.parts()
        return all(part.threshold == self.threshold for part in parts)

    @property
    def is_union(self) -> bool:
        """Whether any one of the user's parts is enough."""
        return not isinstance(self.condition, Junction) or self.condition.least == 1

    @property
    def part_names(self) -> list[str]:
        """Distinct names for the user's q parts: the members, components or vertices of the event."""
        if not isinstance(self.condition, Junction):
            return [self.output_name]
        names = self.condition.names or [""] * len(self.condition.members)
        uses = Counter(names)
        return [
            name if name and uses[name] == 1 else f"{name or 'part'} #{i}" for i, name in enumerate(names)
        ]

    @property
    def part_dates(self) -> Array | None:
        """Shape (q,), for a process on a 1-d mesh."""
        return self.condition.dates if isinstance(self.condition, Junction) else None

    def user_parts(self, margins: Array) -> Mask:
        """Which of the user's parts fail, shape (n, q), from margins as in `Batch.parts`, shape (n, p)."""
        return (margins if self._members is None else self._members(margins)) >= 0

    @cached_property
    def _members(self) -> Circuit | None:
        """The gates of the user's parts; None where each of them is one column."""
        members = self.condition.members if isinstance(self.condition, Junction) else ()
        if all(isinstance(member, Part) for member in members):
            return None
        numbers = itertools.count()
        return Circuit([member.logic(numbers) for member in members])

    def with_response(self) -> "LimitState":
        """With a pipeline that also gives the rest of the response."""
        extras = tuple(dict.fromkeys(self.response.untested(self.pipeline) + self.pipeline.extras))
        return replace(self, pipeline=replace(self.pipeline, extras=extras))


def in_words(condition: object, origins: Sequence[tuple[ot.Function | None, int]]) -> str:
    """A condition, with the user's names for the outputs."""

    def output(match: re.Match[str]) -> str:
        function, index = origins[int(match[1])]
        return match[0] if function is None else function.getOutputDescription()[index]

    return re.sub(r"\by(\d+)", output, str(condition))
