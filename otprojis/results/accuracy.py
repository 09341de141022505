"""The warning for an event that lies beyond the range in which an input's transform is accurate."""

import numpy as np

from ..core.outcome import Outcome
from ..core.weighted import shares
from ..model.inputs.transform import InputTransform
from . import text

# Of the estimate: the share that may rest on inaccurate values of an input, or be missed through them.
_MAX_SHARE = 0.1
# In standard deviations. A transform that is accurate this far covers every probability looked for.
_FULL_RANGE = 12.0


def accuracy_warnings(transform: InputTransform, outcome: Outcome, is_probability: bool) -> tuple[str, ...]:
    """A transform that cuts a tail hides the failures there, so its error counts with no point to show it."""
    ranges, failures = transform.depths, outcome.failures
    if not (limited := ranges < _FULL_RANGE).any():
        return ()
    affected = np.zeros(transform.dimension, dtype=bool)
    if len(failures.values):
        affected = shares(failures) @ transform.beyond_depth(failures.values) > _MAX_SHARE
    if is_probability:
        affected |= transform.errors > _MAX_SHARE * outcome.estimate
    if not (affected := affected & limited).any():
        return ()
    names = text.some([transform.names[index] for index in np.flatnonzero(affected)])
    return (
        f"The law of {names} is only known to be right up to {ranges[affected].min():.1f} standard "
        "deviations, and the estimate may depend on what lies beyond. Build that input inside the model, "
        "from inputs of the usual families with a normal or Student copula.",
    )
