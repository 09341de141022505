"""Sobol' indices of an event's indicator, from its failure points.

With P the probability, the first-order index of an input is ``P / (1 - P)`` times the chi-squared divergence
of its law given a failure from its own law (Perrin and Defaux, 2019). Its total index is the probability
that a failure point becomes safe when this input is drawn again, over ``1 - P``.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ..arrays import Array, Rng, squared_norms
from ..box import normal_mass
from ..classifier import Classifier
from ..discrete import Discrete
from ..laws.reduction import latin_hypercube, radius_score
from ..outcome import Outcome
from ..surrogates.encoding import encoded
from ..surrogates.selection import FITTERS, Selection
from ..weighted import Weighted, group_weights, select, shares
from ..weights import effective_size, thinned
from .evaluations import Evaluations, Undetermined

_POINTS = (100, 5000)  # failure points that are moved
_COORDINATES = 20_000_000  # predicted in all, where the surrogate has no directions
_MOST_MISPLACED = 0.6  # of the probability, by a surrogate that may give total indices
_SHARED = 0.5  # of that share, what counts as an error of a total index
_LARGEST_ERROR = 0.25


@dataclass(frozen=True, eq=False)
class Indices:
    values: Array  # (d,)
    errors: Array  # (d,), standard


def first_order(outcome: Outcome, scores: Array, discrete: Sequence[Discrete]) -> Indices:
    """`scores` (m, d) are the normal scores of the inputs at the failure points."""
    failures, probability = outcome.failures, _checked_probability(outcome)
    weights, states = shares(failures), {each.input: each for each in discrete}
    groups, sums = np.unique(failures.groups, return_inverse=True)[1], group_weights(failures, weights)
    size = effective_size(np.log(sums.sum(axis=1) + 1e-300))
    # Bins hold equal weights, but less toward the ends, where the two laws differ most.
    levels = np.sin(np.linspace(0, np.pi / 2, int(np.sqrt(size)) + 2)[1:-1]) ** 2
    pairs, moments = max(1 - 1 / size, 1e-9), []
    for column, own in enumerate(scores.T):
        order = np.argsort(own)
        quantiles = np.interp(levels, np.cumsum(weights[order]), own[order])
        edges = np.concatenate([[-np.inf], _edges(quantiles, states.get(column)), [np.inf]])
        bins, priors = np.searchsorted(edges[1:-1], own), normal_mass(edges[:-1], edges[1:]) + 1e-300
        masses = np.bincount(bins, weights, len(priors))
        cells = np.unique(groups * len(priors) + bins, return_inverse=True)[1]
        # A U-statistic: the density at a point is estimated without the point's own group.
        ratios = (masses[bins] - np.bincount(cells, weights)[cells]) / priors[bins] / pairs
        mean = weights @ ratios
        moments.append((mean - 1, ((sums @ (2 * (ratios - mean))) ** 2).sum()))
    divergences, variances = np.transpose(moments)
    odds = probability / (1 - probability)
    relative = outcome.variance / (probability * (1 - probability)) ** 2
    if outcome.witnesses is not None and outcome.evaluations:  # the points are the surrogate's
        relative += (outcome.evaluations.misplaced or 0.0) ** 2
    # A part of the failure domain that has no point may be all due to one input.
    unseen = (1 / size / (1 - probability)) ** 2
    return _indices(odds * divergences, odds**2 * (variances + relative * divergences**2) + unseen)


def total_order(outcome: Outcome, evaluations: Evaluations, rng: Rng) -> Indices:
    """The inputs must be independent."""
    probability, dimension = _checked_probability(outcome), outcome.failures.values.shape[1]
    classifier, misplaced = _classifier(outcome, evaluations, rng)
    most = classifier.surrogate.most_candidates // dimension
    if classifier.directions is None and (most := min(most, _COORDINATES // dimension**2)) < _POINTS[0]:
        raise Undetermined("there are too many inputs for this run's surrogate")
    kept, weights = thinned(shares(outcome.failures), int(np.clip(most, *_POINTS)), rng)
    failures = replace(select(outcome.failures, kept), log_weights=np.log(weights + 1e-300))
    before = _log_chances(classifier, classifier.coordinates(failures.values))
    # The surrogate's error is taken to be the same at both points.
    after = np.column_stack([_log_chances(classifier, each) for each in _moved(classifier, failures, rng)])
    escapes = -np.expm1(np.minimum(after - before[:, None], 0))
    means, sums = shares(failures) @ escapes, group_weights(failures, shares(failures))
    variances = ((sums @ (escapes - means)) ** 2).sum(axis=0)
    variances += (_SHARED * misplaced) ** 2 * means * (1 - means)
    # Neither the points nor the search show a rarer part of the failure domain.
    variances += effective_size(failures.log_weights) ** -2 + (outcome.unresolved / probability / 2) ** 2
    variances += outcome.variance * (means / (1 - probability)) ** 2
    return _indices(means / (1 - probability), variances / (1 - probability) ** 2)


def _checked_probability(outcome: Outcome) -> float:
    if not 0 < outcome.estimate < 1:
        raise Undetermined("the event is never or always seen, so its indicator has no variance")
    return outcome.estimate


def _indices(values: Array, variances: Array) -> Indices:
    if not (variances <= _LARGEST_ERROR**2).all():
        raise Undetermined("the run's points are too few to tell them. Ask for a smaller error")
    return Indices(np.clip(values, 0, 1), np.sqrt(variances))


def _edges(grid: Array, discrete: Discrete | None) -> Array:
    """Each state of a discrete input is one bin."""
    if discrete is None:
        return np.unique(grid)
    within = ((grid[:, None] > discrete.lows) & (grid[:, None] < discrete.highs)).any(axis=1)
    edges = np.unique(np.concatenate([grid[~within], discrete.lows, discrete.highs]))
    return edges[np.isfinite(edges)]


def _classifier(outcome: Outcome, evaluations: Evaluations, rng: Rng) -> tuple[Classifier, float]:
    """The run's if it was checked, or else the better of it and a new one; and what it misplaces."""

    def judged(classifier: Classifier) -> tuple[Classifier, float]:
        failures = outcome.failures
        missed = 1 - shares(failures) @ np.exp(
            _log_chances(classifier, classifier.coordinates(failures.values))
        )
        return classifier, float(max(2 * missed, classifier.noise * np.hypot(evaluations.index, 1)))

    own, misplaced = evaluations.classifier, evaluations.misplaced
    found = [] if own is None else [judged(own) if misplaced is None else (own, misplaced)]
    if misplaced is None and not (own and own.exact):
        new = Selection(encoded(FITTERS, evaluations.discrete)).refitted(evaluations.training, rng).best
        found += [judged(new)] if new else []
    if not any(share <= _MOST_MISPLACED for _, share in found):
        raise Undetermined("no surrogate predicts the failures well enough")
    return min(found, key=lambda each: each[1])


def _log_chances(classifier: Classifier, coordinates: Array) -> Array:
    margins, deviations = classifier.predict(coordinates)
    return special.log_ndtr(np.clip(margins / deviations, -1e6, 1e6))


def _moved(classifier: Classifier, failures: Weighted, rng: Rng) -> Iterator[Array]:
    """For each input, the classifier's coordinates of the points, with this input drawn again."""
    points, directions = failures.values, classifier.directions
    draws = special.ndtri(latin_hypercube(len(points), points.shape[1], rng))
    along, squares = points if directions is None else points @ directions.T, squared_norms(points)
    for column, (old, new) in enumerate(zip(points.T, draws.T, strict=True)):
        if directions is None:
            yield np.column_stack([points[:, :column], new, points[:, column + 1 :]])
            continue
        moved = along + np.outer(new - old, directions[:, column])
        left, rest = points.shape[1] - len(directions), squares + new**2 - old**2 - squared_norms(moved)
        yield np.column_stack([moved, radius_score(rest, left)]) if left else moved
