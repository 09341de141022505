"""Several events given the same data. Their probabilities have one denominator, the evidence."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...engine.state import State
from ...outcome import Outcome
from .conclusion import Posterior
from .target import Conditional

_DISCORD = 4.5  # standard errors between two estimates of the evidence, which chance does not explain

_LACKING = (
    "The run of another event found a larger evidence, so this one may lack an explanation of the data."
)
_FROM_ALL = "Run it again from the points of all, with setKeepSample and setInitialSample."


def most_precise(found: Iterable[Posterior | None]) -> Posterior | None:
    """Of those whose evidence was checked and is not in doubt."""
    sound = [each for each in found if each and each.is_checked and not each.warnings]
    return min(sound, key=lambda each: each.error, default=None)


def with_evidence_of(state: State, others: Sequence[State]) -> State:
    """A first state, which is offered the most precise evidence that the others have checked."""
    best = most_precise(each.target.posterior for each in others if isinstance(each.target, Conditional))
    if not (best and isinstance(state.target, Conditional)):
        return state
    return replace(state, target=replace(state.target, offered=best))


def compared(outcomes: list[Outcome], advice: str = _FROM_ALL) -> list[Outcome]:
    """With a warning on each whose evidence is far below that of another."""
    found = [each.updated for each in outcomes if each.updated and np.isfinite(each.updated.error)]

    def is_lacking(outcome: Outcome) -> bool:
        return (own := outcome.updated) is not None and any(
            other.log_evidence - own.log_evidence > _DISCORD * np.hypot(own.error, other.error) + 1e-9
            for other in found
        )

    return [
        replace(each, warnings=(*each.warnings, f"{_LACKING} {advice}")) if is_lacking(each) else each
        for each in outcomes
    ]


def evidence_correlations(outcomes: Sequence[Outcome]) -> Array:
    """Of the errors of the estimates, as far as they are divided by the same evidence; 0 with no data."""
    logs, shares = np.full(len(outcomes), np.nan), np.zeros(len(outcomes))
    for row, each in enumerate(outcomes):
        if each.updated and each.variance > 0:
            logs[row] = each.updated.log_evidence
            shares[row] = min(each.updated.error, 1.0) * each.estimate / each.variance**0.5
    return np.outer(shares, shares) * (logs[:, None] == logs)
