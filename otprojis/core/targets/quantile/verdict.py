"""The quantile of a run, finished or not, and the reasons of its own not to rely on it."""

from dataclasses import replace

import numpy as np

from ...engine.exploration import is_unresolved
from ...estimation.estimator import Estimator
from ...outcome import Outcome, Quantile
from .atoms import sure_atom
from .moving import Aimed
from .superquantile import with_superquantile
from .tally import QuantileTally

_LARGEST_ERROR = 0.2  # of the probability at the quantile; no finished stage leaves as much
# Of n independent points, none passes a plateau that under 3 / n would. Those of chains are worth a third.
_UNSEEN_POINTS = 10

_ASTRAY = (
    "The threshold that the run aimed at proved far from the quantile, where its points are too few. Allow "
    "more calls, and give the model an output that grows steadily into its tail."
)
_INFINITE = (
    "Failed runs and infinite outputs have more than the probability asked for, so the quantile is infinite. "
    "Mend the model."
)


def with_quantile(outcome: Outcome, state: Aimed, estimator: Estimator) -> Outcome:
    """`outcome` is that of the event beyond the run's last threshold."""
    if isinstance(estimator, QuantileTally) and (quantile := _estimated(estimator)) is not None:
        warnings = outcome.warnings or (_ASTRAY,) * (estimator.error > _LARGEST_ERROR)
    elif state.hopeless and (top := _top_plateau(state)) is not None:
        quantile, doubts = _on_top(state, top)
        warnings = (*(warning for warning in outcome.warnings if warning not in state.warnings), *doubts)
    else:
        guess = state.threshold if state.history.laws else np.nan
        quantile, warnings = _known(state, guess, np.inf), outcome.warnings or (_ASTRAY,)
    if np.isinf(quantile.within(0)):
        warnings += (_INFINITE,)
    return replace(outcome, quantile=quantile, warnings=warnings)


def is_capped(state: Aimed) -> bool:
    """Whether the highest value is surely the quantile: infinite, or a plateau that many points end on."""
    if (top := _top_plateau(state)) is None:
        return False
    _, log_probabilities, sizes = state.history.survival
    unseen = _UNSEEN_POINTS * np.exp(log_probabilities[-1]) / sizes[-1]
    probed = state.search.reach is not None and not is_unresolved(state)
    return top == np.inf or (unseen < state.probability and probed)


def _estimated(estimator: QuantileTally) -> Quantile | None:
    """None if the stage's points do not reach it."""
    estimator.judge()
    if estimator.quantile is None or estimator.quantile.within(0) == -np.inf:
        return None
    return with_superquantile(estimator.quantile, estimator.curves())


def _top_plateau(state: Aimed) -> float | None:
    """A value that is surely reached often enough, and that no point has passed."""
    top = sure_atom(state.history, state.values, state.probability)
    return top if top == state.values.max() else None


def _on_top(state: Aimed, top: float) -> tuple[Quantile, tuple[str, ...]]:
    if is_capped(state):
        return _known(state, top, 0.0), ()
    warning = (
        f"The output reaches {state.sign * top:.6g} with a probability of about "
        f"{np.exp(state.history.survival[1][-1]):.1g}, and none of {len(state.history)} points went beyond. "
        "If the model cannot, that is the quantile; no sample of this size can show it."
    )
    return replace(_known(state, top, np.inf), errors=np.array([0.0, np.inf])), (warning,)


def _known(state: Aimed, value: float, error: float) -> Quantile:
    """Exactly, for an `error` of 0, or else as a guess."""
    mean = np.nan if error else value
    return Quantile(
        state.probability, state.threshold, np.array([value]), np.ones(1), np.full(2, error), mean, error
    )
