"""One run. It asks for model values, and knows nothing of executors, stops or files."""

import logging
import zlib
from collections import Counter
from collections.abc import Callable, Generator
from functools import wraps
from typing import Any, Generic, Protocol, TypeVar

import numpy as np

from ..arrays import Rng
from ..batch import Calls, relay

_logger = logging.getLogger("otprojis")

S = TypeVar("S", bound="RunState")

# From a state and a random generator to the next state. A step that calls the model is a generator.
Step = Callable[[Any, Rng], Any]
Decision = tuple[Step, str] | None  # a step and the reason for it; None ends the run


class Target(Protocol):
    """A question. It is part of the state, which each method is given."""

    def update(self, state: Any, rng: Rng) -> Any:
        """A step that learns from the newest evaluations."""

    def next_step(self, state: Any) -> Decision:
        """The policy."""

    def answer(self, state: Any, stop: str | None, rng: Rng) -> Any:
        """What is known. `stop` says why the run was ended before its time, if it was."""


class RunState(Protocol):
    @property
    def target(self) -> Target: ...


class Run(Generic[S]):
    def __init__(self, state: S, seed: int) -> None:
        self.state = state  # after the last whole step
        self.is_over = False
        self._seed = seed
        self._steps: Counter[str] = Counter()

    def calls(self) -> Calls[None]:
        """Yields requests and is sent their answers. Its driver may abandon it at any request."""
        while True:
            yield from self._take(self.state.target.update)
            if (decision := self.state.target.next_step(self.state)) is None:
                self.is_over = True
                return
            step, reason = decision
            _logger.info("%s, as %s: %s", step.__name__, reason, self.state)
            yield from self._take(step)

    def answer(self, stop: str | None = None) -> Any:
        return self.state.target.answer(self.state, stop, self._stream("answer", 0))

    @property
    def steps(self) -> int:
        return self._steps["update"]

    def _take(self, step: Step) -> Calls[None]:
        self._steps[name := step.__name__] += 1
        result = step(self.state, self._stream(name, self._steps[name]))
        self.state = (yield from result) if isinstance(result, Generator) else result

    def _stream(self, name: str, number: int) -> Rng:
        """One for each kind of step and its number: a resumed run never draws a recorded batch anew."""
        return np.random.default_rng((self._seed, zlib.crc32(name.encode()), number))


def through(decision: Decision, via: Callable[[Any], Calls[Any]]) -> Decision:
    """The same decision, with the requests of its step relayed through `via`."""
    if decision is None:
        return None
    step, reason = decision

    @wraps(step)
    def relayed(state: Any, rng: Rng) -> Any:
        return relay(result, via) if isinstance(result := step(state, rng), Generator) else result

    return relayed, reason
