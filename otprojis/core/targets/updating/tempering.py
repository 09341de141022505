"""Candidates for an integral on the surrogates, by adaptive importance sampling with tempering."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import Array, Rng, squared_norms
from ...box import Box
from ...discrete import Discrete
from ...laws.mixture import Mixture, SubspaceMixture
from ...laws.mixture_fit import fit_mixture, widen
from ...laws.reduction import reduce
from ...weighted import Weighted
from ...weights import effective_size, log_sum, normalised, tempered, thinned
from .subspace import Function, informed_directions, thin_states

_WIDE = 2.5  # the standard deviation of the first law, which meets every mode
_SIZE = (1500, 8)  # of a step: so many points, and so many for each entry of a covariance
_KEPT = 0.2  # the share of effective points that tempering leaves
_MOST_STEPS = 80
_PROGRESS, _STALLS = 0.3, 2  # tempering ends once the mean log density has twice risen by less
_FINAL_GROWTH = 3  # of the size, for the last fit
_DEFENSIVE_SHARE = 0.3  # of the candidates, on the wider laws
_LEAST_SHARE = 0.05  # of a stratum


@dataclass(frozen=True, eq=False)
class Stratum:
    """A mixture of laws on the whole space, which is then mapped into a box."""

    box: Box
    laws: tuple[SubspaceMixture, ...]  # the fitted one first
    shares: Array

    def draw(self, size: int, rng: Rng) -> tuple[Array, Array]:
        """Points, and the log of the input law's density over theirs."""
        counts = rng.multinomial(size, self.shares)
        points = np.vstack([law.sample(count, rng) for law, count in zip(self.laws, counts, strict=True)])
        log_ratios = np.array([law.log_ratio(points) for law in self.laws]) + np.log(self.shares)[:, None]
        return self.box.map(points), self.box.log_mass - log_sum(log_ratios)


@dataclass(frozen=True, eq=False)
class Tempered:
    """A `Proposal`. The first stratum stands for all that lies outside the boxes of the others."""

    strata: tuple[Stratum, ...]
    shares: Array
    sizes: tuple[int, int]

    @classmethod
    def toward(
        cls,
        log_target: Function,
        outputs: Function,
        boxes: Sequence[Box],
        discrete: Sequence[Discrete],
        known: Sequence[SubspaceMixture],
        seeds: Array,
        sizes: tuple[int, int],
        rng: Rng,
    ) -> "Tempered":
        """For the input law times ``exp(log_target)``, which depends on the points through `outputs`.

        `known` laws are other places to start from, and are kept among the defensive ones. `seeds` (k, d)
        are points that may show other modes.
        """
        dimension = seeds.shape[1]
        usual = np.vstack(
            [rng.standard_normal((20, dimension)), *(law.sample(20, rng) for law in known), seeds]
        )
        boxes = [*boxes, *thin_states(outputs, discrete, usual)]

        def outside(points: Array) -> Array:
            return np.where(_counts(boxes, points) == 0, log_target(points), -np.inf)

        found = []
        for box in (whole := Box.whole(dimension), *boxes):
            directions = informed_directions(_inside(box, outputs), discrete, usual, rng)
            target = outside if box is whole else _inside(box, log_target)
            found.append(_stratum(box, target, directions, known if box is whole else (), seeds, rng))
        shares = normalised(np.array([log_mass for _, log_mass in found])) + _LEAST_SHARE
        return cls(tuple(stratum for stratum, _ in found), shares / shares.sum(), sizes)

    @property
    def law(self) -> SubspaceMixture:
        return self.strata[0].laws[0]

    def draw(self, size: int, rng: Rng) -> Weighted:
        boxes, drawn = [stratum.box for stratum in self.strata[1:]], []
        for stratum, share, count in zip(
            self.strata, self.shares, rng.multinomial(size, self.shares), strict=True
        ):
            points, log_weights = stratum.draw(count, rng)
            counts = _counts(boxes, points)
            kept = (counts == 0) == (stratum is self.strata[0])
            drawn.append((points[kept], (log_weights - np.log(share * size * np.maximum(counts, 1)))[kept]))
        points, log_weights = map(np.concatenate, zip(*drawn, strict=True))
        return Weighted(points, log_weights, np.arange(len(points)), size)

    def log_ratio(self, coordinates: Array) -> None:
        return None


def _inside(box: Box, function: Function) -> Function:
    return lambda points: function(box.map(points))


def _counts(boxes: Sequence[Box], points: Array) -> Array:
    return sum((box.probabilities(points) for box in boxes), np.zeros(len(points)))


def _stratum(
    box: Box,
    log_target: Function,
    directions: Array,
    known: Sequence[SubspaceMixture],
    seeds: Array,
    rng: Rng,
) -> tuple[Stratum, float]:
    """With about the log of its integral."""
    width = min(len(directions) + 1, directions.shape[1])
    size, origin = _SIZE[0] + _SIZE[1] * width**2, Mixture.around(np.zeros((1, width)))
    wide = origin.mixed(Mixture(origin.log_masses, origin.means, _WIDE * origin.factors), 0.7)
    if len(seeds):
        wide = wide.mixed(Mixture.around(reduce(seeds, directions)), 0.2)
    starts = [SubspaceMixture.on(directions, wide), *known[-1:]]
    laws = tuple(_adapted(log_target, start, directions, size, rng) for start in starts)
    whole = Box.whole(directions.shape[1])
    points, log_weights = Stratum(whole, laws, np.full(len(laws), 1 / len(laws))).draw(
        _FINAL_GROWTH * size, rng
    )
    log_weights += log_target(points)
    fitted = _fitted(points, _flattened(log_weights, _KEPT * size), directions, 16, rng)
    others = [*laws, starts[0], *known[:1]]
    if known:  # one normal law over both covers what lies between them
        between = np.vstack([fitted.sample(size, rng), known[0].sample(size, rng)])
        others.append(_fitted(between, np.zeros(2 * size), directions, 1, rng))
    shares = np.append(1 - _DEFENSIVE_SHARE, np.full(len(others), _DEFENSIVE_SHARE / len(others)))
    log_mass = max(log_sum(log_weights) - np.log(len(points)), -1e9) + box.log_mass
    return Stratum(box, (fitted, *others), shares), float(log_mass)


def _adapted(
    log_target: Function, law: SubspaceMixture, directions: Array, size: int, rng: Rng
) -> SubspaceMixture:
    """Each step fits the geometric mean of the last law and the target that its points can support."""
    best, stalls = -np.inf, 0
    for _ in range(_MOST_STEPS):
        logs = np.fmax(log_target(points := law.sample(size, rng)), -1e30)
        log_weights = _flattened(whole := logs - law.log_ratio(points), _KEPT * size)
        law = _fitted(points, log_weights, directions, 8, rng)
        height = float(normalised(log_weights) @ (logs - squared_norms(reduce(points, directions)) / 2))
        best, stalls = max(best, height), stalls + (height < best + _PROGRESS)
        if stalls >= _STALLS or effective_size(whole) >= _KEPT * size:
            break
    return law


def _flattened(log_weights: Array, size: float) -> Array:
    """`tempered`, for logarithms of any size."""
    gaps = np.fmax(log_weights, -1e30)
    gaps -= gaps.max()
    return tempered(np.zeros(len(gaps)), gaps / max(-np.sort(gaps)[-int(2 * size)] / 1e3, 1), size)


def _fitted(points: Array, log_weights: Array, directions: Array, most: int, rng: Rng) -> SubspaceMixture:
    kept, weights = thinned(normalised(log_weights), len(points) // 2, rng)
    coordinates = reduce(points[kept], directions)
    most = int(np.clip(effective_size(log_weights) / (1.5 * coordinates.shape[1] ** 2), min(most, 2), most))
    return SubspaceMixture.on(directions, widen(fit_mixture(coordinates, weights, rng, most)))
