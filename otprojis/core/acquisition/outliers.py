"""Points that lie much nearer to failure than a surrogate allows, as on a narrow lobe or beyond a jump.

Few checks land where such a point would change sides, but many show by their values that it could.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy import special

from ..arrays import Array

_SCORE = 3.0  # predictive deviations, from which a residual is an outlier
_NEAR = (-0.6, 0.5)  # the scaled margins that tell how the model behaves near the limit state
_LARGEST = 1.0  # a residual; what lies deeper in the safe domain is left to the strata and the probes
_USUAL = 0.3  # a share of the failures that is too large to be a lobe's
_KEPT = 8  # quantiles of the residuals
_BLUR = 0.25  # of a residual: others of its kind may be so much larger


@dataclass(frozen=True, eq=False)
class Outliers:
    share: float = 0.0  # of the points near the limit state
    residuals: Array = field(default_factory=lambda: np.empty(0))  # of the scaled margin, positive

    @classmethod
    def among(cls, margins: Array, deviations: Array, residuals: Array) -> "Outliers":
        """From predicted scaled margins, their deviations, and the real ones less the predicted."""
        residuals = np.minimum(residuals, _LARGEST)
        near = (_NEAR[0] < margins) & (margins < _NEAR[1])
        failed = near & (margins + residuals >= 0)
        if (residuals > _SCORE * deviations)[failed].sum() > _USUAL * failed.sum():
            residuals = np.where(failed, -margins, residuals)  # a jump on failing moves no limit state
        # The largest is left out: any fit has a worst point, which would raise most alarms for nothing.
        if len(found := np.sort(residuals[near & (residuals > _SCORE * deviations)])[:-1]) == 0:
            return cls()
        kept = found if len(found) <= _KEPT else np.quantile(found, (np.arange(_KEPT) + 0.5) / _KEPT)
        return cls(len(found) / near.sum(), kept)

    def chances(self, margins: Array) -> Array:
        """That points with these predicted margins are outliers, and fail."""
        reached = sum(special.ndtr((margins / residual + 1) / _BLUR) for residual in self.residuals)
        return self.share / max(len(self.residuals), 1) * reached + np.zeros(len(margins))
