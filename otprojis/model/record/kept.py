"""Every evaluation of a run, for the user to read."""

import numpy as np

from ...core.arrays import Array
from ..limit_state import LimitState
from .ledger import Entry


class KeptSample:
    def __init__(self, state: LimitState) -> None:
        self._state = state
        self._entries: list[Entry] = []

    def add(self, entry: Entry) -> None:
        """Its values may come later, or never."""
        self._entries.append(entry)

    def arrays(self) -> tuple[Array, Array]:
        """The physical points and the response there, which is NaN for a failed run."""
        state, response = self._state, self._state.response
        inputs: list[Array] = [np.empty((0, state.dimension))]
        outputs: list[Array] = [np.empty((0, len(response.names)))]
        for entry in self._entries:
            if entry.known.any():
                inputs.append(state.transform.to_physical(entry.draw.points)[entry.known])
                outputs.append(
                    response.from_outputs(state.pipeline, entry.columns(state.pipeline)[entry.known])
                )
        return np.vstack(inputs), np.vstack(outputs)
