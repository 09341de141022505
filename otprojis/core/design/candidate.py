"""From the surrogates to the design that they propose."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Mask, Rng
from .excess import Edge, Excess, foresee
from .experience import Experience
from .problem import Estimate, Problem
from .region import Region
from .solving import TOLERANCE, Function, cheapest, crossing, slopes_of

_PASSES = 3  # of edges and optimisation, at most, and one more for every two variables
_STILL = 0.25  # a move, in half-widths, that the last edges still describe
_BINDING = -0.04  # an excess from which a constraint is what holds the design back
_RELEVANT = -1.0  # one from which it soon may
_CERTAIN = 5.0  # the excess, either way, of a constraint whose values are all alike


@dataclass(frozen=True, eq=False)
class Candidate:
    """A design, and each constraint there as its surrogate sees it."""

    design: Array
    excesses: Array
    noises: Array  # of the surrogates, in units of excess
    slopes: Array  # (k,), the steepest among the constraints that matter
    edges: list[Edge | None]  # None where there is no surrogate
    sizing: bool

    @property
    def binding(self) -> Mask:
        """The constraints that a check should find at their caps."""
        return self.excesses >= (min(_BINDING, self.excesses.max()) if self.sizing else _BINDING)

    @property
    def miss(self) -> int:
        """1 if no design seems safe enough; -1 if all seem too safe to be sized; else 0."""
        worst = self.excesses.max()
        return 1 if worst > 2 * TOLERANCE else -1 if self.sizing and worst < -2 * TOLERANCE else 0


def propose(
    problem: Problem,
    experiences: Sequence[Experience],
    region: Region,
    checks: Sequence[Sequence[Estimate]],
    precise: bool,
    rng: Rng,
) -> Candidate:
    """Optimise, find the edges at the optimum, and so on. `checks` has the estimates at each design checked.

    A `precise` candidate also has its probabilities summed on the surrogates, which takes longer.
    """
    views = [_View(each, [check[j] for check in checks]) for j, each in enumerate(experiences)]

    def solve(start: Array) -> Array:
        excesses = [view.function for view in views]
        if problem.cost is None:
            return crossing(excesses, region, start)
        return cheapest(problem.cost, excesses, region, start, rng)

    design = region.centre
    for _ in range(_PASSES + problem.size // 2):
        for view in views:
            view.look_at(design, rng)
        design, last = solve(design), design
        if np.abs((design - last) / region.widths).max() < _STILL:
            break
    if precise:
        for view in views:
            view.sharpen(design, problem.error, rng)
        design = solve(design)
    functions = [view.function for view in views]
    excesses = np.array([function(design[None])[0] for function in functions])
    relevant = excesses >= min(_RELEVANT, excesses.max())
    return Candidate(
        design,
        excesses,
        np.array([view.excess.noise if view.excess else np.inf for view in views]),
        np.abs(slopes_of(functions, design, region.widths))[relevant].max(axis=0),
        [view.edges[-1] if view.edges else None for view in views],
        problem.cost is None,
    )


class _View:
    """The excess of one constraint, which each design looked at improves."""

    def __init__(self, experience: Experience, checks: Sequence[Estimate]) -> None:
        self._guess, self._constraint, self._checks = experience.guess, experience.constraint, checks
        constant = _CERTAIN if experience.always_fails else -_CERTAIN
        self.function: Function = lambda designs: np.full(len(designs), constant)
        self.edges: list[Edge] = []
        self.excess: Excess | None = None  # before any estimate corrects it

    def look_at(self, design: Array, rng: Rng) -> None:
        if self._guess is not None:
            self.edges.append(Edge.of(self._guess, self._constraint, design, rng))
            self.excess = Excess.of(self._guess, self._constraint, self.edges, rng)
            self.function = self.excess.matched(self._constraint, design, self._checks)

    def sharpen(self, design: Array, error: float, rng: Rng) -> None:
        if self.excess is not None and abs(self.function(design[None])[0]) < -_RELEVANT:
            own = foresee(self.excess.guess, design, error, rng)
            self.function = self.excess.matched(self._constraint, design, self._checks, own)
