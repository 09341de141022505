"""The ordinary run at one intensity, helped by what the runs at its neighbours have found."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ...arrays import Array, Rng
from ...batch import Calls, Draw
from ...engine.exploration import with_probed
from ...engine.run import Decision
from ...engine.sampling import design_size, draws_made
from ...engine.state import State
from ..probability import Probability
from ..updating.target import Conditional

# A neighbour's checks and probes lose a factor e over so much reliability index, or of the range studied.
_INDEX_SPAN, _RANGE_SPAN = 2.0, 1 / 3
_LEAST_SHARE = 0.1  # of the checks of a run on its own: they show whether the surrogate holds here
_MODE_POINTS = 4


@dataclass(frozen=True)
class Neighbour:
    """A level whose checks found the surrogate right."""

    distance: float  # as a share of the range studied
    probability: float

    def overlap(self, probability: float) -> float:
        """How much of a failure region that the surrogate lacks here would have shown there too."""
        scores = special.ndtri(np.clip([probability, self.probability], 1e-300, 0.9))
        return float(np.exp(-max(np.ptp(scores) / _INDEX_SPAN, self.distance / _RANGE_SPAN)))


@dataclass(frozen=True, eq=False)
class Level(Probability):
    neighbour: Neighbour | None = None
    mechanisms: tuple[Array, ...] = ()  # points of the regimes and modes of other levels, to be tried here
    is_zero: bool = False  # its intensity: an output that is then constant is no plateau worth climbing

    def next_step(self, state: State) -> Decision:
        if self._is_unloaded(state):
            return None
        if self.mechanisms and draws_made(state) and not design_size(state):
            return revisit, "another intensity has shown a regime or a failure mode"
        return super().next_step(state)

    def not_reached(self, state: State) -> str:
        if not self._is_unloaded(state):
            return super().not_reached(state)
        return (
            f"The output is the same at all {len(state.history)} points, so the event seems impossible. "
            "Start the intensities above 0."
        )

    def _is_unloaded(self, state: State) -> bool:
        margins = state.history.margins
        return (
            self.is_zero
            and bool(state.levels.margins)
            and bool((margins == margins[0]).all())
            and margins[0] < 0
        )

    def unseen_share(self, state: State, log_probability: float) -> float:
        if self.neighbour is None or state.regimes or state.search.mode_points:
            return 1.0
        return max(1 - self.neighbour.overlap(np.exp(log_probability)), _LEAST_SHARE)


@dataclass(frozen=True, eq=False, kw_only=True)
class ConditionalLevel(Level, Conditional):
    """Given data. It has no `neighbour`: all its checks are its own."""


def revisit(state: State, rng: Rng) -> Calls[State]:
    assert isinstance(target := state.target, Level)
    batch = yield Draw("probe", np.array(target.mechanisms))
    return replace(with_probed(state, batch, batch.draw.points[:0]), target=replace(target, mechanisms=()))


def mechanisms_of(state: State) -> tuple[Array, ...]:
    """A point of each regime that one surrogate cannot serve, and of the modes that only probes led to."""
    rows = [regime.found[0] for regime in state.regimes if not regime.is_smooth]
    return (*state.history.points[rows], *state.search.mode_points[:_MODE_POINTS])
