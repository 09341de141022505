"""Fitting the auxiliary law to real failure points and to the surrogate's."""

from dataclasses import replace

import numpy as np

from ..arrays import Array, Rng
from ..laws.mixture import Mixture, SubspaceMixture
from ..laws.mixture_fit import best_mixture
from ..laws.reduction import reduce, remoteness
from ..proposals.projected import failure_points, log_optimal
from ..subset import Population
from ..surrogates.subspace.surrogate import WHOLE_SPACE
from ..weights import effective_size, normalised, tempered, thinned
from .state import State

_FIT_SIZE = 40  # effective points that the tempering of a mean's integrand leaves to a fit
_REAL_POINTS = 2000  # more would slow the fit and not improve it
_KNOWN_POINTS = 300  # real failures that show the surrogate's modes to its proposal
_ROUGH_NOISE = 0.4  # the surrogate's error from which real points are the better guide
_WIDE, _WIDE_SHARE = 2.5, 0.3  # a law fitted to real points alone gives this share to a copy so much wider
_NEW_MODE_SHARE = 0.25  # of the law, for modes whose probability is not known yet
NEW_MODE_STEPS = 2  # refinements that such a mode gets, whatever the law seems to be worth
_THIN = np.log(10)  # a weight this far above the probability calls for more draws there


def auxiliary_law(state: State, top: Population | None, rng: Rng) -> SubspaceMixture:
    """`top` is the last level of a subset simulation on the surrogate. Without it, only real points count."""
    whole = top is None and state.dimension <= WHOLE_SPACE
    directions = np.eye(state.dimension) if whole else _directions(state, rng)
    real = _real_points(state, directions, rng) if state.reached else None
    mixture = None
    if top is not None and (classifier := state.classifier) is not None:
        known = reduce(known_failures(state, rng), directions)
        points, weights = failure_points(classifier, top, known, rng)
        sample = points, weights, log_optimal(classifier, points)
        if real is not None:
            size = effective_size(state.log_terms)
            share = size / (size + 10 * points.shape[1]) * min(classifier.noise / _ROUGH_NOISE, 0.9)
            weights = np.append(share * real[1], (1 - share) * weights)
            sample = np.vstack([real[0], points]), weights, np.append(real[2], sample[2])
        mixture = best_mixture(*sample, rng)
    elif real is not None:
        # With no surrogate to show where the failure domain ends, only wide draws can.
        mixture = best_mixture(*real, rng)
        mixture = mixture.mixed(replace(mixture, factors=_WIDE * mixture.factors), _WIDE_SHARE)
    return SubspaceMixture.on(directions, _with_modes(mixture, reduce(state.mode_points, directions), state))


def known_failures(state: State, rng: Rng) -> Array:
    """Some real failure points that are not remote."""
    history = state.history
    failed = np.flatnonzero((history.margins >= 0) & (remoteness(history.points, state.index) < 0))
    return history.points[rng.permutation(failed)[:_KNOWN_POINTS]]


def _directions(state: State, rng: Rng) -> Array:
    """The surrogate's. With none: every input if they are few, else the mean of the failure points."""
    if (best := state.selection.best) and best.directions is not None:
        return state.target.directions(state, best.directions, rng)
    if state.dimension <= WHOLE_SPACE:
        return np.eye(state.dimension)
    failures = np.vstack([state.history.points[state.log_terms > -np.inf], state.mode_points])
    if len(failures) == 0:
        return np.empty((0, state.dimension))
    mean = failures.mean(axis=0)
    return mean[None] / np.linalg.norm(mean)


def _real_points(state: State, directions: Array, rng: Rng) -> tuple[Array, Array, Array] | None:
    """Coordinates, weights, and the log of the integrand as tempered."""
    history, hit = state.history, np.flatnonzero(state.log_terms > -np.inf)
    if len(hit) == 0:
        return None
    log_weights, log_values = history.log_weights[hit], state.target.log_integrand(history.margins[hit])
    log_terms = tempered(log_weights, log_values, min(_FIT_SIZE, effective_size(log_weights) / 2))
    kept, weights = thinned(normalised(log_terms), _REAL_POINTS, rng)
    return reduce(history.points[hit[kept]], directions), weights, (log_terms - log_weights)[kept]


def _with_modes(mixture: Mixture | None, points: Array, state: State) -> Mixture:
    """Add a unit component on the points of new modes: on all at first, then where draws are too few."""
    if mixture is not None and len(points) and len(state.forecasts) >= NEW_MODE_STEPS:
        points = points[-mixture.log_ratio(points) > state.log_probability + _THIN]
    if len(points) == 0:
        return mixture or Mixture.around(np.zeros((1, points.shape[1])))
    added = Mixture.around(points)
    return added if mixture is None else mixture.mixed(added, _NEW_MODE_SHARE)
