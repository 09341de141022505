"""The quantile of a run, finished or not, and the reasons of its own not to rely on it."""

from dataclasses import replace

import numpy as np

from ..outcome import Outcome, Quantile
from ..tally import Tally
from .atoms import sure_atom
from .moving import Aimed
from .superquantile import with_superquantile
from .tally import QuantileTally

_LARGEST_ERROR = 0.2  # of the probability at the quantile; no finished stage leaves as much
# Of n independent points, none passes a plateau that under 3 / n would. Those of chains are worth a third.
_UNSEEN_POINTS = 10


def with_quantile(outcome: Outcome, state: Aimed, tally: Tally) -> Outcome:
    """`outcome` is that of the event beyond the run's last threshold."""
    if isinstance(tally, QuantileTally) and tally.count:
        tally.judge()
        if tally.quantile is not None and tally.quantile.within(0) > -np.inf:
            return _estimated(outcome, with_superquantile(tally.quantile, tally.curves()), tally)
    if state.hopeless and (top := _top_plateau(state)) is not None:
        return _on_top(outcome, state, top)
    guess = state.threshold if state.history.laws else np.nan
    warnings = outcome.warnings or (_ASTRAY,)
    return replace(outcome, quantile=_known(state, guess, np.inf), warnings=warnings)


_ASTRAY = (
    "The threshold that the run aimed at proved far from the quantile, where its points are too few. Allow "
    "more calls, and give the model an output that grows steadily into its tail."
)


def _estimated(outcome: Outcome, quantile: Quantile, tally: QuantileTally) -> Outcome:
    warnings = outcome.warnings
    if quantile.within(0) == np.inf:
        warnings += (
            "Failed runs and infinite outputs have more than the probability asked for, so the quantile "
            "is infinite. Mend the model.",
        )
    elif not warnings and tally.error > _LARGEST_ERROR:
        warnings = (_ASTRAY,)
    return replace(outcome, quantile=quantile, warnings=warnings)


def is_capped(state: Aimed) -> bool:
    """Whether so many points lie on a plateau, and none beyond, that it is surely the quantile."""
    _, log_probabilities, sizes = state.history.survival
    unseen = _UNSEEN_POINTS * np.exp(log_probabilities[-1]) / sizes[-1]
    return unseen < state.probability and _top_plateau(state) is not None


def _top_plateau(state: Aimed) -> float | None:
    top = sure_atom(state.history, state.values, state.probability)
    return top if top == state.values.max() else None


def _on_top(outcome: Outcome, state: Aimed, top: float) -> Outcome:
    """No point has passed a value that is surely reached often enough."""
    reached = float(np.exp(state.history.survival[1][-1]))
    others = tuple(warning for warning in outcome.warnings if warning not in state.warnings)
    if is_capped(state):
        return replace(outcome, quantile=_known(state, top, 0.0), warnings=others)
    warning = (
        f"The output reaches {state.sign * top:.6g} with a probability of about {reached:.1g}, and none of "
        f"{len(state.history)} points went beyond. If the model cannot, that is the quantile; no sample of "
        "this size can show it."
    )
    quantile = replace(_known(state, top, np.inf), errors=np.array([0.0, np.inf]))
    return replace(outcome, quantile=quantile, warnings=(*others, warning))


def _known(state: Aimed, value: float, error: float) -> Quantile:
    """Exactly, for an `error` of 0, or else as a guess."""
    mean = np.nan if error else value
    return Quantile(
        state.probability, state.threshold, np.array([value]), np.ones(1), np.full(2, error), mean, error, 0.0
    )
