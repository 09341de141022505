"""Whether the surrogate of one level lacks a failure mode that its neighbour has."""

import numpy as np
from scipy import special

from ...arrays import Array, Rng, squared_norms
from ...classifier import Classifier
from ...outcome import Outcome
from ...weighted import shares
from ...weights import resample

_SAMPLE = 200  # of the neighbour's failure points
_SHARE = 0.03  # of those: a smaller mode hides in the usual error
_FAR_SHORT = (1.5, 1.5)  # a scaled margin that no mode in common gives: a base, and per unit of index
_BEYOND = np.array([[1.0], [1.25]])  # times a point of the mode, which may lie farther at this level


def lacking_mode(classifier: Classifier, own: Outcome, other: Outcome, rng: Rng) -> tuple[Array, ...]:
    """Points to try at this level, if its `classifier` takes failures of the `other` for very safe."""
    if not len(other.failures.values):
        return ()
    points = other.failures.values[resample(shares(other.failures), _SAMPLE, rng)]
    here, there = -special.ndtri(np.clip([own.estimate, other.estimate], 1e-300, 0.99))
    margins = classifier.predict(classifier.coordinates(points))[0]
    far = points[margins < -np.dot(_FAR_SHORT, [1, max(here - there, 0)])]
    return tuple(_BEYOND * far[squared_norms(far).argmin()]) if len(far) > _SHARE * _SAMPLE else ()
