"""The order in which causes are sought."""

import numpy as np

from ...arrays import Array
from ...batch import Calls
from .causes import Cause
from .faces import by_jump
from .rises import by_rise
from .states import by_states
from .tracer import Tracer


def trace(tracer: Tracer, point: Array, smooth: bool) -> Calls[Cause | None]:
    """None if the outlier is an error of a smooth surrogate, or a combination that it can learn.

    With `smooth`, a smooth rise along one input counts as a regime too.
    """
    if found := (yield from by_states(tracer, point)):
        return found
    start = np.where(tracer.stepped, point, tracer.reference)
    readings = yield from tracer.evaluate(ends := np.array([start, point]))
    if (pair := (yield from tracer.jump(ends, readings))) is not None:
        return (yield from by_jump(tracer, pair))
    return (yield from by_rise(tracer, ends, readings, smooth))
