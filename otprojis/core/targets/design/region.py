"""The trust region: the box of designs that the surrogates are trained on, and how it moves."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Array, Mask, Rng
from ...laws.reduction import latin_hypercube

_SPAN = 1.7  # of the scaled designs on each side, which gives them a variance of 1 like the inputs
_MOVE_LIMITS = (0.3, 2.0)  # in half-widths: how far one step may go, after many reversals and with none
_SHRINK, _GROWTH = 0.4, 1.6
_INFLUENCE = 0.7  # on a reliability index, of a half-width: with less, the fit would miss a variable
_WIDEST_END = 0.1  # of the bounds: the last half-width of a variable with little influence
_NARROWEST = 1e-9
_SMALL_MOVE = 0.5  # a move, in half-widths, that leaves little to gain


@dataclass(frozen=True, eq=False)
class TrustRegion:
    centre: Array
    widths: Array  # on each side
    move_limits: Array  # in half-widths
    last_move: Array
    settled: int = 0  # the moves in a row that were small, with the region as narrow as is useful

    @classmethod
    def whole(cls, size: int) -> "TrustRegion":
        return cls(np.full(size, 0.5), np.full(size, 0.5), np.full(size, _MOVE_LIMITS[1]), np.zeros(size))

    def scaled(self, designs: Array) -> Array:
        """As the surrogates see them."""
        return _SPAN * (designs - self.centre) / self.widths

    def distances(self, designs: Array) -> Array:
        """In half-widths."""
        return np.abs((designs - self.centre) / self.widths).max(axis=-1)

    def box(self, move_limits: Array | float) -> Array:
        """The lower and upper corners, within the bounds."""
        return np.clip(self.centre + np.outer([-1, 1], move_limits * self.widths), 0, 1)

    def sample(self, size: int, rng: Rng, move_limits: Array | float = 1.0) -> Array:
        """A Latin hypercube."""
        low, high = self.box(move_limits)
        return low + (high - low) * latin_hypercube(size, len(low), rng)

    def at_move_limit(self, design: Array) -> Mask:
        """Which variables have gone as far as one step may, and are not on a bound."""
        is_inside = (design > 0) & (design < 1)
        return is_inside & (np.abs(design - self.centre) > 0.98 * self.move_limits * self.widths)

    def moved(self, design: Array, slopes: Array, missed: bool) -> "TrustRegion":
        """Around `design`, where the reliability indices change with each variable by at most `slopes`.

        A variable at its move limit gets a larger one, unless it has just reversed. The design has
        `missed` if it is not on the targets.
        """
        move = (design - self.centre) / self.widths
        limited = self.at_move_limit(design)
        oscillates = move * self.last_move < 0
        onward = limited & (missed | ~oscillates)
        floors = np.clip(_INFLUENCE / (slopes + 1e-300), _NARROWEST, _WIDEST_END)
        wanted = np.where(onward & ~oscillates & (self.move_limits == _MOVE_LIMITS[1]), 0.5, floors)
        widths = np.clip(wanted, _SHRINK * self.widths, _GROWTH * self.widths)
        slowed = oscillates & (np.abs(move) > self.move_limits / 2) & (widths > _SHRINK * self.widths)
        factors = np.where(onward, _GROWTH, np.where(slowed, 0.5, 1))
        move_limits = np.clip(self.move_limits * factors, *_MOVE_LIMITS)
        converged = ~onward & (np.abs(move) < _SMALL_MOVE) & (self.widths < _GROWTH * floors)
        return TrustRegion(design, widths, move_limits, move, (self.settled + 1) * bool(converged.all()))
