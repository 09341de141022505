"""From the surrogates to the design that they propose."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ...arrays import Array, Mask, Rng
from .deficit import Contour, Deficit, predicted_probability
from .joint import Evaluations
from .problem import DesignProblem, Estimate
from .region import TrustRegion
from .solving import TOLERANCE, Function, cheapest, crossing, slopes_of

Checks = Sequence[Sequence[Estimate]]  # of each constraint, at each design checked

_PASSES = 3  # of contours and optimisation, at most, and one more for every two variables
_SMALL_MOVE = 0.25  # a move, in half-widths, that the last contours still describe
_ACTIVE = -0.04  # the deficit from which a constraint is active
_RELEVANT = -1.0  # one from which it soon may
_CERTAIN = 5.0  # the deficit, either way, of a constraint whose values are all alike


@dataclass(frozen=True, eq=False)
class Approximation:
    """One constraint by its surrogate. The contour at each design tried improves it."""

    evaluations: Evaluations
    contours: tuple[Contour, ...] = ()
    deficit: Deficit | None = None  # before any estimate corrects it; None if there is no surrogate
    predicted: Estimate | None = None  # the surrogate's probability, by importance sampling

    def around(self, design: Array, rng: Rng) -> "Approximation":
        if (joint := self.evaluations.joint) is None:
            return self
        contours = (*self.contours, Contour.of(joint, design, rng))
        return replace(self, contours=contours, deficit=Deficit.of(joint, contours, rng))

    def refined(self, design: Array, error: float, rng: Rng) -> "Approximation":
        if self.deficit is None:
            return self
        return replace(self, predicted=predicted_probability(self.deficit.joint, design, error, rng))

    def function(self, design: Array, checks: Sequence[Estimate]) -> Function:
        """The deficit, for use near `design`."""
        if (plain := self.evaluations.plain) is not None:
            return plain.matched(design, checks)
        if self.deficit is None:
            return partial(_constant, _CERTAIN if self.evaluations.always_fails else -_CERTAIN)
        return self.deficit.matched(design, checks, self.predicted)


@dataclass(frozen=True, eq=False)
class Candidate:
    problem: DesignProblem
    design: Array
    approximations: tuple[Approximation, ...]
    functions: list[Function]  # the deficits that the design is best for

    @cached_property
    def deficits(self) -> Array:
        return np.array([function(self.design[None])[0] for function in self.functions])

    @property
    def noises(self) -> Array:
        """Of the surrogates, in units of deficit."""
        return np.array([each.deficit.noise if each.deficit else np.inf for each in self.approximations])

    @property
    def active(self) -> Mask:
        """The constraints that a check should find at their targets."""
        return self.deficits >= (_ACTIVE if self.problem.cost else min(_ACTIVE, self.deficits.max()))

    @property
    def miss(self) -> int:
        """1 if no design seems safe enough; -1 if all seem too safe to be sized; else 0."""
        worst = self.deficits.max()
        return 1 if worst > 2 * TOLERANCE else -1 if not self.problem.cost and worst < -2 * TOLERANCE else 0

    def probabilities(self, design: Array) -> list[float]:
        pairs = zip(self.problem.constraints, self.functions, strict=True)
        found = [constraint.probability_at(function(design[None])[0]) for constraint, function in pairs]
        return np.where(self._is_plain, 0.0, found).tolist()

    @property
    def _is_plain(self) -> Mask:
        return np.array([each.evaluations.plain is not None for each in self.approximations])

    def slopes(self, region: TrustRegion) -> Array:
        """For each variable, the steepest among the constraints that matter."""
        relevant = (self.deficits >= min(_RELEVANT, self.deficits.max())) & ~self._is_plain
        return np.abs(slopes_of(self.functions, self.design, region.widths))[relevant].max(
            axis=0, initial=0.0
        )

    def corrected(self, region: TrustRegion, checks: Checks, rng: Rng) -> "Candidate":
        """The best design by the same approximations, made to agree with the checks."""
        functions = [
            approximation.function(self.design, [check[index] for check in checks])
            for index, approximation in enumerate(self.approximations)
        ]
        if self.problem.cost is None:
            design = crossing(functions, region, self.design)
        else:
            design = cheapest(self.problem.cost, functions, region, self.design, rng)
        return replace(self, design=design, functions=functions)

    def moved(self, design: Array) -> "Candidate":
        """At a design next to its own, which is taken to have the same deficits."""
        pairs = zip(self.functions, self.deficits - replace(self, design=design).deficits, strict=True)
        return replace(self, design=design, functions=[partial(_shifted, *pair) for pair in pairs])

    def forced(self, design: Array) -> "Candidate":
        """At a design that is taken to meet the nearest target exactly, whatever the surrogates say."""
        candidate = replace(self, design=design)
        shifted = candidate.deficits - candidate.deficits.max()
        return replace(candidate, functions=[partial(_constant, deficit) for deficit in shifted])

    def refined(self, region: TrustRegion, checks: Checks, rng: Rng) -> "Candidate":
        """With the probabilities that matter sampled on the surrogates, which is too slow for each step."""
        approximations = tuple(
            each.refined(self.design, self.problem.error, rng) if abs(deficit) < -_RELEVANT else each
            for each, deficit in zip(self.approximations, self.deficits, strict=True)
        )
        return replace(self, approximations=approximations).corrected(region, checks, rng)


def propose(
    problem: DesignProblem, evaluations: Sequence[Evaluations], region: TrustRegion, checks: Checks, rng: Rng
) -> Candidate:
    """Find the contours at a design, optimise, find them at the optimum, and so on."""
    candidate = Candidate(problem, region.centre, tuple(map(Approximation, evaluations)), [])
    for _ in range(_PASSES + problem.size // 2):
        last = candidate.design
        approximations = tuple(approximation.around(last, rng) for approximation in candidate.approximations)
        candidate = replace(candidate, approximations=approximations).corrected(region, checks, rng)
        if np.abs((candidate.design - last) / region.widths).max() < _SMALL_MOVE:
            break
    return candidate


def _shifted(function: Function, shift: float, designs: Array) -> Array:
    return function(designs) + shift


def _constant(deficit: float, designs: Array) -> Array:
    return np.full(len(designs), deficit)
