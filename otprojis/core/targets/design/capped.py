"""The default adaptation, for a probability that only has to be below a cap."""

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Rng
from ...batch import Model
from ...engine.exploration import is_probed, is_unresolved, probe
from ...engine.state import EngineState
from ...engine.strategy import LearnedSubspace

_NEGLIGIBLE = 1e-3  # of the cap: far more than the error of a level's probability


@dataclass(frozen=True)
class Capped(LearnedSubspace):
    """It stops climbing once its levels are far rarer than the cap: the event may well be impossible."""

    cap: float

    def advance(self, state: EngineState, model: Model, rng: Rng) -> EngineState:
        if (bound := self.bound(state)) is not None:
            if not is_probed(state):
                return probe(state, model, np.random.default_rng(rng.integers(2**63)))
            warning = f"The probability was not estimated: it is below {bound:.0e}, far under its target."
            return replace(state, finished=True, hopeless=True, warnings=(warning,))
        return super().advance(state, model, rng)

    def bound(self, state: EngineState) -> float | None:
        """On the probability, if that is negligible and no failure is known."""
        if not state.levels or state.reached or is_unresolved(state):
            return None
        bound = _NEGLIGIBLE * self.cap
        return 10 * bound if state.history.log_probability(state.levels[-1]) < np.log(bound) else None
