"""Several events given the same data. Their probabilities have one denominator, the evidence."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...engine.state import State
from ...outcome import Outcome
from .target import Conditional

_DISCORD = 4.5  # standard errors between two estimates of the evidence, which chance does not explain

_LACKING = (
    "The run of another event found a larger evidence, so this one may lack an explanation of the data. "
    "Run it again from the points of all, with setKeepSample and setInitialSample."
)


def with_evidence_of(state: State, others: Sequence[State]) -> State:
    """A first state, which is offered the most precise evidence that the others have checked."""
    found = [each.target.posterior for each in others if isinstance(each.target, Conditional)]
    sound = [each for each in found if each and each.is_checked and not each.warnings]
    if not (sound and isinstance(state.target, Conditional)):
        return state
    return replace(state, target=replace(state.target, offered=min(sound, key=lambda each: each.error)))


def compared(outcomes: list[Outcome]) -> list[Outcome]:
    """With a warning on each whose evidence is far below that of another."""
    found = [each.updated for each in outcomes if each.updated and np.isfinite(each.updated.error)]

    def is_lacking(outcome: Outcome) -> bool:
        return (own := outcome.updated) is not None and any(
            other.log_evidence - own.log_evidence > _DISCORD * np.hypot(own.error, other.error) + 1e-9
            for other in found
        )

    return [
        replace(each, warnings=(*each.warnings, _LACKING)) if is_lacking(each) else each for each in outcomes
    ]
