"""A regime in some states of the discrete inputs."""

import numpy as np

from ...arrays import Array
from ...batch import Calls
from ...box import Box
from ...discrete import Discrete
from ..group_testing import minimal
from ..residuals import TOLERANCE
from .causes import Boxed, Cause
from .tracer import Tracer


def by_states(tracer: Tracer, point: Array) -> Calls[Cause | None]:
    """The fewest of its states that give the same residual at ordinary values of the other inputs."""
    states = {each: each.states(point[None])[0] for each in tracer.discrete}
    if not (unusual := [each for each, state in states.items() if state not in (each.likeliest, -1)]):
        return None

    def having(others: Array, kept: list[Discrete]) -> Array:
        moved = others[None].copy()
        for each in tracer.discrete:
            if (state := states[each] if each in kept else each.likeliest) >= 0:
                each.put(moved, np.arange(1), np.array([state]), tracer.rng)
        return moved

    places = tracer.reference, tracer.rng.standard_normal(tracer.dimension)
    residuals = (yield from tracer.evaluate(np.vstack([having(x, unusual) for x in places]), True))[1]
    best = np.abs(residuals).argmax()
    if abs(residual := residuals[best]) < TOLERANCE:
        return None

    def shows(kept: list[Discrete]) -> Calls[bool]:
        return (yield from tracer.evaluate(having(places[best], kept), True))[1][0] / residual > 0.5

    kept = yield from minimal(unusual, shows)
    with_and_without = np.vstack([having(places[best], kept), having(places[best], [])])
    effect = np.ptp((yield from tracer.evaluate(with_and_without))[0])
    if not kept or effect < TOLERANCE:
        return None
    box = Box.whole(tracer.dimension)
    for each in kept:
        box &= each.box(states[each], tracer.dimension)
    return Boxed(having(places[best], kept)[0], box)
