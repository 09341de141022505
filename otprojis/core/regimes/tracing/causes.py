"""What an outlier is traced to."""

from dataclasses import dataclass, replace

from ...arrays import Array, Indices, Mask
from ...box import Box


@dataclass(frozen=True, eq=False)
class Boxed:
    """A regime in some states, or in intervals of some inputs."""

    point: Array  # inside
    box: Box
    is_smooth: bool = False  # a rise with no jump and no peak, which one surrogate might learn too


@dataclass(frozen=True, eq=False)
class Oblique:
    """A regime beyond a boundary that several inputs set."""

    point: Array  # inside
    inputs: Indices
    points: Array  # on both sides
    inside: Mask
    sign: int  # of the jump on entering; the two edges of a band have one normal, and differ in this
    across: Array | None = None  # for a band, the move from this edge to the other

    def moved(self, shift: Array) -> "Oblique":
        return replace(self, point=self.point + shift, points=self.points + shift)


@dataclass(frozen=True, eq=False)
class Failure:
    """A smooth rise, followed until the model failed."""

    point: Array


Cause = Boxed | Oblique | Failure
Edge = tuple[Array, int]  # the normal and the sign of an oblique boundary
