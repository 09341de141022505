"""The auxiliary laws that the published study compares, fitted as the factories fit them."""

import numpy as np

from otprojis.core.laws import projection
from otprojis.core.laws.gaussian import ProjectedGaussian
from otprojis.core.laws.law import Law
from otprojis.core.laws.radial import RadialLaw

from .cases import Moments, Weighted


class Target:
    """The true moments of a zero-variance law, and the laws of the table's columns."""

    def __init__(self, moments: Moments) -> None:
        self.mean, self.covariance = moments
        variances, columns = np.linalg.eigh(self.covariance)
        order = np.argsort(-projection.departure(variances))
        self.variances, self.directions = variances[order], columns.T[order]

    def fit(self, sample: Weighted) -> dict[str, Law]:
        points, weights = sample
        laws: dict[str, Law] = {
            "Σ*": ProjectedGaussian(weights @ points, self.directions, self.variances),
            "full": projection.fit_full(*sample),
            "exact optimal": projection.fit_along(
                *sample, self.directions[: projection.largest_drop(self.variances)]
            ),
            "optimal": projection.fit_optimal(*sample),
            "mean": projection.fit_along_mean(*sample),
            "vMFN": RadialLaw.fit(*sample),
        }
        if self.mean.any():
            laws["exact mean"] = projection.fit_along(*sample, self.mean[None] / np.linalg.norm(self.mean))
        return laws

    def divergence(self, law: Law) -> float:
        return projection.divergence(law, self.covariance) if isinstance(law, ProjectedGaussian) else np.nan
