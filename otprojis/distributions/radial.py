"""The von Mises-Fisher-Nakagami distribution."""

from typing import Any

import numpy as np
import openturns as ot
from scipy import special

from ..core.arrays import Array
from ..core.laws.radial import RadialLaw
from .arguments import as_number, as_positive, as_vector
from .base import RANGE_REACH, LawDistribution

# Beyond this, rounding in the angle's cosine spoils the density.
MAX_CONCENTRATION = 1e10


class VonMisesFisherNakagami(LawDistribution):
    """The distribution of ``R A``: a Nakagami radius times an independent von Mises-Fisher unit vector.

    In high dimension, normal points lie near a sphere; this distribution describes them with d + 2
    parameters. The standard normal is the case of concentration 0, shape d/2 and spread d.

    Parameters
    ----------
    direction : sequence of float
        The mean direction of ``A``, of dimension d. It is scaled to unit length.
    concentration : float
        How closely ``A`` follows the direction; 0 makes it uniform on the sphere.
    shape : float
        The shape of the Gamma distribution of ``R^2``; positive.
    spread : float
        The mean of ``R^2``; positive.

    References
    ----------
    Papaioannou, Geyer and Straub, "Improved cross entropy-based importance sampling with a flexible mixture
    model", Reliability Engineering & System Safety, 2019.

    Examples
    --------
    >>> law = VonMisesFisherNakagami([1.0, 0.0], 0.0, 1.0, 2.0)
    >>> round(law.computePDF([0.3, 0.4]) / ot.Normal(2).computePDF([0.3, 0.4]), 9)
    1.0
    """

    _law: RadialLaw

    def __init__(self, direction: Any, concentration: float, shape: float, spread: float) -> None:
        direction = as_vector(direction, "direction")
        if not direction.any():
            raise ValueError("direction must have a component that is not zero")
        direction /= np.abs(direction).max()
        direction /= np.linalg.norm(direction)
        concentration = as_number(concentration, "concentration")
        if not 0 <= concentration <= MAX_CONCENTRATION:
            raise ValueError(
                f"concentration must be between 0 and {MAX_CONCENTRATION:g}, not {concentration:g}"
            )
        super().__init__(
            RadialLaw(direction, concentration, as_positive(shape, "shape"), as_positive(spread, "spread"))
        )

    def __str__(self) -> str:
        law = self._law
        return (
            f"VonMisesFisherNakagami(dimension={law.dimension}, concentration={law.concentration:.6g}, "
            f"shape={law.shape:.6g}, spread={law.spread:.6g})"
        )

    def getDirection(self) -> ot.Point:
        """The mean direction, of unit length."""
        return ot.Point(self._law.direction)

    def getConcentration(self) -> float:
        """The concentration of the unit vector around the mean direction."""
        return float(self._law.concentration)

    def getShape(self) -> float:
        """The shape of the radius."""
        return float(self._law.shape)

    def getSpread(self) -> float:
        """The mean square of the radius."""
        return float(self._law.spread)

    def getMean(self) -> ot.Point:
        """The mean."""
        return ot.Point(self._law.moments()[0] * self._law.direction)

    def getStandardDeviation(self) -> ot.Point:
        """The standard deviation of each component."""
        _, along, across = self._law.moments()
        return ot.Point(np.sqrt(across + (along - across) * self._law.direction**2))

    def getCovariance(self) -> ot.CovarianceMatrix:
        """The covariance, as a dense d x d matrix."""
        _, along, across = self._law.moments()
        identity, projector = self._identity(), np.outer(self._law.direction, self._law.direction)
        return ot.CovarianceMatrix(across * identity + (along - across) * projector)

    def _cdf(self, points: Array) -> Array:
        if self.getDimension() > 1:
            return super()._cdf(points)
        law, x = self._law, points[:, 0]
        beyond = special.gammaincc(law.shape, law.shape / law.spread * x**2)
        negative = special.expit(-2 * law.concentration * law.direction[0])
        return np.where(x < 0, negative * beyond, 1 - (1 - negative) * beyond)

    def _bounds(self) -> tuple[Array, Array]:
        law = self._law
        square = special.gammainccinv(law.shape, float(special.ndtr(-RANGE_REACH))) * law.spread / law.shape
        reach = np.full(law.dimension, np.sqrt(square))
        return -reach, reach
