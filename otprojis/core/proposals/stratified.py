"""Candidates from normal laws of unit covariance, each restricted to a state or a regime, or to none."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from ..arrays import Array, Indices, Rng, squared_norms
from ..box import Box
from ..classifier import Classifier
from ..discrete import Discrete
from ..laws.clusters import centres
from ..regimes.piecewise import usual_of
from ..subset import LOG_SMALLEST, Population
from ..weighted import Weighted
from ..weights import log_sum, normalised, reliability_index
from .projected import SPREAD, from_afar, log_optimal
from .simulation import simulate

_CENTRES = (8, 2)  # in each stratum, beside the mean: with few inputs, and with many
_MANY_INPUTS = 20
_POPULATION = 500
_MOST_STATES = 60  # that get a stratum
_LEAST_GAIN = 0.2  # of the scaled margin, that a state must bring to get one
_SAMPLE = 20  # points that measure that gain
_MOST_PARTS, _ITERATIONS = 16, 4  # that get a component at their design point, and the steps to it
_STEP, _LONGEST_MOVE = 0.01, 2.5  # of the differences, and of those steps
_FITS, _FIT_SIZE = 2, 4000  # passes of cross-entropy, and the points of each
_FLOOR = 0.3  # of the draws, shared evenly among the strata that may matter
_RELEVANT = np.log(1e-4)  # a stratum's share, from which it may
_LOWER = ((1.0, 0.62), (0.75, 0.17), (0.4, 0.11), (0.0, 0.1))  # the means' lengths, and their shares
_COORDINATES = 15_000_000  # 120 MB of candidates


@dataclass(frozen=True, eq=False)
class Stratified:
    boxes: list[Box]  # the whole space first
    strata: Indices  # (c,), the box of each component
    means: Array  # (c, d)
    shares: Array  # (c,)
    most: int  # candidates that the surrogate predicts in a second or so

    @classmethod
    def toward(
        cls,
        classifier: Classifier,
        regimes: list[Box],
        discrete: tuple[Discrete, ...],
        known: Array,
        rng: Rng,
    ) -> "Stratified":
        """`known` are real failure points."""
        dimension = known.shape[1]
        boxes, means, log_shares = [Box.whole(dimension), *regimes], [], []
        tops = [_top(classifier, box.map, dimension, rng) for box in boxes]
        for box, top in zip(boxes, tops, strict=True):
            points = top.points[:, :-1]
            if box is boxes[0]:
                afar = from_afar(classifier, dimension, reliability_index(top.log_probability), rng)
                points = np.vstack([points, afar, known])
            others = centres(points, _CENTRES[dimension > _MANY_INPUTS], rng)
            if box is boxes[0]:
                others = np.vstack([others, _design_points(classifier, dimension, rng)])
            means.append(np.vstack([top.points[:, :-1].mean(axis=0), others]))
            log_shares.append(top.log_probability + box.log_mass + 5 * top.level)
        for box, mean, log_share in _states(classifier, discrete, dimension, rng) if discrete else ():
            boxes.append(box)
            means.append(mean[None])
            log_shares.append(log_share)
        sizes = np.array(list(map(len, means)))
        relevant = np.array(log_shares) > max(log_shares) + _RELEVANT
        relevant[: 1 + len(regimes)] = True
        floors = np.repeat(_FLOOR * relevant / relevant.sum() / sizes, sizes)
        shares = floors + (1 - _FLOOR) * np.repeat(normalised(np.array(log_shares)) / sizes, sizes)
        strata = np.repeat(np.arange(len(boxes)), sizes)
        proposal = cls(boxes, strata, np.vstack(means), shares, classifier.surrogate.most_candidates)
        for _ in range(_FITS):
            proposal = proposal._refitted(classifier, floors, rng)
        return proposal._with_lower_levels()

    @property
    def sizes(self) -> tuple[int, int]:
        return 5000, max(min(_COORDINATES // self.means.shape[1], self.most), 5000)

    def draw(self, size: int, rng: Rng) -> Weighted:
        components = rng.choice(len(self.shares), size, p=self.shares / self.shares.sum())
        points = rng.standard_normal((size, self.means.shape[1]))
        for stratum in np.unique(self.strata[components]):
            rows = self.strata[components] == stratum
            points[rows] = self.boxes[stratum].map(points[rows], self.means[components[rows]])
        chunks = np.array_split(points, size // 2000 + 1)  # each fits the cache
        log_ratios = np.concatenate([log_sum(self._log_parts(chunk)) for chunk in chunks])
        return Weighted.independent(points, -log_ratios - np.log(size))

    def log_ratio(self, coordinates: Array) -> None:
        return None

    @cached_property
    def _constants(self) -> Array:
        log_masses = [
            self.boxes[stratum].log_masses(mean[None])[0]
            for stratum, mean in zip(self.strata, self.means, strict=True)
        ]
        return np.log(self.shares / self.shares.sum() + 1e-300) - (self.means**2).sum(axis=1) / 2 - log_masses

    def _log_parts(self, points: Array) -> Array:
        """Each component's share times its density, over the input law's. Shape (c, n)."""
        inside = np.array([box.holds(points) for box in self.boxes])[self.strata]
        return np.where(inside, self.means @ points.T + self._constants[:, None], -np.inf)

    def _refitted(self, classifier: Classifier, floors: Array, rng: Rng) -> "Stratified":
        """One pass of weighted expectation-maximisation. A mean moves as far as its points are worth."""
        points = self.draw(_FIT_SIZE, rng).values
        log_ratios = log_sum(log_parts := self._log_parts(points))
        weights = np.exp(log_parts - log_ratios) * normalised(log_optimal(classifier, points) - log_ratios)
        masses = weights.sum(axis=1) + 1e-150
        sizes = (masses**2 / ((weights**2).sum(axis=1) + 1e-300))[:, None]
        moves = weights @ points / masses[:, None] - self.means
        moves *= (sizes - 1) / (sizes + points.shape[1] / 4 + 4)
        for move, stratum in zip(moves, self.strata, strict=True):  # there the points' mean is not the law's
            move -= move @ self.boxes[stratum].directions.T @ self.boxes[stratum].directions
        return replace(self, means=self.means + moves, shares=floors + (1 - _FLOOR) * masses)

    def _with_lower_levels(self) -> "Stratified":
        kept = self.shares > 1e-4
        means = np.vstack([length * self.means[kept] for length, _ in _LOWER])
        shares = np.concatenate([share * self.shares[kept] for _, share in _LOWER])
        return replace(self, strata=np.tile(self.strata[kept], len(_LOWER)), means=means, shares=shares)


def _top(classifier: Classifier, restrict: Callable[[Array], Array], dimension: int, rng: Rng) -> Population:
    """The last level of a subset simulation on restricted points."""
    levels = simulate(
        lambda x: classifier.predict(restrict(x)), dimension, LOG_SMALLEST / 2, rng, 0.0, SPREAD, _POPULATION
    )
    top = levels[-1]
    points = np.column_stack([restrict(top.points[:, :-1]), top.points[:, -1]])
    return replace(top, points=points, level=min(float(top.margins.min()), 0.0))


def _design_points(classifier: Classifier, dimension: int, rng: Rng) -> Array:
    """Of the likeliest parts of a union, by Rackwitz and Fiessler's iteration: the chains lose some."""
    usual = usual_of(classifier)
    if usual is None or not (usual.surrogate.by_part and usual.is_union):
        return np.empty((0, dimension))

    def linearised(point: Array) -> tuple[Array, Array]:
        points = point + _STEP * np.vstack([np.zeros(dimension), np.eye(dimension)])
        margins = usual.by_column(usual.surrogate.predict(usual.coordinates(points))[0])
        return margins[0], (margins[1:] - margins[0]).T / _STEP

    margins, slopes = linearised(start := _STEP * 30 * rng.standard_normal(dimension))
    parts = np.argsort(-margins / np.sqrt(squared_norms(slopes) + 1e-12))[:_MOST_PARTS]
    points = np.tile(start, (len(parts), 1))
    for point, part in zip(points, parts, strict=True):
        for _ in range(_ITERATIONS):
            margin, slope = (each[part] for each in linearised(point))
            move = slope * (slope @ point - margin) / (slope @ slope + 1e-12) - point
            point += move / max(np.linalg.norm(move) / _LONGEST_MOVE, 1)
    return points


def _states(
    classifier: Classifier, discrete: tuple[Discrete, ...], dimension: int, rng: Rng
) -> list[tuple[Box, Array, float]]:
    """Those that raise the margin: each with a mean and a log probability, by a first-order approximation."""

    def likeliest(points: Array) -> Array:
        points, rows = points.copy(), np.arange(len(points))
        for each in discrete:
            if each.likeliest >= 0:
                each.put(points, rows, np.full(len(rows), each.likeliest), rng)
        return points

    top = _top(classifier, likeliest, dimension, rng)
    points, index = top.points[:, :-1], max(reliability_index(top.log_probability), 0.5)
    sample, found = points[rng.permutation(len(points))[:_SAMPLE]], []
    before = np.sum(classifier.predict(sample), axis=0)
    for each in discrete:
        states = np.repeat(np.arange(len(each.values)), _SAMPLE)
        moved = np.tile(sample, (len(each.values), 1))
        each.put(moved, np.arange(len(moved)), states, rng)
        gains = np.mean(np.sum(classifier.predict(moved), axis=0).reshape(-1, _SAMPLE) - before, axis=1)
        is_usual = (np.arange(len(gains)) == each.likeliest) & (len(gains) > 2)
        for state in np.flatnonzero((gains > _LEAST_GAIN) | is_usual).tolist():
            own, box = index - top.level - gains[state], each.box(state, dimension)
            mean = points.mean(axis=0) * np.clip(own / index, 0, 1.5)
            mean[[other.input for other in discrete]] = 0
            found.append((box, mean, float(np.log(each.probabilities[state]) + special.log_ndtr(-own))))
    return sorted(found, key=lambda state: -state[2])[:_MOST_STATES]
