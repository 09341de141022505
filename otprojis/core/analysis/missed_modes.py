"""Directions in which a failure mode that the run missed would matter under another input law.

A missed mode is modelled as a half-space of the new standard space, with a share of the new probability. It
is ruled out if it mattered under the old law too, for the run's own verdict then covers it; if the model was
safe at a point inside it; or if the failure points fill it, so that it is counted.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from ..arrays import Array, Mask, Rng, squared_norms
from ..outcome import Evidence
from ..weighted import Weighted, shares
from ..weights import resample

_MODE_SHARE = 0.25  # of the new probability: a few standard errors of a trusted result
# Of the old probability, the least mode that a run detects: by its sample, and by its probes.
_SAMPLED, _PROBED = 0.02, 0.002
_FILLED = 0.5  # of a half-space's probability
_DIRECTIONS = 200  # at random, and along inputs
_TOLERATED = 0.2  # of those: probes are few, and leave some out by chance
_MOST_INCREASED = 3  # of those, the ones whose probability grows most must all be ruled out
_SAME_MODE = 0.9  # a point whose projection on a failure point reaches this share of it is in its mode
_TYPICAL_POINTS = 300

Map = Callable[[Array], Array]


@dataclass(frozen=True, eq=False)
class ModeTest:
    """The run's points in the new standard space, and the half-spaces that they rule out."""

    failures: Weighted
    safe: Array  # (n, d), evaluated
    isolated: Array  # (m, d), evaluated failures far from all of `failures`
    probabilities: tuple[float, float]  # the old and the new
    detectable: float  # the share of the old probability from which a mode would be among `failures`
    forward: Map  # from the old standard space to the new
    backward: Map

    def open_direction(self, changed: Sequence[int], rng: Rng) -> Array | None:
        """The normal of a half-space that is not ruled out; None if chance explains those that are left."""
        dimension = self.safe.shape[1]
        columns = list(dict.fromkeys([*rng.permutation(changed).astype(int), *rng.permutation(dimension)]))
        axes = (np.array(columns[: _DIRECTIONS // 2])[:, None] == np.arange(dimension)).astype(float)
        candidates = [-self.forward(np.zeros((1, dimension))), self.isolated]
        for directions in (np.vstack([axes, -axes]), _unit(rng.standard_normal((_DIRECTIONS, dimension)))):
            directions = directions[np.argsort(-self._old_distances(directions), kind="stable")]
            if (is_open := self._is_open(directions)).mean() > _TOLERATED:
                return directions[is_open][0]
            candidates.append(directions[:_MOST_INCREASED])
        directions = _unit(np.vstack(candidates))
        return next(iter(directions[self._is_open(directions)]), None)

    @property
    def _distance(self) -> float:
        return float(-special.ndtri(_MODE_SHARE * self.probabilities[1]))

    def _old_distances(self, directions: Array) -> Array:
        """Exact if the laws are normal, and differ by a shift and one scale."""
        ends = self.backward(self._distance * np.vstack([0 * directions[:1], directions]))
        steps = ends[1:] - ends[0]
        return np.einsum("ij,ij->i", ends[1:], steps) / np.sqrt(squared_norms(steps) + 1e-300)

    def _is_open(self, directions: Array) -> Mask:
        detected = special.ndtr(-self._old_distances(directions)) >= self.detectable * self.probabilities[0]
        refuted = (self.safe @ directions.T >= self._distance).any(axis=0)
        filled = shares(self.failures) @ (self.failures.values @ directions.T >= self._distance)
        return ~detected & ~refuted & (filled < _FILLED * _MODE_SHARE)


def isolated_failures(evidence: Evidence, failures: Weighted, directions: Array, rng: Rng) -> Mask:
    """The evaluated failures that are in the mode of none of the `failures`, along the `directions`."""
    typical = failures.values[resample(shares(failures), _TYPICAL_POINTS, rng)] @ directions.T
    behind = evidence.points @ directions.T @ typical.T >= _SAME_MODE * squared_norms(typical)
    return evidence.failed & ~behind.any(axis=1)


def detectable_share(evidence: Evidence, isolated: Mask, probability: float, rng: Rng) -> float:
    """Probes detect rarer modes if they covered all directions, and none of them is an isolated failure."""
    directions = _unit(rng.standard_normal((_DIRECTIONS, evidence.points.shape[1])))
    missed = (evidence.points @ directions.T < -special.ndtri(min(probability, 0.5))).all(axis=0)
    return _SAMPLED if isolated.any() or missed.mean() > _TOLERATED else _PROBED


def _unit(vectors: Array) -> Array:
    """Those that are not 0, at unit length."""
    lengths = np.sqrt(squared_norms(vectors))
    return vectors[lengths > 1e-9] / lengths[lengths > 1e-9, None]
