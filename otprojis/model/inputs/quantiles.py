"""Any law of one variable as a function of a normal score, and back."""

from collections.abc import Callable
from typing import Any

import numpy as np
import openturns as ot

from ...core.arrays import Array, Mask, Rng
from .families import FAMILIES, MAX_SCORE, Form, by_tail, score, truncated_score

_RELIABLE_TAIL = 1e-6  # OpenTURNS solves for a quantile to an absolute 1e-12 or so
_TAIL_TOLERANCE = 1e-6  # relative
_MAX_DOUBLINGS = 100  # of OpenTURNS' numerical range: enough for a Cauchy tail
_MAX_HALVINGS = 100  # of a bracket, which may start as wide as that range
_MAX_ATOMS = 1_000_000  # a law with more is solved like a continuous one


def bounds(law: Any) -> tuple[Array, Array]:
    """The ends of a law's support in each dimension, infinite where it has none."""
    support = law.getRange()
    return (
        np.where(list(support.getFiniteLowerBound()), support.getLowerBound(), -np.inf),
        np.where(list(support.getFiniteUpperBound()), support.getUpperBound(), np.inf),
    )


def form_of(law: Any) -> Form:
    """The law as a kernel of the normal score."""
    if (name := law.getClassName()) in FAMILIES:
        return FAMILIES[name](*law.getParameter())
    support = law.getRange()
    if law.isDiscrete() and not (law.isIntegral() and support.getVolume() > _MAX_ATOMS):
        return Form(Atoms(law))
    if name == "TruncatedDistribution" and law.isContinuous():
        return Form(_Truncated(law.getDistribution().getImplementation(), law.getBounds()))
    return Form(_Solved(law))


def scores_of(law: Any, values: Array) -> Array:
    """The normal scores of values of a continuous law, of any shape."""
    sample = ot.Sample(np.ascontiguousarray(values.reshape(-1, 1)))
    below, above = np.array(law.computeCDF(sample)), np.array(law.computeComplementaryCDF(sample))
    return score(below, above).reshape(values.shape)


class LawKernel:
    """A kernel made for one law that has no closed form."""


class Atoms(LawKernel):
    """A discrete law: each value owns a cell of scores."""

    def __init__(self, law: Any) -> None:
        values = np.unique(np.array(law.getSupport()))
        (low,), (high,) = bounds(law)
        if law.isIntegral() and np.isinf(high - low):
            # OpenTURNS ends an infinite support at a tail of 1e-14; three times as wide reaches 1e-42.
            reach = 2 * (values[-1] - values[0] + 5)
            values = np.arange(max(low, values[0] - reach), min(high, values[-1] + reach) + 1)
        masses = np.ravel(law.computePDF(values[:, None]))
        self._values, masses = values[masses > 0], masses[masses > 0] / masses.sum()
        edges = score(np.cumsum(masses)[:-1], np.cumsum(masses[::-1])[::-1][1:])
        self._edges = np.concatenate([[-np.inf], edges, [np.inf]])

    def __call__(self, z: Array) -> Array:
        return self._values[np.searchsorted(self._edges[1:-1], z)]

    def scores(self, values: Array, rng: Rng) -> Array:
        """Scores spread over each value's cell, as those that lead to it are."""
        cell = np.searchsorted((self._values[1:] + self._values[:-1]) / 2, values)
        return truncated_score(rng.standard_normal(values.shape), self._edges[cell], self._edges[cell + 1])


class _Truncated(LawKernel):
    """A truncated law, as accurate as the whole one since the scores are truncated instead."""

    def __init__(self, whole: Any, kept: ot.Interval) -> None:
        self._whole = form_of(whole)
        low, high = scores_of(whole, np.array([kept.getLowerBound()[0], kept.getUpperBound()[0]]))
        self._low = low if kept.getFiniteLowerBound()[0] else -MAX_SCORE
        self._high = high if kept.getFiniteUpperBound()[0] else MAX_SCORE

    def __call__(self, z: Array) -> Array:
        kernel, location, scale, shapes = self._whole
        return location + scale * kernel(truncated_score(z, self._low, self._high), *shapes)


class _Solved(LawKernel):
    """OpenTURNS' quantiles where they are right, and a search on its tail probabilities elsewhere."""

    def __init__(self, law: Any) -> None:
        self._law = ot.Distribution(law)  # some classes hide the method that takes many levels at once

    def __call__(self, z: Array) -> Array:
        values = by_tail(z, lambda p: self._quantiles(p, False), lambda q: self._quantiles(q, True))
        return np.round(values) if self._law.isIntegral() else values

    def _quantiles(self, tails: Array, upper: bool) -> Array:
        if len(tails) == 0:
            return tails
        values = np.array(self._law.computeQuantile(np.maximum(tails, _RELIABLE_TAIL).tolist(), upper))[:, 0]
        wrong = tails < _RELIABLE_TAIL
        if self._law.isContinuous():
            wrong |= ~(np.abs(self._tail(values, upper) - tails) <= _TAIL_TOLERANCE * tails)
        if wrong.any():
            targets = tails[wrong]
            marks = self._marks(targets.min(), upper)
            beyond = np.minimum(
                1 + (self._tail(marks[1:], upper) > targets[:, None]).sum(axis=1), len(marks) - 1
            )
            values[wrong] = bisect(lambda x: self._tail(x, upper) > targets, marks[beyond - 1], marks[beyond])
        return values

    def _tail(self, values: Array, upper: bool) -> Array:
        tail = self._law.computeComplementaryCDF if upper else self._law.computeCDF
        return np.ravel(tail(np.ascontiguousarray(values[:, None])))

    def _marks(self, least_tail: float, upper: bool) -> Array:
        """Values from one end of the law toward the other, as far as `least_tail`."""
        support = self._law.getRange()
        start, end = np.array([support.getLowerBound()[0], support.getUpperBound()[0]])[:: 1 if upper else -1]
        if np.isfinite(bounds(self._law)[upper][0]):
            return end + (start - end) * 0.5 ** np.arange(0, 500, 25)  # so that a bound at 0 is resolved
        marks, previous = [start, end], 1.0
        # A tail that no longer falls is rounding noise.
        while least_tail < (tail := self._tail(np.array(marks[-1:]), upper)[0]) < previous:
            marks.append(2 * marks[-1] - start)
            previous = tail if len(marks) < _MAX_DOUBLINGS else 0.0
        return np.array(marks)


def bisect(is_short: Callable[[Array], Mask], near: Array, far: Array) -> Array:
    """For each bracket, the point nearest to `near` that is not short."""
    for _ in range(_MAX_HALVINGS):
        middle = (near + far) / 2
        if ((middle == near) | (middle == far)).all():
            break
        short = is_short(middle)
        near, far = np.where(short, middle, near), np.where(short, far, middle)
    return far
