"""Where another input law would make a way of failing matter, had the run missed one.

A missed mode is taken for a half-space of the new standard space, with a share of the new probability. It is
ruled out if it mattered under the old law too, for the run's own verdict then covers it; if the model was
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

_MATTERS = 0.25  # of the new probability: a few standard errors of a trusted result
# Of the old probability, a mode that the run would have met: with its sample, and with its probes.
_SAMPLED, _PROBED = 0.02, 0.002
_FILLED = 0.5  # of a half-space's probability
_DIRECTIONS = 200  # at random, and along inputs
_TOLERATED = 0.2  # of those: probes are few, and leave some out by chance
_FAVOURED = 3  # of those, the ones that gain most are all to be ruled out
_SHADOW = 0.9  # a point this far along a failure point, or more, fails for the same reason
_TYPICAL_POINTS = 300

Map = Callable[[Array], Array]


@dataclass(frozen=True, eq=False)
class Survey:
    """What a run has seen, in the new standard space."""

    failures: Weighted
    safe: Array  # (n, d), real points
    strays: Array  # (m, d), real failures far from all of `failures`
    probabilities: tuple[float, float]  # the old and the new
    seen: float  # the share of the old probability from which a mode would be among `failures`
    forward: Map  # from the old standard space to the new
    backward: Map

    def blind_spot(self, changed: Sequence[int], rng: Rng) -> Array | None:
        """The direction of a half-space that is not ruled out, if that is more than chance."""
        dimension = self.safe.shape[1]
        columns = list(dict.fromkeys([*rng.permutation(changed).astype(int), *rng.permutation(dimension)]))
        axes = (np.array(columns[: _DIRECTIONS // 2])[:, None] == np.arange(dimension)).astype(float)
        suspects = [-self.forward(np.zeros((1, dimension))), self.strays]
        for directions in (np.vstack([axes, -axes]), _unit(rng.standard_normal((_DIRECTIONS, dimension)))):
            directions = directions[np.argsort(-self._old_distances(directions), kind="stable")]
            if (blind := self._is_blind(directions)).mean() > _TOLERATED:
                return directions[blind][0]
            suspects.append(directions[:_FAVOURED])
        directions = _unit(np.vstack(suspects))
        return next(iter(directions[self._is_blind(directions)]), None)

    @property
    def _distance(self) -> float:
        return float(-special.ndtri(_MATTERS * self.probabilities[1]))

    def _old_distances(self, directions: Array) -> Array:
        """Exact if the laws are normal, and differ by a shift and one scale."""
        ends = self.backward(self._distance * np.vstack([0 * directions[:1], directions]))
        steps = ends[1:] - ends[0]
        return np.einsum("ij,ij->i", ends[1:], steps) / np.sqrt(squared_norms(steps) + 1e-300)

    def _is_blind(self, directions: Array) -> Mask:
        seen = special.ndtr(-self._old_distances(directions)) >= self.seen * self.probabilities[0]
        refuted = (self.safe @ directions.T >= self._distance).any(axis=0)
        filled = shares(self.failures) @ (self.failures.values @ directions.T >= self._distance)
        return ~seen & ~refuted & (filled < _FILLED * _MATTERS)


def strays(evidence: Evidence, failures: Weighted, directions: Array, rng: Rng) -> Mask:
    """The real failures that lie behind no failure point, along the `directions` that matter."""
    typical = failures.values[resample(shares(failures), _TYPICAL_POINTS, rng)] @ directions.T
    behind = evidence.points @ directions.T @ typical.T >= _SHADOW * squared_norms(typical)
    return evidence.failed & ~behind.any(axis=1)


def seen_share(evidence: Evidence, lone: Mask, probability: float, rng: Rng) -> float:
    """Probes vouch for rare modes if they went all round, and none failed alone."""
    directions = _unit(rng.standard_normal((_DIRECTIONS, evidence.points.shape[1])))
    missed = (evidence.points @ directions.T < -special.ndtri(min(probability, 0.5))).all(axis=0)
    return _SAMPLED if lone.any() or missed.mean() > _TOLERATED else _PROBED


def _unit(vectors: Array) -> Array:
    """Those that are not 0, at unit length."""
    lengths = np.sqrt(squared_norms(vectors))
    return vectors[lengths > 1e-9] / lengths[lengths > 1e-9, None]
