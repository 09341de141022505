"""A boundary that several inputs set, as a plane."""

from dataclasses import replace

import numpy as np

from ...arrays import Array, Indices
from ...batch import Calls
from ..gates import HalfSpace
from .causes import Cause, Oblique
from .tracer import NUDGE, REACH, Tracer, mixed

_ROUNDS, _LEAST_CLOUD = 6, 6  # of the points around an oblique boundary that give its normal
_TANGENTS, _CURVED = 3, 1.0  # at most; another is fitted if the boundary lies so far from the last
_TRIALS = 10  # points that tell a known boundary from a new one, but for once in 500 times


def tangent_plane(tracer: Tracer, centre: Array, inputs: Indices, size: float) -> Calls[Cause | None]:
    """Its tangent plane where it is likeliest, by Rackwitz and Fiessler's iteration."""
    found = None
    for _ in range(_TANGENTS):
        if (tangent := (yield from _tangent(tracer, centre, inputs, size))) is None:
            break
        found, normal = tangent
        start = mixed(centre, 0 * centre, inputs)
        ends = np.array([start, start + (centre @ normal + _CURVED) * normal])
        if (pair := (yield from tracer.jump_between(ends))) is None:
            break
        centre, shift = pair.mean(axis=0), pair.mean(axis=0) - centre
        found = found.moved(shift)
        if abs(shift @ normal) < _CURVED:
            break
    if found is None:
        return None
    ends = centre + np.outer([NUDGE / 3, max(REACH - centre @ normal, 1)], normal)
    pair = yield from tracer.jump_between(ends)
    return found if pair is None else replace(found, across=pair.mean(axis=0) - centre)


def has_normal(tracer: Tracer, centre: Array, normal: Array, size: float) -> Calls[bool]:
    """Whether steps along the normal lead to the higher side, whatever steps across it are added."""
    steps, sides = tracer.rng.standard_normal((_TRIALS, tracer.dimension)), np.resize([1, -1], _TRIALS)
    steps = steps * ~tracer.stepped + np.outer(1.2 * sides - steps @ normal, normal)
    values = (yield from tracer.evaluate(centre + min(size / 8, NUDGE) * steps))[1]
    return np.ptp(values) > size / 2 and np.sign(values - _middle(values)) @ sides == _TRIALS


def _tangent(
    tracer: Tracer, centre: Array, inputs: Indices, size: float
) -> Calls[tuple[Oblique, Array] | None]:
    """Points so near the boundary that their outputs tell their side, each round nearer to its plane."""
    radius, count = min(size / 8, NUDGE), max(_LEAST_CLOUD, len(inputs))
    offsets, values = np.empty((0, tracer.dimension)), np.empty(0)
    for _ in range(_ROUNDS):
        drawn = np.zeros((count, tracer.dimension))
        drawn[:, inputs] = tracer.rng.standard_normal((count, len(inputs)))
        if len(values):
            gate = HalfSpace.fit(offsets, values > _middle(values), inputs)
            drawn -= np.outer(gate.distances(drawn), gate.normal(tracer.dimension))
        offsets = np.vstack([offsets, drawn])
        values = np.append(values, (yield from tracer.evaluate(centre + radius * drawn))[1])
    points, inside = centre + radius * offsets, values > _middle(values)
    if np.ptp(values) < size / 2:
        return None
    sign = -1 if HalfSpace.fit(offsets, inside, inputs).normal(tracer.dimension) @ centre < 0 else 1
    normal = HalfSpace.fit(offsets, inside := inside ^ (sign < 0), inputs).normal(tracer.dimension)
    deepest = points[inside][np.argmax(offsets[inside] @ normal)]
    return Oblique(deepest, inputs, points, inside, sign), normal


def _middle(values: Array) -> float:
    return float(values.min() + values.max()) / 2
