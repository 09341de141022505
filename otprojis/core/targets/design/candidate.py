"""From the surrogates to the design that they propose."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ...arrays import Array, Mask, Rng
from .excess import Edge, Excess, foresee
from .experience import Experience
from .problem import Estimate, Problem
from .region import Region
from .solving import TOLERANCE, Function, cheapest, crossing, slopes_of

Checks = Sequence[Sequence[Estimate]]  # of each constraint, at each design checked

_PASSES = 3  # of edges and optimisation, at most, and one more for every two variables
_STILL = 0.25  # a move, in half-widths, that the last edges still describe
_BINDING = -0.04  # an excess from which a constraint is what holds the design back
_RELEVANT = -1.0  # one from which it soon may
_CERTAIN = 5.0  # the excess, either way, of a constraint whose values are all alike


@dataclass(frozen=True, eq=False)
class View:
    """One constraint as its surrogate sees it. Each design looked at improves that."""

    experience: Experience
    edges: tuple[Edge, ...] = ()
    excess: Excess | None = None  # before any estimate corrects it; None if there is no surrogate
    own: Estimate | None = None  # the surrogate's probability, summed with care

    def looking_at(self, design: Array, rng: Rng) -> "View":
        if (guess := self.experience.guess) is None:
            return self
        edges = (*self.edges, Edge.of(guess, self.experience.constraint, design, rng))
        return replace(self, edges=edges, excess=Excess.of(guess, self.experience.constraint, edges, rng))

    def function(self, design: Array, checks: Sequence[Estimate]) -> Function:
        """The excess, for use near `design`."""
        if self.excess is None:
            return partial(_constant, _CERTAIN if self.experience.always_fails else -_CERTAIN)
        return self.excess.matched(self.experience.constraint, design, checks, self.own)


@dataclass(frozen=True, eq=False)
class Candidate:
    problem: Problem
    design: Array
    views: tuple[View, ...]
    functions: list[Function]  # the excesses that the design is best for

    @cached_property
    def excesses(self) -> Array:
        return np.array([function(self.design[None])[0] for function in self.functions])

    @property
    def noises(self) -> Array:
        """Of the surrogates, in units of excess."""
        return np.array([view.excess.noise if view.excess else np.inf for view in self.views])

    @property
    def binding(self) -> Mask:
        """The constraints that a check should find at their caps."""
        return self.excesses >= (_BINDING if self.problem.cost else min(_BINDING, self.excesses.max()))

    @property
    def miss(self) -> int:
        """1 if no design seems safe enough; -1 if all seem too safe to be sized; else 0."""
        worst = self.excesses.max()
        return 1 if worst > 2 * TOLERANCE else -1 if not self.problem.cost and worst < -2 * TOLERANCE else 0

    def probabilities(self, design: Array) -> list[float]:
        pairs = zip(self.problem.constraints, self.functions, strict=True)
        return [constraint.probability_at(function(design[None])[0]) for constraint, function in pairs]

    def slopes(self, region: Region) -> Array:
        """For each variable, the steepest among the constraints that matter."""
        relevant = self.excesses >= min(_RELEVANT, self.excesses.max())
        return np.abs(slopes_of(self.functions, self.design, region.widths))[relevant].max(axis=0)

    def corrected(self, region: Region, checks: Checks, rng: Rng) -> "Candidate":
        """The best design by the same views, made to agree with the checks."""
        functions = [
            view.function(self.design, [check[index] for check in checks])
            for index, view in enumerate(self.views)
        ]
        if self.problem.cost is None:
            design = crossing(functions, region, self.design)
        else:
            design = cheapest(self.problem.cost, functions, region, self.design, rng)
        return replace(self, design=design, functions=functions)

    def forced(self, design: Array) -> "Candidate":
        """At a design that is accurate to be on the nearest cap, whatever the surrogates say."""
        candidate = replace(self, design=design)
        shifted = candidate.excesses - candidate.excesses.max()
        return replace(candidate, functions=[partial(_constant, excess) for excess in shifted])

    def sharpened(self, region: Region, checks: Checks, rng: Rng) -> "Candidate":
        """With the probabilities that matter summed on the surrogates: too slow to do at each step."""
        views = tuple(
            replace(view, own=foresee(view.excess.guess, self.design, self.problem.error, rng))
            if view.excess and abs(excess) < -_RELEVANT
            else view
            for view, excess in zip(self.views, self.excesses, strict=True)
        )
        return replace(self, views=views).corrected(region, checks, rng)


def propose(
    problem: Problem, experiences: Sequence[Experience], region: Region, checks: Checks, rng: Rng
) -> Candidate:
    """Find the edges at a design, optimise, find them at the optimum, and so on."""
    candidate = Candidate(problem, region.centre, tuple(map(View, experiences)), [])
    for _ in range(_PASSES + problem.size // 2):
        last = candidate.design
        views = tuple(view.looking_at(last, rng) for view in candidate.views)
        candidate = replace(candidate, views=views).corrected(region, checks, rng)
        if np.abs((candidate.design - last) / region.widths).max() < _STILL:
            break
    return candidate


def _constant(excess: float, designs: Array) -> Array:
    return np.full(len(designs), excess)
