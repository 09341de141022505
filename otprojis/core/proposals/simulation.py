"""Where the surrogate expects failure. Its points cost no model call."""

import numpy as np
from scipy import special

from ..arrays import Array, Rng
from ..batch import Batch, Draw
from ..chains import Evaluate, walk
from ..laws.mixture import Mixture
from ..laws.mixture_fit import fit_mixture, widen
from ..laws.reduction import scatter
from ..subset import Population, climb
from ..surrogates.surrogate import Surrogate
from ..weights import effective_size, normalised, reliability_index, tempered, thinned

_POPULATION = 800  # of a climb on the surrogate: 160 chains keep a mode that holds a few percent
_CHAIN_LENGTH = 5  # as for the model
_WIDE_POINTS = 1500  # thrown far out, to find the modes that a climb passes by
_WIDE_CHAINS = 150  # about as many as land in the event
_WIDE_MOVES = 12  # enough to come down from where they land
_REWEIGHTED_POINTS = 2000  # over 100 for each component
_LEAST_SIZE = 200  # effective points among them, at the cost of some bias
_REWEIGHTINGS = 3  # at most; one is enough unless the event is very thin


def log_appeal(surrogate: Surrogate, coordinates: Array) -> Array:
    """Half the log chance of failing: times the input law, the density that gives the least variance."""
    return special.log_ndtr(np.divide(*surrogate.predict(coordinates))) / 2


def populations(surrogate: Surrogate, dimension: int, log_floor: float, rng: Rng) -> list[Population]:
    """Subset simulation on the surrogate, up to the event or down to a probability of ``exp(log_floor)``.

    The points have one coordinate more than `dimension`: the surrogate's error.
    """
    found = []
    for population in climb(
        _noisy(surrogate), dimension + 1, _scaled(_POPULATION, dimension), _CHAIN_LENGTH, rng, crossing=True
    ):
        found.append(population)
        if population.log_probability < log_floor:
            break
    return found


def failure_points(surrogate: Surrogate, top: Population, known: Array, rng: Rng) -> tuple[Array, Array]:
    """Weighted points of the appealing region, from the `top` of a climb and from `known` real failures."""
    dimension = known.shape[1]
    fallen = _fallen(surrogate, known, reliability_index(top.log_probability), rng)
    groups = [top.points[:, :-1], fallen, known]
    points = np.concatenate(groups)
    weights = np.concatenate([np.full(len(group), 1 / max(len(group), 100)) for group in groups])
    size = _scaled(_REWEIGHTED_POINTS, dimension)
    for _ in range(_REWEIGHTINGS):
        rough = widen(fit_mixture(points, weights, rng)).mixed(
            widen(fit_mixture(points, weights, rng, 1)), 0.3
        )
        rough = rough.mixed(widen(fit_mixture(groups[0], np.ones(len(groups[0])), rng, 1)), 0.15)
        if surrogate.fit.planes is not None:  # its modes are known, however many
            normals, distances = surrogate.fit.planes
            rough = rough.mixed(Mixture.around(distances[:, None] * normals), 0.4)
        points = rough.sample(2 * size, rng)
        log_weights = log_appeal(surrogate, points) - rough.log_ratio(points)
        kept, weights = thinned(normalised(tempered(np.zeros(2 * size), log_weights, _LEAST_SIZE)), size, rng)
        points = points[kept]
        if effective_size(log_weights) > _LEAST_SIZE / 2:
            break
    return points, weights


def _fallen(surrogate: Surrogate, known: Array, index: float, rng: Rng) -> Array:
    """Points thrown far out that land in the event, then moved by chains to its likely parts."""
    evaluate, dimension = _noisy(surrogate), known.shape[1]
    points = np.pad(scatter(_scaled(_WIDE_POINTS, dimension), dimension, index, rng), ((0, 0), (0, 1)))
    seeds = points[evaluate(points).margins >= 0][: _scaled(_WIDE_CHAINS, dimension)]
    if len(seeds) == 0:
        return seeds[:, :-1]
    return walk(evaluate, seeds, 0.0, _WIDE_MOVES, 0.5, rng).ends[:, :-1]


def _scaled(size: int, dimension: int) -> int:
    """More coordinates have room for more modes, and each needs more points."""
    return int(size * np.clip(dimension / 4, 1, 2.5))


def _noisy(surrogate: Surrogate) -> Evaluate:
    """The surrogate as a model, with its error as one more input. The factor gives it the appeal's tail."""

    def evaluate(points: Array) -> Batch:
        depths, deviations = surrogate.predict(points[:, :-1])
        return imagined_batch(points, depths + np.sqrt(2) * deviations * points[:, -1])

    return evaluate


def imagined_batch(points: Array, margins: Array) -> Batch:
    return Batch(Draw("search", points), margins, margins, np.zeros(len(points), dtype=bool))
