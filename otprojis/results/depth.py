"""The verdict on an event that lies further out than the map of an input is known to be right."""

import numpy as np

from ..core.outcome import Outcome
from ..core.weighted import shares
from ..model.inputs.transform import InputTransform
from . import text

# Of the estimate: the share that may rest on doubtful values of an input, or be missed through them.
DOUBTFUL_SHARE = 0.1
# A map that is right this far reaches every probability that a run looks for.
FULL_DEPTH = 12.0


def depth_warnings(transform: InputTransform, outcome: Outcome, is_probability: bool) -> tuple[str, ...]:
    """A map that cuts a tail hides the failures there, so its error counts even if no point shows it."""
    depths, failures = transform.depths, outcome.failures
    if not (shallow := depths < FULL_DEPTH).any():
        return ()
    doubtful = np.zeros(transform.dimension, dtype=bool)
    if len(failures.values):
        doubtful = shares(failures) @ transform.beyond_depth(failures.values) > DOUBTFUL_SHARE
    if is_probability:
        doubtful |= transform.errors > DOUBTFUL_SHARE * outcome.estimate
    if not (doubtful := doubtful & shallow).any():
        return ()
    names = text.some([transform.names[index] for index in np.flatnonzero(doubtful)])
    return (
        f"The law of {names} is only known to be right up to {depths[doubtful].min():.1f} standard "
        "deviations, and the estimate may depend on what lies beyond. Build that input inside the model, "
        "from inputs of the usual families with a normal or Student copula.",
    )
