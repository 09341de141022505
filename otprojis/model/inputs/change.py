"""A change of input distribution: the map between the two standard spaces, and the likelihood ratio."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import openturns as ot
from scipy import special

from ...core.arrays import Array, Mask
from .conditional import CopulaScores
from .dependence import Gaussian, Student
from .joint import Joint
from .transform import InputTransform
from .variables.scores import MAX_SCORE
from .variables.search import before
from .variables.variable import Variable

# In scores, on each side of a point: wide against the noise of a quadrature, narrow against curvature.
_WINDOW = 0.01
_EDGES = np.linspace(-12, 12, 2401)  # the scores that cut a law into cells, to see which another one lacks
_ROUNDING = 1e-9  # of a cell's place: a narrower one would have no probability in floating point
_FARTHEST = 8.5  # the score of a value outside a support


@dataclass(frozen=True, eq=False)
class LawChange:
    old: InputTransform
    new: InputTransform

    @cached_property
    def columns(self) -> list[int]:
        """The inputs whose marginal law may differ."""
        pairs = enumerate(zip(self.old.joint.variables, self.new.joint.variables, strict=True))
        return [column for column, (old, new) in pairs if old != new or not self._by_marginals]

    def forward(self, points: Array) -> Array:
        """From the old standard space to the new."""
        return self._converted(points, self.old.joint, self.new.joint)

    def backward(self, points: Array) -> Array:
        return self._converted(points, self.new.joint, self.old.joint)

    def log_ratios(self, points: Array, moved: Array) -> Array:
        """The new density over the old, at old standard `points` whose `forward` images are `moved`."""
        old, new = self.old.joint, self.new.joint
        if self._by_marginals:
            scores, found = old.scores(points), _log_copula(new, moved) - _log_copula(old, points)
            for column in self.columns:
                found += _log_ratio(old.variables[column], new.variables[column], scores[:, column])
        else:
            found = np.subtract(*self._log_densities(self.old.to_physical(points)))
        return np.nan_to_num(found, nan=-np.inf, neginf=-np.inf)

    def unsupported(self) -> Array:
        """For each input, the new probability of the values that the old law never takes."""
        masses, old, new = np.zeros(self.old.dimension), self.old.joint, self.new.joint
        if self._by_marginals:
            for column in self.columns:
                masses[column] = _unsupported(old.variables[column], new.variables[column])
            return masses
        (lows, highs), (new_lows, new_highs) = old.bounds, new.bounds
        draws = new.forward(np.random.default_rng(0).standard_normal((1000, len(masses))))
        mixed = self.old.distribution.isContinuous() != self.new.distribution.isContinuous()
        lacking = 1.0 if mixed else np.mean(self._log_densities(draws)[1] <= ot.SpecFunc.LowestScalar)
        return np.where((new_lows < lows) | (new_highs > highs), 1.0, lacking)

    @cached_property
    def _by_marginals(self) -> bool:
        """Whether both laws are marginals and copulas. Else only OpenTURNS knows their densities."""
        blocks = self.old.joint.blocks + self.new.joint.blocks
        return all(isinstance(block, Gaussian | Student | CopulaScores) for _, block in blocks)

    def _log_densities(self, values: Array) -> list[Array]:
        """The new and the old."""
        return [np.ravel(law.distribution.computeLogPDF(ot.Sample(values))) for law in (self.new, self.old)]

    def _converted(self, points: Array, source: Joint, target: Joint) -> Array:
        if not self._by_marginals:
            return np.nan_to_num(target.backward(source.forward(points)), posinf=_FARTHEST, neginf=-_FARTHEST)
        scores, rng = source.scores(points).copy(), np.random.default_rng(0)
        for column in self.columns:
            found = target.variables[column].draw_scores(
                source.variables[column].values(scores[:, column]), rng
            )
            scores[:, column] = np.where(np.abs(found) < MAX_SCORE, found, np.sign(found) * _FARTHEST)
        for columns, block in target.blocks:
            scores[:, columns] = block.backward(scores[:, columns])
        return scores


def _log_copula(joint: Joint, points: Array) -> Array:
    return sum(
        (block.log_copula(points[:, columns]) for columns, block in joint.blocks), np.zeros(len(points))
    )


def _log_ratio(old: Variable, new: Variable, scores: Array) -> Array:
    """The log likelihood ratio, from the probabilities of a short interval around each value, or atom."""
    values = old.values(scores)
    spread = np.where(_is_atom(old, values), 0, _WINDOW)
    lows, highs = (
        np.minimum(old.values(scores - spread), values),
        np.maximum(old.values(scores + spread), values),
    )
    inside = (new.traits.low <= values) & (values <= new.traits.high)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(inside, np.log(new.mass(lows, highs)) - np.log(old.mass(lows, highs)), -np.inf)


def _unsupported(old: Variable, new: Variable) -> float:
    values = new.values(_EDGES)
    lows, highs, atoms = values[:-1], values[1:], _is_atom(new, values)
    # A cell that touches an atom stands for it. Those in which the values no longer differ say nothing.
    lows, highs = np.where(atoms[1:], highs, lows), np.where(atoms[:-1] & ~atoms[1:], lows, highs)
    slack = _ROUNDING * (np.abs(lows) + np.ptp(new.values(np.array([-1.0, 1.0]))))
    lone = (atoms[1:] | atoms[:-1]) & ~_is_atom(old, lows)
    lacking = np.where(lows < highs, old.mass(lows - slack, highs + slack) <= 0, lone)
    lacking |= (highs < old.traits.low) | (lows > old.traits.high)
    return float(np.abs(np.diff(special.ndtr(-np.abs(_EDGES)))) @ lacking)


def _is_atom(law: Variable, values: Array) -> Mask:
    if law.traits.continuous:
        return np.zeros(values.shape, dtype=bool)
    with np.errstate(invalid="ignore"):
        return law.scores(values) - law.scores(before(values)) > 1e-6
