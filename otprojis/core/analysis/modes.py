"""The failure modes: groups of failure points with a valley of probability between them.

The points are first cut into many narrow cones around the origin. The two nearest cones are then merged,
again and again, unless a valley separates them. Without evidence of a valley there is one mode.
"""

from itertools import combinations

import numpy as np

from ..arrays import Array, Indices, Mask

# Cones to start from: several for each mode of any system small enough for its modes to be told apart.
CONES = 48
CONE_PASSES = 5
# Directions beyond these would add more noise to the angles than they hold modes.
MOST_DIRECTIONS = 32
# A valley holds at most this share of the lower peak, and is this many standard errors deep.
VALLEY_DEPTH = 0.6
VALLEY_EVIDENCE = 2.5
# Two normal densities that are closer than this, in standard deviations, have no valley between them.
MODE_DISTANCE = 2.0
# Where the probability is read on the way from one group (0) to another (1).
POSITIONS = np.linspace(0, 1, 9)
# The cosine below which two groups face each other, and may be joined through the origin.
OPPOSITE = -0.5
# The share of a group, nearest the origin, that may be overlooked: a few outliers must not set its radius.
NEAR_SHARE = 0.1


def label_modes(points: Array, weights: Array, evaluated: int | None = None) -> Indices:
    """The mode of each point, numbered from 0 by decreasing weight.

    `points` (m, k) are coordinates along orthonormal directions, leading first; k may be 0. If only the
    first `evaluated` points are the model's own failures, each mode must hold one of those.
    """
    points = points[:, :MOST_DIRECTIONS]
    if points.shape[1] == 0:
        return np.zeros(len(points), dtype=int)
    # Markov chains repeat their points, and a repeat is no new evidence.
    distinct, rows = np.unique(points[evaluated:], axis=0, return_inverse=True)
    masses = np.bincount(rows.ravel(), np.maximum(weights[evaluated:], np.finfo(float).tiny)).astype(float)
    centres = _merge(distinct, masses, _cones(distinct, masses))
    shown = np.unique(np.argmax(points[:evaluated] @ _unit(centres).T, axis=1))
    labels = _nearest(points, centres[shown])
    return np.argsort(np.argsort(-np.bincount(labels, weights), kind="stable"))[labels]


def _unit(vectors: Array) -> Array:
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return vectors / np.where(lengths > 0, lengths, 1)


def _centres(points: Array, weights: Array, labels: Indices) -> Array:
    masses = np.bincount(labels, weights)
    return np.column_stack([np.bincount(labels, weights / masses[labels] * column) for column in points.T])


def _nearest(points: Array, centres: Array) -> Indices:
    return np.unique(np.argmax(points @ _unit(centres).T, axis=1), return_inverse=True)[1]


def _cones(points: Array, weights: Array) -> Indices:
    """Spherical k-means, started from points far apart so that no small mode is passed over."""
    units = _unit(points)
    seeds = [int(np.argmax(weights))]
    closeness = units @ units[seeds[0]]
    for _ in range(CONES - 1):
        seeds.append(int(np.argmin(closeness)))
        closeness = np.maximum(closeness, units @ units[seeds[-1]])
    labels = _nearest(points, units[seeds])
    for _ in range(CONE_PASSES):
        labels = _nearest(points, _centres(points, weights, labels))
    return labels


def _merge(points: Array, weights: Array, labels: Indices) -> Array:
    """The centres of the groups that are left."""
    centres, masses = _centres(points, weights, labels), np.bincount(labels, weights)
    while (pair := _next_pair(points, weights, labels, centres)) is not None:
        light, heavy = sorted(pair, key=masses.__getitem__)
        masses[heavy] += masses[light]
        # A far group may be a mode with too few points to prove it: it must not drag the centre away.
        if np.linalg.norm(centres[light] - centres[heavy]) < MODE_DISTANCE:
            centres[heavy] += masses[light] / masses[heavy] * (centres[light] - centres[heavy])
        labels = np.unique(np.where(labels == light, heavy, labels), return_inverse=True)[1]
        centres, masses = np.delete(centres, light, axis=0), np.delete(masses, light)
    return centres


def _next_pair(points: Array, weights: Array, labels: Indices, centres: Array) -> tuple[int, int] | None:
    """The two groups at the smallest angle that no valley separates."""
    cosines = _unit(centres) @ _unit(centres).T
    for first, second in sorted(combinations(range(len(centres)), 2), key=lambda pair: -cosines[pair]):
        if not _are_separate(points, weights, (labels == first, labels == second), centres[[first, second]]):
            return first, second
    return None


def _are_separate(points: Array, weights: Array, members: tuple[Mask, Mask], centres: Array) -> bool:
    """Whether a valley cuts the arc between two groups and, if they are opposite, the segment too."""
    if np.linalg.norm(centres[1] - centres[0]) < MODE_DISTANCE:
        return False
    if not _has_valley(_along_arc(points, members, centres), weights):
        return False
    either, (start, end) = members[0] | members[1], _unit(centres)
    return start @ end > OPPOSITE or _has_valley(_along_segment(points[either], centres), weights[either])


def _along_segment(points: Array, centres: Array) -> Mask:
    """Which points lie in a slab at each position between two centres, shape (m, positions)."""
    step = centres[1] - centres[0]
    positions = (points - centres[0]) @ step / (step @ step)
    return np.abs(positions[:, None] - POSITIONS) < POSITIONS[1]


def _along_arc(points: Array, members: tuple[Mask, Mask], centres: Array) -> Mask:
    """Which points lie in a sector at each position of the arc between two centres, shape (m, positions)."""
    start, end = _unit(centres)
    side = _unit(end - (start @ end) * start)
    along, across, arc = points @ start, points @ side, np.arctan2(end @ side, end @ start)
    angles = np.arctan2(across, along)[:, None] - POSITIONS * arc
    # Seen in this plane, the other modes lie about the origin, where they would fill every sector.
    radii = np.hypot(along, across)
    far = radii >= min(np.quantile(radii[group], NEAR_SHARE) for group in members)
    return far[:, None] & (np.cos(angles) > np.cos(POSITIONS[1] * arc))


def _has_valley(inside: Mask, weights: Array) -> bool:
    masses, variances = weights @ inside, weights**2 @ inside
    for position in range(1, len(masses) - 1):
        peaks = np.argmax(masses[:position]), position + 1 + np.argmax(masses[position + 1 :])
        if all(
            masses[position] < VALLEY_DEPTH * masses[peak]
            and masses[peak] - masses[position]
            > VALLEY_EVIDENCE * np.sqrt(variances[peak] + variances[position])
            for peak in peaks
        ):
            return True
    return False
