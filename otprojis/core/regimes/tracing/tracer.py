"""The model as seen from one reference point, and the search for a jump on a segment."""

from collections.abc import Callable

import numpy as np

from ...arrays import Array, Indices, Rng
from ...batch import Batch, Calls, Draw
from ...discrete import Discrete
from ..residuals import TOLERANCE
from .causes import Edge

SECTIONS = 4  # of a segment into quarters, which place a jump to a 256th of it
NUDGE = 0.3  # of the other inputs, which visibly moves an oblique boundary
REACH = 5.5  # how far an input is scanned for the other end of a regime
LEAST_JUMP = 0.8 * TOLERANCE  # of the residual between neighbours, beyond its trend
_QUARTERS = np.array([[0.25], [0.5], [0.75]])
_KEPT = 0.55  # of a jump's size from one section to the next; a smooth rise keeps a quarter or less
_SUDDEN = 4.0  # times the usual change between neighbours, that a jump has in the output's own unit


# Rows for one output: its real scaled margins, their residuals, and its margins in its own unit.
Reading = Callable[[Batch], Array]


class Tracer:
    def __init__(
        self, read: Reading, discrete: tuple[Discrete, ...], reference: Array, known: list[Edge], rng: Rng
    ) -> None:
        """`reference` is a likely point that is predicted well; `known` are the oblique boundaries."""
        self._read, self.discrete, self.reference, self.rng = read, discrete, reference, rng
        self.known = known
        self.dimension = len(reference)
        stepped = [each.input for each in discrete if not each.is_mixed]
        self.stepped = np.isin(np.arange(self.dimension), stepped)
        self.median = reference * self.stepped  # in the reference's states
        self.batches: list[Batch] = []  # those far enough apart to train a surrogate on

    def evaluate(self, points: Array, train: bool = False) -> Calls[Array]:
        batch = yield Draw("probe", points)
        self.batches += [batch] * train
        return self._read(batch)

    def jump_between(self, ends: Array, train: bool = False) -> Calls[Array | None]:
        """As `jump`, for ends that are not evaluated yet."""
        return (yield from self.jump(ends, (yield from self.evaluate(ends, train))))

    def jump(self, ends: Array, readings: Array) -> Calls[Array | None]:
        """Two close points of the segment with a jump between them; None if it has none."""
        least = LEAST_JUMP
        for section in range(SECTIONS):
            inner = ends[0] + _QUARTERS * (ends[1] - ends[0])
            points = np.vstack([ends[0], inner, ends[1]])
            found = yield from self.evaluate(inner, section == 0)
            readings = np.column_stack([readings[:, 0], found, readings[:, 1]])
            rises, changes = np.diff(np.nan_to_num(readings[1:], posinf=1e300, neginf=-1e300))
            excesses = np.abs(rises - np.median(rises))
            if excesses[place := excesses.argmax()] < least:
                return None
            # Noise, or a pole of the surrogate's scale, can pass for a jump on that scale alone.
            if section > 1 and abs(changes[place]) <= _SUDDEN * np.median(np.abs(np.delete(changes, place))):
                return None
            ends, readings = points[place : place + 2], readings[:, place : place + 2]
            least = max(least, _KEPT * min(excesses[place], 4 * TOLERANCE * (section + 1)))
        return ends


def mixed(point: Array, other: Array, columns: Indices | list[int]) -> Array:
    """The point, with these inputs of the other."""
    return np.where(np.isin(np.arange(len(point)), columns), other, point)
