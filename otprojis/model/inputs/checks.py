"""Checking a map against the distribution's own sampler, which has few of the faults of its other methods.

Every check takes a fixed number of points from a fixed seed, so its outcome is the same on every machine.
"""

from typing import Any

import numpy as np
import openturns as ot
from scipy import special

from ...core.arrays import Array
from .classes import REFUSALS, class_name
from .joint import Joint

DRAWS = 4000
_BLOCK = 200  # draws asked at once: Ctrl-C does not get through a call to OpenTURNS
_FIRST = 50  # points tested before the rest, so that a slow map that is grossly wrong is refused early
# A right map fails each of the next three tests less than once in 30 million.
_KOLMOGOROV_LIMIT = 3.0
_NORMAL_LIMIT = 6.0  # standard errors
_TAIL_LEVEL = 1e-9
_TAIL_SCORES = np.array([2.0, 3.0, 4.0, 5.0])  # beyond which the draws are counted
_MOST_PAIRED = 50  # variables of which every pair is tested
_ROUND_TRIPS = 8  # of the farthest draws, and as many others, that must come back to their values
_ROUND_TRIP_ERROR = 0.01  # of the range of the draws
_DENSITY_POINTS = 15
_DENSITY_STEP = 1e-4  # of the interquartile range, or of the distance to a bound
_DENSITY_ERROR = 0.005  # in the bulk: it can grow tenfold in the tails


def own_sample(law: Any, size: int = DRAWS) -> Array:
    """Always the same draws, shape (n, d). The generators of OpenTURNS and SciPy are left as they were."""
    states = ot.RandomGenerator.GetState(), np.random.get_state()  # noqa: NPY002
    try:
        ot.RandomGenerator.SetSeed(0)
        np.random.seed(0)  # noqa: NPY002
        return np.vstack([law.getSample(min(_BLOCK, size - first)) for first in range(0, size, _BLOCK)])
    finally:
        ot.RandomGenerator.SetState(states[0])
        np.random.set_state(states[1])  # noqa: NPY002


def is_map_of(joint: Joint, law: Any) -> bool:
    """Whether a map agrees with both the sampler and the density of a distribution."""
    draws = own_sample(law)
    return reproduces(joint, draws) and has_density_of(joint, law, draws)


def reproduces(joint: Joint, draws: Array) -> bool:
    """Whether `joint` maps standard normal points to the distribution of these draws.

    It does if its inverse makes the draws standard normal, and it brings them back. That takes few forward
    points, each of which may be a search for roots.
    """
    try:
        if not all(is_standard_normal(points := joint.backward(some)) for some in (draws[:_FIRST], draws)):
            return False
        farthest = np.argsort(np.abs(points).max(axis=1))[-_ROUND_TRIPS:]
        rows = np.append(farthest, np.arange(_ROUND_TRIPS))
        tolerance = _ROUND_TRIP_ERROR * np.ptp(draws, axis=0)
        return np.allclose(joint.forward(points[rows]), draws[rows], rtol=1e-9, atol=tolerance)
    except REFUSALS:
        return False


def samples_alike(joint: Joint, draws: Array) -> bool:
    """A weaker and slower test than `reproduces`, for a map with no inverse, such as a singular one."""
    points = np.random.default_rng(0).standard_normal(draws.shape)
    try:
        return all(_fill_corners_alike(joint.forward(some), draws) for some in (points[:_FIRST], points))
    except REFUSALS:
        return False


def _fill_corners_alike(values: Array, draws: Array) -> bool:
    """Two-sample tests on the share of points below, and above, some draws in each pair of variables."""
    corners, sizes = draws[:_FIRST, None, :_MOST_PAIRED], np.array([len(values), len(draws)])
    counts = []
    for sample in (values[:, :_MOST_PAIRED], draws[:, :_MOST_PAIRED]):
        sides = np.concatenate([sample <= corners, sample > corners]).astype(np.float32)
        counts.append(sides.transpose(0, 2, 1) @ sides)
    pooled = (counts[0] + counts[1]) / sizes.sum()
    error = np.sqrt(pooled * (1 - pooled) * (1 / sizes).sum()) + 1 / sizes[0]
    gaps = np.abs(counts[0] / sizes[0] - counts[1] / sizes[1])
    return bool(np.isfinite(values).all() and (gaps <= _NORMAL_LIMIT * error).all())


def is_standard_normal(points: Array) -> bool:
    """Whether points (n, d) could be a standard normal sample: one by one, in pairs, and all together."""
    dimension = points.shape[1]
    if not np.isfinite(points).all():
        return False
    total, radius = points.sum(axis=1) / np.sqrt(dimension), special.chdtr(dimension, (points**2).sum(axis=1))
    scores = np.column_stack([points, total, special.ndtri(radius.clip(1e-5))])
    return _has_normal_columns(scores) and _has_normal_tails(scores) and _has_independent_columns(points)


def _has_normal_columns(scores: Array) -> bool:
    """Kolmogorov's test."""
    levels, ranks = np.sort(special.ndtr(scores), axis=0), (np.arange(len(scores)) + 0.5) / len(scores)
    return bool(np.abs(levels - ranks[:, None]).max() < _KOLMOGOROV_LIMIT / np.sqrt(len(scores)))


def _has_normal_tails(scores: Array) -> bool:
    """Binomial tests on the number of draws far out on each side, where Kolmogorov's test is blind."""
    counts = (np.hstack([scores, -scores])[..., None] > _TAIL_SCORES).sum(axis=0)
    size, chances = len(scores), special.ndtr(-_TAIL_SCORES)
    at_most, at_least = special.bdtr(counts, size, chances), special.bdtrc(counts - 1, size, chances)
    return bool(np.minimum(at_most, at_least).min() > _TAIL_LEVEL)


def _has_independent_columns(points: Array) -> bool:
    """The ranks and their squares must be uncorrelated: as Legendre polynomials, they are orthonormal."""
    centred = 2 * special.ndtr(points[:, :_MOST_PAIRED]) - 1
    features = np.hstack([np.sqrt(3) * centred, np.sqrt(5) * (3 * centred**2 - 1) / 2])
    return bool(np.abs(np.triu(features.T @ features, 1)).max() < _NORMAL_LIMIT * np.sqrt(len(points)))


def has_density_of(joint: Joint, law: Any, draws: Array) -> bool:
    """Whether the Jacobian of the map gives the density of `law`. That shows errors too small for a sample.

    True where there is no density to compare: that of a Python distribution may be a coarse difference.
    """
    if not law.isContinuous() or class_name(law) == "Python":
        return True
    values, (lows, highs) = draws[:_DENSITY_POINTS], joint.bounds
    spread = np.ptp(np.quantile(draws, [0.25, 0.75], axis=0), axis=0)
    steps = _DENSITY_STEP * np.minimum(spread, np.minimum(values - lows, highs - values))
    shifts = [steps * axis for axis in np.eye(joint.dimension)]
    try:
        changes = np.stack([joint.backward(values + h) - joint.backward(values - h) for h in shifts], axis=2)
        log_normal = -((joint.backward(values) ** 2).sum(axis=1) + joint.dimension * np.log(2 * np.pi)) / 2
        expected = np.ravel(ot.Distribution(law).computePDF(values))
    except REFUSALS:
        return False
    with np.errstate(all="ignore"):
        found = log_normal + np.linalg.slogdet(changes / (2 * steps[:, None]))[1]
        return bool(np.mean(np.abs(found - np.log(expected)) < _DENSITY_ERROR) > 0.5)
