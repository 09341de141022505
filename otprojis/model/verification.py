"""Checking that the model still gives the values that a checkpoint holds."""

import numpy as np

from .caller import Caller
from .errors import summary
from .limit_state import LimitState
from .record.ledger import FileLedger
from .record.study import agree
from .running.dispatch import Meter

_FREE = Meter(check=lambda: None, spend=lambda calls: None)  # these calls are no part of the study


def verify(ledger: FileLedger, state: LimitState, caller: Caller) -> None:
    """Run the model again on at most three points: the first, and the extremes of the latest batch."""
    if not (samples := ledger.samples(len(state.pipeline.outputs))):
        return
    (first_points, first_values), (last_points, last_values) = samples
    extremes = [last_values[:, 0].argmin(), last_values[:, -1].argmax()]
    points, distinct = np.unique([first_points[0], *last_points[extremes]], axis=0, return_index=True)
    recorded = np.array([first_values[0], *last_values[extremes]])[distinct]
    values = np.full_like(recorded, np.nan)
    errors: list[BaseException] = []
    physical = state.transform.to_physical(points)
    for rows, chunk in caller.run("values", physical, np.arange(len(points)), _FREE, halt=False):
        values[rows] = chunk.values
        errors += chunk.errors.values()
    # One failed run says nothing against a model that fails now and then.
    ran = ~np.isnan(values).any(axis=1)
    if not ran.any():
        cause = summary(errors[0]) if errors else "NaN"
        raise ledger.file.refusal(f"holds values at points where the model now fails ({cause})")
    if (differs := ran[:, None] & ~agree(values, recorded, first_values)).any():
        raise ledger.file.refusal(
            f"is from another model: this one no longer gives the recorded values "
            f"({float(values[differs][0])!r} for {float(recorded[differs][0])!r})"
        )
