"""Candidates from a Gaussian mixture on a few coordinates."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ..arrays import Array, Rng
from ..batch import Draw, drive
from ..chains import walk
from ..classifier import Classifier
from ..laws.mixture import Mixture
from ..laws.mixture_fit import fit_mixture, widen
from ..laws.reduction import scatter
from ..subset import Population
from ..weighted import Weighted
from ..weights import effective_size, normalised, reliability_index, tempered, thinned
from .simulation import as_model, simulate

_LEVELS_SHARE = 0.35  # of the candidates, on the levels between the input law and the failure domain
_INPUT_SHARE = 0.1  # of those, from the input law itself, which bounds every weight
_LEVELS_COMPONENTS = 6
_LEAST_SIZE = 5000  # of a draw, for an error of a few percent
_THIN = 0.05  # a standard deviation
SPREAD = np.sqrt(2)  # of the predictive error, which gives `log_optimal`'s tail
_POPULATION = 800
_WIDE_POINTS = 1500  # far out, to find the modes that the levels pass by
_WIDE_CHAINS = 150  # about as many as fail there
_WIDE_MOVES = 12  # enough to come back from so far
_REWEIGHTED_POINTS = 2000  # over 100 for each component
_LEAST_EFFECTIVE = 200  # among them, at the price of some bias
_REWEIGHTINGS = 3  # at most; one is enough unless the failure domain is very thin


@dataclass(frozen=True, eq=False)
class Projected:
    event: Mixture  # fitted to the failure domain
    whole: Mixture
    sizes: tuple[int, int]

    @classmethod
    def around(cls, event: Mixture, levels: list[Population], most: int, rng: Rng) -> "Projected":
        """With components on the `levels` of a subset simulation too, the highest most."""
        samples = [level.points[::4, :-1] for level in levels[:-1] or levels]
        weights = np.repeat(0.15 + 0.5 ** np.arange(len(samples))[::-1], list(map(len, samples)))
        lower = widen(fit_mixture(np.vstack(samples), weights, rng, _LEVELS_COMPONENTS))
        inputs = Mixture.around(np.zeros((1, event.means.shape[1])))
        axes, spreads, _ = np.linalg.svd(event.factors)
        if spreads.min() < _THIN:  # no level would be narrow enough to sample just around the domain
            wider = axes * np.where(spreads < _THIN, 3 * spreads, spreads)[:, None, :]
            lower = lower.mixed(replace(event, factors=wider), 0.5)
        whole = event.mixed(lower.mixed(inputs, _INPUT_SHARE), _LEVELS_SHARE)
        return cls(event, whole, (min(_LEAST_SIZE, most), most))

    def draw(self, size: int, rng: Rng) -> Weighted:
        points = self.whole.sample(size, rng)
        return Weighted.independent(points, -self.whole.log_ratio(points) - np.log(size))

    def log_ratio(self, coordinates: Array) -> Array:
        return self.event.log_ratio(coordinates)


def log_optimal(classifier: Classifier, coordinates: Array) -> Array:
    """Half the log failure probability: times the input law, the density that gives the least variance."""
    return special.log_ndtr(np.divide(*classifier.predict(coordinates))) / 2


def populations(classifier: Classifier, log_floor: float, rng: Rng) -> list[Population]:
    """The levels that lead to that density."""
    assert classifier.directions is not None
    dimension = min(len(classifier.directions) + 1, classifier.directions.shape[1])
    size = _scaled(_POPULATION, dimension)
    return simulate(classifier.predict, dimension, log_floor, rng, spread=SPREAD, size=size)


def failure_points(classifier: Classifier, top: Population, known: Array, rng: Rng) -> tuple[Array, Array]:
    """Weighted points of that density, from the `top` level and from `known` real failures."""
    remote = from_afar(classifier, known.shape[1], reliability_index(top.log_probability), rng)
    groups = [top.points[:, :-1], remote, known]
    points = np.concatenate(groups)
    weights = np.concatenate([np.full(len(group), 1 / max(len(group), 100)) for group in groups])
    size = _scaled(_REWEIGHTED_POINTS, known.shape[1])
    for _ in range(_REWEIGHTINGS):
        rough = widen(fit_mixture(points, weights, rng))
        rough = rough.mixed(widen(fit_mixture(points, weights, rng, 1)), 0.3)
        rough = rough.mixed(widen(fit_mixture(groups[0], np.ones(len(groups[0])), rng, 1)), 0.15)
        if classifier.half_spaces is not None:  # its modes are known, however many
            normals, distances = classifier.half_spaces
            rough = rough.mixed(Mixture.around(distances[:, None] * normals), 0.4)
        points = rough.sample(2 * size, rng)
        log_weights = log_optimal(classifier, points) - rough.log_ratio(points)
        flattened = tempered(np.zeros(2 * size), log_weights, _LEAST_EFFECTIVE)
        kept, weights = thinned(normalised(flattened), size, rng)
        points = points[kept]
        if effective_size(log_weights) > _LEAST_EFFECTIVE / 2:
            break
    return points, weights


def from_afar(classifier: Classifier, dimension: int, index: float, rng: Rng) -> Array:
    """Predicted failures in a wide cube, moved by Markov chains to the likely part of their mode."""
    model = as_model(classifier.predict, SPREAD)
    points = np.pad(scatter(_scaled(_WIDE_POINTS, dimension), dimension, index, rng), ((0, 0), (0, 1)))
    seeds = points[model(Draw("search", points)).margins >= 0][: _scaled(_WIDE_CHAINS, dimension)]
    if len(seeds) == 0:
        return seeds[:, :-1]
    return drive(walk(seeds, 0.0, _WIDE_MOVES, 0.5, rng), model).ends[:, :-1]


def _scaled(size: int, dimension: int) -> int:
    """More coordinates have room for more modes, and each needs more points."""
    return int(size * np.clip(dimension / 4, 1, 2.5))
