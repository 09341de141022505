"""How the mathematics asks for model values, and what comes back."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, Protocol

from .arrays import Array, Mask
from .laws.law import Law
from .logic import Logic

# "level": independent points that shape the next law. "estimation": independent points of the estimate.
# "refinement" and "check": the same two, but chosen among candidates with the help of a surrogate.
# "search": points that follow no law with a usable density (Markov chains, optimisation).
# "probe": a search so far from the likely inputs that the model may fail there without harm to the run.
# "design": probes that depend on no earlier value.
Stage = Literal["level", "estimation", "refinement", "check", "search", "probe", "design"]
REMOTE_STAGES = ("probe", "design")


@dataclass(frozen=True, eq=False)
class Checks:
    """What makes an estimate of checked points, without the surrogate. Its fields are written to files."""

    log_weights: Array  # (n,): the mean of weight * (fails - chance) corrects the surrogate's probability
    chances: Array  # (n,), of failing, by the surrogate
    log_probability: float  # by the surrogate
    pool_variance: float  # relative, that drawing the candidates adds
    variance: float  # the cost that the surrogate foresees
    unseen: float


@dataclass(frozen=True, eq=False)
class Draw:
    """Points to evaluate, with all that is needed to weight them later."""

    stage: Stage
    points: Array  # (n, d), standard normal space
    law: Law | None = None  # that of a level or an estimation
    # Only in checkpoints of format 1, which evaluated each of `candidates` points of the law with a chance.
    candidates: int | None = None
    log_chances: Array | None = None  # (n,)
    checks: Checks | None = None

    @property
    def is_remote(self) -> bool:
        """Whether the model may fail at these points without harm to the run."""
        return self.stage in REMOTE_STAGES


@dataclass(frozen=True, eq=False)
class Batch:
    """An evaluated draw."""

    draw: Draw
    # For an event, a point fails exactly when its margin is >= 0. For an expectation, the margin is the
    # output, but just below 0 where that is 0. Margins may be infinite, never NaN.
    margins: Array  # (n,)
    outputs: Array  # (n,), the model's own value when the event bounds a single output; else the margins
    # Runs that failed. Their margin is +inf if the user counts them as failures, else -inf.
    crashed: Mask  # (n,)
    # Each part's margin in its own unit, `sign * (output - threshold)`: >= 0 exactly where the part fails,
    # and infinite as `margins` where the run failed. None for a single part or a mean.
    parts: Array | None = None  # (n, p)


Recorded = Callable[[], list[Batch]]  # reads batches from a checkpoint


class Stopped(Exception):
    """The run must end now. The message is the cause, as in "the time limit was reached"."""


class Model(Protocol):
    """The user's model as a function of standard normal points."""

    @property
    def dimension(self) -> int:
        """The dimension ``d`` of the standard space."""

    @property
    def logic(self) -> Logic | None:
        """How the columns of `Batch.parts` make the event; None if batches have no parts."""

    @property
    def remaining_calls(self) -> int:
        """How many more points may be evaluated."""

    def evaluate(self, draw: Draw) -> Batch:
        """Evaluate a draw, or raise `Stopped`.

        A resumed run may be answered with another draw of the same stage, recorded earlier: callers
        read ``batch.draw``, not their own. Searches and other probes are answered with their own points.
        """

    def gradients(self, points: Array) -> Array | None:
        """Gradients of the margin, shape (n, d), each up to a positive factor; None if there are none."""

    def outputs_at(self, margins: Array) -> Array:
        """The `Batch.outputs` that go with these margins; NaN if margins do not tell them."""

    def given(self) -> Batch | None:
        """The user's own evaluations, if any. They may be from another model."""

    def discard_given(self) -> None:
        """They have proved wrong: the units of the event's parts must not be taken from them."""

    def inherited(self) -> tuple[Recorded, list[Recorded]]:
        """What release 1.0 evaluated for this study: the adaptation, and each round of the estimation stage.

        `evaluate` will not answer with these any more.
        """
