"""The von Mises-Fisher-Nakagami law: a Nakagami radius times an independent von Mises-Fisher direction."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ..arrays import Array, Rng, squared_norms
from .projection import DegenerateSample

# The published cap on the mean resultant length, which keeps the fitted concentration finite.
MAX_RESULTANT = 0.95


@dataclass(frozen=True, eq=False)
class RadialLaw:
    """``X = R A``, with ``R^2`` Gamma of mean `spread`, and ``A`` a unit vector around `direction`."""

    direction: Array  # (d,), of unit length
    concentration: float
    shape: float
    spread: float

    @classmethod
    def fit(cls, points: Array, weights: Array) -> "RadialLaw":
        """Match the moments of points (n, d) whose weights (n,) sum to 1."""
        dimension = points.shape[1]
        squares = squared_norms(points)
        spread = weights @ squares
        scatter = weights @ (squares - spread) ** 2
        if not scatter > (1e-8 * spread) ** 2:
            raise DegenerateSample("the points that carry weight all lie at one distance from the origin")
        factors = np.divide(weights, np.sqrt(squares), out=np.zeros(len(points)), where=squares > 0)
        resultant = factors @ points
        length = np.linalg.norm(resultant)
        capped = min(float(length), MAX_RESULTANT)
        direction = resultant / length if length > 0 else np.eye(1, dimension)[0]
        concentration = (dimension * capped - capped**3) / (1 - capped**2)
        return cls(direction, concentration, float(spread**2 / scatter), float(spread))

    @property
    def dimension(self) -> int:
        return len(self.direction)

    def sample(self, size: int, rng: Rng) -> Array:
        radii = np.sqrt(rng.gamma(self.shape, self.spread / self.shape, size))
        if self.dimension == 1:
            forward = rng.random(size) < special.expit(2 * self.concentration)
            return np.outer(np.where(forward, radii, -radii), self.direction)
        cosines = self._sample_cosines(size, rng)
        points = rng.standard_normal((size, self.dimension))
        points -= np.outer(points @ self.direction, self.direction)
        points *= (radii * np.sqrt((1 - cosines**2) / squared_norms(points)))[:, None]
        points += np.outer(radii * cosines, self.direction)
        return points

    def _sample_cosines(self, size: int, rng: Rng) -> Array:
        """Wood's (1994) exact rejection sampler of ``direction.A``, from a transformed Beta variable."""
        freedom, kappa = self.dimension - 1, self.concentration
        b = freedom / (2 * kappa + np.hypot(2 * kappa, freedom))
        mode = (1 - b) / (1 + b)
        cosines = np.empty(0)
        while missing := size - len(cosines):
            z = rng.beta(freedom / 2, freedom / 2, missing)
            proposed = (1 - (1 + b) * z) / (1 - (1 - b) * z)
            log_ratios = kappa * (proposed - mode) + freedom * np.log((1 - mode * proposed) / (1 - mode**2))
            cosines = np.append(cosines, proposed[log_ratios >= -rng.standard_exponential(missing)])
        return np.clip(cosines, -1, 1)

    def log_ratio(self, points: Array) -> Array:
        # Under the standard normal, R^2 is Gamma(d/2, rate 1/2) and A is uniform. Comparing factor by
        # factor cancels the Jacobian R^(1-d) and the area of the sphere.
        half, rate = self.dimension / 2, self.shape / self.spread
        squares = squared_norms(points)
        constant = special.gammaln(half) + half * np.log(2) - special.gammaln(self.shape)
        radial = special.xlogy(self.shape - half, squares) + (0.5 - rate) * squares
        radial += self.shape * np.log(rate)
        cosines = points @ self.direction / np.sqrt(np.where(squares > 0, squares, 1))
        angular = self.concentration * cosines - _log_sphere_mean(self.dimension, self.concentration)
        return constant + radial + angular

    def moments(self) -> tuple[float, float, float]:
        """The mean along `direction`, the variance along it, and the variance along any direction across."""
        dimension, kappa = self.dimension, self.concentration
        log_ratio = _log_sphere_mean(dimension + 2, kappa) - _log_sphere_mean(dimension, kappa)
        across = np.exp(log_ratio) / dimension
        mean = special.poch(self.shape, 0.5) * np.sqrt(self.spread / self.shape) * kappa * across
        return mean, self.spread * (1 - (dimension - 1) * across) - mean**2, self.spread * across


def _log_sphere_mean(dimension: int, concentration: float) -> float:
    """The logarithm of the mean of ``exp(concentration A_1)`` over the unit sphere.

    This is the series ``0F1(; d/2; concentration^2/4)``, summed in logarithms around its largest term,
    because the Bessel function that expresses it underflows from a few hundred dimensions on.
    """
    half = dimension / 2
    peak = (np.hypot(half, concentration) - half) / 2
    width = 10 * np.sqrt(peak) + 30
    orders = np.arange(np.floor(max(peak - width, 0)), peak + width)
    terms = special.xlogy(2 * orders, concentration / 2) - special.gammaln(orders + 1)
    return float(np.logaddexp.reduce(terms - special.gammaln(half + orders) + special.gammaln(half)))
