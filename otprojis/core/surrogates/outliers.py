"""Points that lie much nearer to failure than a surrogate allows, as on a narrow lobe or beyond a jump.

Few checks land where such a point would change sides, but many show by their values that it could.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy import special

from ..arrays import Array

_SCORE = 3.0  # deviations, from which a miss is an outlier
_DEPTHS = (-0.6, 0.5)  # of the points that tell how the model behaves near the event's edge
_LARGEST = 1.0  # a miss; what lies deeper in the safe region is left to the strata and the probes
_USUAL = 0.3  # a share of the failures that is too large to be a lobe's
_KEPT = 8  # quantiles of the misses
_BLUR = 0.25  # of a miss: others of its kind may be so much larger


@dataclass(frozen=True, eq=False)
class Outliers:
    share: float = 0.0  # of the points near the event
    misses: Array = field(default_factory=lambda: np.empty(0))  # of the depth, positive

    @classmethod
    def among(cls, depths: Array, deviations: Array, misses: Array) -> "Outliers":
        """From predicted depths, their deviations, and how much deeper the points really were."""
        misses = np.minimum(misses, _LARGEST)
        near = (_DEPTHS[0] < depths) & (depths < _DEPTHS[1])
        failed = near & (depths + misses >= 0)
        if (misses > _SCORE * deviations)[failed].sum() > _USUAL * failed.sum():
            misses = np.where(failed, -depths, misses)  # the output leaps on failing, which moves no edge
        # Any fit has a worst point. Taken for a kind of point, it would raise most alarms for nothing.
        if len(found := np.sort(misses[near & (misses > _SCORE * deviations)])[:-1]) == 0:
            return cls()
        kept = found if len(found) <= _KEPT else np.quantile(found, (np.arange(_KEPT) + 0.5) / _KEPT)
        return cls(len(found) / near.sum(), kept)

    def chances(self, depths: Array) -> Array:
        """That points predicted at these depths are outliers, and fail."""
        reached = sum(special.ndtr((depths / miss + 1) / _BLUR) for miss in self.misses)
        return self.share / max(len(self.misses), 1) * reached + np.zeros(len(depths))
