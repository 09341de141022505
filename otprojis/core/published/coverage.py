"""Signs that a fitted law has shrunk away from part of the event, which its own weights would not show.

They read points that are already evaluated, and change no estimate: they only add to the verdict.
"""

import numpy as np
from scipy import special

from ..arrays import Array
from ..laws.gaussian import ProjectedGaussian
from ..laws.law import Law
from .target import Adaptation

# The 1% of the input law's points nearest to failure stand for its modes; fewer than 10 would be too noisy.
_NEAREST_SHARE = 0.01
_FEWEST_POINTS = 10
# A law that has lost one of two modes avoids half of those points, a sound law from almost none.
_MAX_ABANDONED = 0.2
_REACH = 3.0  # the standard deviations that a few thousand points explore
# A law with the exact variance of a half-space leaves 5% of it out of reach; this much biases by 15%.
_MAX_UNREACHED = 0.25


def check_modes(state: Adaptation, points: Array, margins: Array) -> Adaptation:
    """Test the final law against evaluated points of the standard normal law."""
    if not state.failed and abandons_a_mode(state.law, points, margins):
        return state.warned("The auxiliary law has lost a mode: it avoids points that nearly failed")
    return state


def abandons_a_mode(law: Law, points: Array, margins: Array) -> bool:
    """Whether `law` disfavours many of the standard normal points (n, d) that came nearest to failure."""
    count = max(_FEWEST_POINTS, round(_NEAREST_SHARE * len(margins)))
    if len(margins) < 10 * count:
        return False
    # Points tied with the first that is left out are no nearer than the rest, and all failures tie.
    nearest = np.minimum(margins, 0) > np.sort(margins)[-count - 1]
    log_ratios = law.log_ratio(points)
    return bool(np.sum(log_ratios[nearest] < np.median(log_ratios)) > _MAX_ABANDONED * count)


def is_too_narrow(law: Law, points: Array, margins: Array) -> bool:
    """Whether the event goes on outwards along the mean, where `law` is too narrow to follow it."""
    if not isinstance(law, ProjectedGaussian) or not law.mean.any():
        return False
    distance = np.linalg.norm(law.mean)
    outwards = law.mean / distance
    deviation = (1 + (1 / law.variances - 1) @ (law.directions @ outwards) ** 2) ** -0.5
    unreached = np.exp(special.log_ndtr(-distance - _REACH * deviation) - special.log_ndtr(-distance))
    farthest = np.argsort(points @ outwards)[-_FEWEST_POINTS:]
    event_ends = np.all(margins[farthest] < min(0.0, float(np.median(margins))))
    return bool(unreached > _MAX_UNREACHED and not event_ends)
