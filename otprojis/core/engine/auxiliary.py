"""Fitting the auxiliary law to real failure points and to the surrogate's."""

from dataclasses import replace

import numpy as np

from ..arrays import Array, Rng
from ..laws.mixture import Mixture, SubspaceMixture
from ..laws.mixture_fit import best_mixture
from ..laws.reduction import reduce, remoteness
from ..proposals.simulation import failure_points, log_appeal
from ..subset import Population
from ..weights import effective_size, normalised, tempered, thinned
from .directions import law_directions
from .state import EngineState

_FIT_SIZE = 40  # effective points that the tempering of an expectation's output leaves to a fit
_REAL_POINTS = 2000  # more would slow the fit and not improve it
_KNOWN_POINTS = 300  # real failures that show the surrogate's modes to its proposal
_ROUGH_NOISE = 0.4  # the surrogate's error, in normal scores, from which real points are the better guide
_REACH = 2.5  # in standard deviations of a law fitted to real points alone
_REACHING_SHARE = 0.3  # of its mass goes that wide
_ANCHOR_SHARE = 0.25  # of the law, for ways of failing whose probability is not known yet
ANCHORED_STEPS = 2  # refinements that such a way of failing gets, whatever the law seems to be worth
_THIN = np.log(10)  # a weight this far above the probability calls for more draws there


def event_law(state: EngineState, top: Population | None, rng: Rng) -> SubspaceMixture:
    """`top` ends a climb on the surrogate; without it, only real points count."""
    directions, history = law_directions(state, rng), state.history
    real = _real_points(state, directions, rng) if state.reached else None
    mixture = None
    if top is not None and (surrogate := state.guide) is not None:
        failed = np.flatnonzero((history.margins >= 0) & (remoteness(history.points, state.index) < 0))
        known = reduce(history.points[rng.permutation(failed)[:_KNOWN_POINTS]], directions)
        points, weights = failure_points(surrogate, top, known, rng)
        sample = points, weights, log_appeal(surrogate, points)
        if real is not None:
            size = effective_size(state.log_terms)
            share = size / (size + 10 * points.shape[1]) * min(surrogate.noise / _ROUGH_NOISE, 0.9)
            weights = np.append(share * real[1], (1 - share) * weights)
            sample = np.vstack([real[0], points]), weights, np.append(real[2], sample[2])
        mixture = best_mixture(*sample, rng)
    elif real is not None:
        # With no surrogate to show where the region ends, only wide draws can.
        mixture = best_mixture(*real, rng)
        mixture = mixture.mixed(replace(mixture, factors=_REACH * mixture.factors), _REACHING_SHARE)
    return SubspaceMixture.on(directions, _anchored(mixture, reduce(state.anchors, directions), state))


def _real_points(state: EngineState, directions: Array, rng: Rng) -> tuple[Array, Array, Array] | None:
    """Coordinates, weights, and the log of the integrand as tempered."""
    history, hit = state.history, np.flatnonzero(state.log_terms > -np.inf)
    if len(hit) == 0:
        return None
    log_weights, log_values = history.log_weights[hit], state.integrand(history.margins[hit])
    log_terms = tempered(log_weights, log_values, min(_FIT_SIZE, effective_size(log_weights) / 2))
    kept, weights = thinned(normalised(log_terms), _REAL_POINTS, rng)
    return reduce(history.points[hit[kept]], directions), weights, (log_terms - log_weights)[kept]


def _anchored(mixture: Mixture | None, anchors: Array, state: EngineState) -> Mixture:
    """Add a unit component on each of the `anchors`: on all at first, then where draws are too few."""
    if mixture is not None and len(anchors) and len(state.forecasts) >= ANCHORED_STEPS:
        anchors = anchors[-mixture.log_ratio(anchors) > state.log_mass + _THIN]
    if len(anchors) == 0:
        return mixture or Mixture.around(np.zeros((1, anchors.shape[1])))
    added = Mixture.around(anchors)
    return added if mixture is None else mixture.mixed(added, _ANCHOR_SHARE)
