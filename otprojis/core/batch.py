"""What a run asks of the model, and what it is sent back.

Code that needs the model is a generator: ``batch = yield Draw(...)``. Whoever drives it calls the model.
Draws that share a round of calls are yielded as a tuple, which is sent a tuple of batches.
"""

from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Any, Literal, TypeVar

import numpy as np

from .arrays import Array, Indices, Mask
from .laws.law import Law

# What points are for. These names are written in checkpoints.
# "level": independent points that shape the next law. "estimation": independent points of the estimate.
# "refinement" and "check": the same two, but chosen among candidates with the help of a surrogate.
# "search": points that follow no law with a usable density (Markov chains, optimisation).
# "probe": a search so far from the likely inputs that the model may fail there without harm to the run.
# "design": probes that depend on no earlier value. "tails" and "states": those of the screening.
Stage = Literal["level", "estimation", "refinement", "check", "search", "probe", "design", "tails", "states"]
REMOTE_STAGES = ("probe", "design", "tails", "states")


@dataclass(frozen=True, eq=False)
class Checks:
    """The surrogate's part in an estimate from checked points. These fields are written in checkpoints."""

    log_weights: Array  # (n,): the mean of weight * (fails - chance) corrects the surrogate's probability
    chances: Array  # (n,), the predicted failure probabilities
    log_probability: float  # of the event, by the surrogate
    pool_variance: float  # relative, that drawing the candidates adds
    variance: float  # this and the next are the predicted `Cost`
    unseen: float


@dataclass(frozen=True, eq=False)
class Draw:
    """A request for outputs, with all that is needed to weight its points later. It is sent a `Batch`.

    A checkpoint may answer with another draw of the same stage, so callers read ``batch.draw``. Searches and
    probes are always answered with their own points.
    """

    stage: Stage
    points: Array  # (n, d), standard normal space
    law: Law | None = None  # that of a level or an estimation
    checks: Checks | None = None

    @property
    def is_remote(self) -> bool:
        """Whether the model may fail at these points without harm to the run."""
        return self.stage in REMOTE_STAGES


@dataclass(frozen=True, eq=False)
class Gradients:
    """A request for the margin's gradients. It is sent an array (n, d), or None if the model has none.

    Each gradient is known up to a positive factor.
    """

    points: Array


@dataclass(frozen=True, eq=False)
class Batch:
    """An evaluated draw."""

    draw: Draw
    # For an event, a point fails exactly when its margin is >= 0. For a mean, the margin is the output, but
    # just below 0 where that is 0. Margins may be infinite, never NaN.
    margins: Array  # (n,)
    outputs: Array  # (n,), the model's own value when the event bounds a single output; else the margins
    # Runs that failed. Their margin is +inf if the user counts them as failures, else -inf.
    crashed: Mask  # (n,)
    # Each component's margin in its own unit, `sign * (output - threshold)`: >= 0 exactly where it fails,
    # and infinite as `margins` where the run failed. None for a single component or a mean.
    parts: Array | None = None  # (n, p)
    observed: Array | None = None  # (n, m), the outputs that data were seen of; NaN where they are unknown

    @classmethod
    def of(cls, draw: Draw, margins: Array) -> "Batch":
        """For one output that is its own margin."""
        return cls(draw, margins, margins, np.zeros(len(margins), dtype=bool))

    @property
    def columns(self) -> Array:
        """The `parts`; with none, an array of shape (n, 0)."""
        return np.empty((len(self.margins), 0)) if self.parts is None else self.parts

    def select(self, rows: Indices) -> "Batch":
        """Some of the points, as a batch that follows no law."""
        draw, parts = Draw("search", self.draw.points[rows]), None if self.parts is None else self.parts[rows]
        observed = None if self.observed is None else self.observed[rows]
        return Batch(draw, self.margins[rows], self.outputs[rows], self.crashed[rows], parts, observed)

    def informative(self) -> "Batch":
        """Without the failed runs that count as safe."""
        return self.select(np.flatnonzero(~self.crashed | (self.margins >= 0)))


def join(batches: list[Batch]) -> Batch:
    """Several batches as one that follows no law."""
    parts = [batch.parts for batch in batches if batch.parts is not None]
    observed = [batch.observed for batch in batches if batch.observed is not None]
    return Batch(
        Draw("search", np.concatenate([batch.draw.points for batch in batches])),
        np.concatenate([batch.margins for batch in batches]),
        np.concatenate([batch.outputs for batch in batches]),
        np.concatenate([batch.crashed for batch in batches]),
        np.concatenate(parts) if parts else None,
        np.concatenate(observed) if observed else None,
    )


T = TypeVar("T")
Calls = Generator[Any, Any, T]  # yields requests, is sent their answers, and returns a T


def drive(calls: Calls[T], answer: Callable[[Any], Any]) -> T:
    """Answer each request until the generator returns."""
    reply = None
    while True:
        try:
            request = calls.send(reply)
        except StopIteration as end:
            return end.value
        reply = answer(request)


def relay(calls: Calls[T], via: Callable[[Any], Calls[Any]], whole: bool = False) -> Calls[T]:
    """Like ``yield from calls``, through `via`, which may change each request or its answer.

    It is given the draws of one round one by one, unless it takes them `whole`.
    """
    reply = None
    while True:
        try:
            request = calls.send(reply)
        except StopIteration as end:
            return end.value
        if isinstance(request, tuple) and not whole:
            reply = yield from side_by_side([via(draw) for draw in request])
        else:
            reply = yield from via(request)


def side_by_side(runs: list[Calls[Any]]) -> Calls[tuple[Any, ...]]:
    """The results of generators whose draws share rounds. Other requests go one after the other."""
    results: list[Any] = [None] * len(runs)
    replies: dict[int, Any] = dict.fromkeys(range(len(runs)))
    while replies:
        requests = {}
        for index, reply in replies.items():
            try:
                requests[index] = runs[index].send(reply)
            except StopIteration as end:
                results[index] = end.value
        draws = {index: request for index, request in requests.items() if isinstance(request, Draw)}
        replies = dict(zip(draws, (yield tuple(draws.values())), strict=True)) if draws else {}
        for index in sorted(requests.keys() - draws.keys()):
            replies[index] = yield requests[index]
    return tuple(results)
