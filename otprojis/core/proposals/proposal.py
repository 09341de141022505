"""What every proposal of candidates offers."""

from typing import Protocol

from ..arrays import Array, Rng
from ..outcome import Weighted


class Proposal(Protocol):
    """Weighted points on a surrogate's coordinates. They crowd on its event, and reach everywhere."""

    @property
    def sizes(self) -> tuple[int, int]:
        """Of a draw that shows what the proposal is worth, and of the largest that time and memory allow."""

    def draw(self, size: int, rng: Rng) -> Weighted:
        """The weights of the points of any set add up to an unbiased estimate of its probability."""

    def log_ratio(self, coordinates: Array) -> Array | None:
        """Of a law fitted to the event, if the proposal has one, against the input law."""
