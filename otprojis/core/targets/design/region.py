"""The box of designs that the surrogates are asked to know, and how it follows the search."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Array, Mask, Rng

_SPAN = 1.7  # of the scaled designs on each side, which gives them a variance of 1 like the inputs
_REACHES = (0.3, 2.0)  # in half-widths: how far one step may go, after many turns and with none
_SHRINK, _GROWTH = 0.4, 1.6
_INFLUENCE = 0.7  # on a reliability index, of a half-width: with less, the inputs would drown a variable
_WIDEST_END = 0.1  # of the bounds: the last half-width of a variable with little influence
_NARROWEST = 1e-9
_CALM = 0.5  # a move, in half-widths, that leaves little to gain


@dataclass(frozen=True, eq=False)
class TrustRegion:
    centre: Array
    widths: Array  # on each side
    reaches: Array  # in half-widths
    heading: Array  # the last move
    settled: int = 0  # the moves in a row that were small, with the region as narrow as is useful

    @classmethod
    def whole(cls, size: int) -> "TrustRegion":
        return cls(np.full(size, 0.5), np.full(size, 0.5), np.full(size, _REACHES[1]), np.zeros(size))

    def scaled(self, designs: Array) -> Array:
        """As the surrogates see them."""
        return _SPAN * (designs - self.centre) / self.widths

    def distances(self, designs: Array) -> Array:
        """In half-widths."""
        return np.abs((designs - self.centre) / self.widths).max(axis=-1)

    def box(self, reaches: Array | float) -> Array:
        """The lower and upper corners, within the bounds."""
        return np.clip(self.centre + np.outer([-1, 1], reaches * self.widths), 0, 1)

    def sample(self, size: int, rng: Rng, reaches: Array | float = 1.0) -> Array:
        """A Latin hypercube."""
        low, high = self.box(reaches)
        cells = rng.permuted(np.tile(np.arange(size), (len(low), 1)), axis=1).T
        return low + (high - low) * (cells + rng.random(cells.shape)) / size

    def holds_back(self, design: Array) -> Mask:
        """Which variables have gone as far as one step may, and are not on a bound."""
        return (
            (np.abs(design - self.centre) > 0.98 * self.reaches * self.widths) & (design > 0) & (design < 1)
        )

    def moved(self, design: Array, slopes: Array, missed: bool) -> "TrustRegion":
        """Around `design`, where the reliability indices change with each variable by at most `slopes`.

        A variable that its reach holds back speeds up, unless it has just turned round. The design has
        `missed` if it is not on the caps.
        """
        move = (design - self.centre) / self.widths
        held = self.holds_back(design)
        turned = move * self.heading < 0
        onward = held & (missed | ~turned)
        floors = np.clip(_INFLUENCE / (slopes + 1e-300), _NARROWEST, _WIDEST_END)
        wanted = np.where(onward & ~turned & (self.reaches == _REACHES[1]), 0.5, floors)
        widths = np.clip(wanted, _SHRINK * self.widths, _GROWTH * self.widths)
        slowed = turned & (np.abs(move) > self.reaches / 2) & (widths > _SHRINK * self.widths)
        reaches = np.clip(self.reaches * np.where(onward, _GROWTH, np.where(slowed, 0.5, 1)), *_REACHES)
        calm = ~onward & (np.abs(move) < _CALM) & (self.widths < _GROWTH * floors)
        return TrustRegion(design, widths, reaches, move, (self.settled + 1) * bool(calm.all()))
