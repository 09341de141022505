"""Univariate distributions that are known only by OpenTURNS' CDF, and an estimate of its error."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import openturns as ot

from ...core.arrays import Array
from .checks import is_standard_normal, own_sample
from .classes import REFUSALS, bounds, class_name
from .variables.atoms import Atoms
from .variables.inverse import Inverted
from .variables.scores import BEYOND_REACH, REACH, TOLERATED, Tails, between, score
from .variables.search import before, bisect
from .variables.variable import Traits, Variable

_MAX_DOUBLINGS = 120  # of OpenTURNS' numerical range: enough for a Cauchy tail
_MOST_ATOMS = 100_000  # a law on more integers is solved like a continuous one
_RANGE_TAIL = 1e-14  # the tail at which OpenTURNS ends its numerical ranges, and often its integrals
_BLOCK = 200  # values asked at once: no message or Ctrl-C gets through a call to OpenTURNS
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
_CHECKED_SCORES = np.arange(3.0, REACH, 0.25)
_EXACT_MASSES = {"Dirac", "FiniteDiscrete", "Bernoulli", "Binomial", "Poisson", "Geometric", "Polya"}


def numerical(law: Any) -> Variable:
    """The law from its probabilities, once they are found to be those of its own sampler."""
    variable = _as_atoms(law) if law.isDiscrete() else Checked(law)
    if class_name(law) not in _EXACT_MASSES:
        scores = variable.draw_scores(own_sample(law), np.random.default_rng(0))
        if not is_standard_normal(scores):
            raise ValueError(f"the distribution function of its {class_name(law)} disagrees with its sampler")
    return variable


class Unchecked(Inverted):
    """OpenTURNS' tail probabilities, taken on trust."""

    def __init__(self, law: Any) -> None:
        self._law = ot.Distribution(law)  # some classes hide the methods that take many points at once

    def _traits(self) -> Traits:
        (low,), (high,) = bounds(self._law)
        return Traits(low, high, self._law.isContinuous(), self._law.isIntegral(), _RANGE_TAIL)

    @cached_property
    def _span(self) -> tuple[float, float]:
        """The interval on which OpenTURNS is asked for probabilities."""
        support = self._law.getRange()
        return support.getLowerBound()[0], support.getUpperBound()[0]

    def tails(self, x: Array) -> Tails:
        (low, high), x = self._span, np.floor(x) if self._law.isIntegral() else x
        inside = (low <= x) & (x < high)
        below, above = np.array(x >= high, float), np.array(x < high, float)
        below[inside], above[inside] = self._ask(x[inside])
        return below, above

    def _ask(self, x: Array) -> Tails:
        if len(x) == 0:
            return x, x
        below = np.clip(_in_blocks(self._law.computeCDF, x), 0, 1)
        above, upper = 1 - below, below > 0.9
        if upper.any():
            above[upper] = _in_blocks(self._law.computeComplementaryCDF, x[upper])
        if np.isnan(below + above).any():
            raise ValueError(f"its distribution function is NaN at {x[np.isnan(below + above)][0]:g}")
        return below, np.clip(above, 0, 1)


class Checked(Unchecked):
    """OpenTURNS' tail probabilities, extended past its numerical range and compared with the density."""

    @cached_property
    def _span(self) -> tuple[float, float]:
        (low,), (high,) = bounds(self._law)
        support = self._law.getRange()
        start, end = support.getLowerBound()[0], support.getUpperBound()[0]
        return (
            low if np.isfinite(low) else self._extend(end, start, 0),
            high if np.isfinite(high) else self._extend(start, end, 1),
        )

    def _extend(self, origin: float, end: float, side: int) -> float:
        """Move an end of the range outwards for as long as the tail probability falls."""
        previous = self._ask(np.array([end]))[side][0]
        for _ in range(_MAX_DOUBLINGS):
            further = np.round(2 * end - origin) if self._law.isIntegral() else 2 * end - origin
            try:
                if (
                    previous < BEYOND_REACH
                    or not (tail := self._ask(np.array([further]))[side][0]) < previous
                ):
                    break
            except REFUSALS:
                break
            previous, end = tail, further
        return end

    def _traits(self) -> Traits:
        traits = super()._traits()
        # A law written in Python calls itself continuous unless told otherwise.
        continuous = traits.continuous and class_name(self._law) != "Python"
        return replace(traits, continuous=continuous, error=max(map(self._tail_error, (0, 1))))

    def _tail_error(self, side: int) -> float:
        cut, at_bound = self._lost_tail(side)
        if not self._law.isContinuous():
            return cut
        shown, confirmed = self._density_check(side)
        if class_name(self._law) == "Python":  # whose density may be a coarse difference
            shown = 0.0
        return max(cut, shown, 0.0 if at_bound else min(TOLERATED * confirmed, _RANGE_TAIL))

    def _lost_tail(self, side: int) -> tuple[float, bool]:
        """The probability lost where the computed tail jumps to 0, and whether it ends at a true bound."""
        low, high = self._span
        if self._law.isIntegral() and np.isfinite(bounds(self._law)[side][0]):
            return 0.0, True
        limit, ends = (-REACH, REACH)[side], (np.array([before(low)]), np.array([high]))
        last = bisect(lambda x: self.scores(x) < limit, *ends)[1 - side]
        inner = last + (1 - 2 * side) * 4096 * np.spacing(np.abs(last))
        lost, near = self.tails(np.append(last, inner))[side]
        if lost < near / 1.5:  # all that is lost lies within a float of the bound
            return 0.0, True
        return (0.0, True) if lost > 1e-3 else (float(lost), False)  # so large a drop is an atom

    def _density_check(self, side: int) -> tuple[float, float]:
        """The error that the integral of the density shows, and the least tail that it confirms."""
        low, high = self._span
        targets = (2 * side - 1) * _CHECKED_SCORES
        ends = np.full(len(targets), low), np.full(len(targets), high)
        marks = np.sort(bisect(lambda x: self.scores(x) < targets, *ends)[1])
        starts, widths = marks[:-1], np.diff(marks)
        tails = self.tails(marks)
        masses = between((tails[0][:-1], tails[1][:-1]), (tails[0][1:], tails[1][1:]))
        try:
            nodes = starts[:, None] + widths[:, None] * (1 + _NODES) / 2
            densities = _in_blocks(self._law.computePDF, nodes.ravel()).reshape(nodes.shape)
        except REFUSALS:
            return 0.0, 1.0
        densities = np.nan_to_num(densities, posinf=0.0)
        gaps = np.abs(densities @ _WEIGHTS * widths / 2 - masses)
        # The rule cannot integrate a density that jumps, or a cell of a few floats.
        steady = np.ptp(np.log(np.maximum(densities, 1e-300)), axis=1) < 10
        steady &= (widths > 1e4 * np.spacing(np.abs(starts))) & (masses > 0)
        agree = gaps <= 5 * TOLERATED * masses
        confirmed = np.minimum(tails[side][:-1], tails[side][1:])[steady & agree]
        return float(np.max(gaps, where=steady & ~agree, initial=0.0)), float(confirmed.min(initial=1.0))


def _in_blocks(method: Callable[[ot.Sample], ot.Sample], x: Array) -> Array:
    blocks = np.array_split(x[:, None], 1 + len(x) // _BLOCK)
    return np.concatenate([np.ravel(method(ot.Sample(block))) for block in blocks])


def _as_atoms(law: Any) -> Variable:
    """A discrete law as a list of atoms, unless they are too many."""
    name, support = class_name(law), law.getRange()
    (low,), (high,) = bounds(law)
    if name in ("Dirac", "FiniteDiscrete") or not law.isIntegral():
        points = np.array(law.getSupport())
        masses = law.getProbabilities() if name == "FiniteDiscrete" else law.computePDF(points)
        error = 0.0 if np.isfinite(high - low) else _RANGE_TAIL
        return Atoms(points, np.array(masses), error)
    first, last = np.ceil(support.getLowerBound()[0]), np.floor(support.getUpperBound()[0])
    if last - first > _MOST_ATOMS:
        first, last = _bulk(Unchecked(law))
    # OpenTURNS ends an infinite support at a tail of 1e-14; three times as wide reaches 1e-42.
    margin = 2 * (last - first + 5)
    first, last = max(np.ceil(low), first - margin), min(np.floor(high), last + margin)
    if last - first > _MOST_ATOMS:
        return Checked(law)
    points = np.arange(first, last + 1)
    masses = np.ravel(ot.Distribution(law).computePDF(points[:, None]))
    ends = np.flatnonzero(masses > 0)[[0, -1]]
    cut = (points[ends] != [low, high]) & (points[ends] != 0)  # Poisson's law declares no lower bound
    error = float(masses[ends] @ cut) * len(points) ** 0.5
    if name not in _EXACT_MASSES and (missing := abs(1 - masses.sum())) > 1e-13:
        error += missing
    return Atoms(points, masses, error)


def _bulk(law: Variable) -> Array:
    """The integers between which all but the numerical tails of a law lie."""
    limits = score(np.array([_RANGE_TAIL, 1]), np.array([1, _RANGE_TAIL]))
    ends = np.full(2, 2.0**53)
    return np.ceil(bisect(lambda x: law.scores(x) < limits, -ends, ends)[1])
