"""The usual laws in closed form: ``x = location + scale * values(z, *shapes)`` at the normal score z.

OpenTURNS' quantiles go through ``1 - p`` or stop at a numerical range, so most end near ``|z| = 8``.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from ....core.arrays import Array
from .scores import HUGE, MAX_SCORE, Tails, between, by_tail, normal_tails, symmetric_tails, truncated_score
from .search import bisect
from .variable import Traits, Variable

# SciPy cuts the gamma law's series short beyond, where Wilson and Hilferty's cube is right.
_LARGE_SHAPE = 1e6
_SAFE_COMPLEMENT = 1e-4  # a probability this large loses little in ``1 - p``
_QUANTILE_ERROR = 1e-6  # relative, on the smaller tail


@dataclass(frozen=True, eq=False)
class Family:
    """A location-scale family in standard form. Both functions take the shapes after their argument."""

    values: Callable[..., Array]
    tails: Callable[..., Tails]
    costly: bool = False  # `values` solves an equation at each point, for the shapes of one law at a time
    tolerance: float = Traits.tolerance


@dataclass(frozen=True)
class ClosedForm(Variable):
    family: Family
    location: Any = 0.0  # the numbers are arrays in a `stack`
    scale: Any = 1.0
    shapes: tuple[Any, ...] = ()
    low: Any = -np.inf
    high: Any = np.inf

    @classmethod
    def stack(cls, forms: "list[ClosedForm]") -> "ClosedForm":
        """Laws of one family, side by side along the last axis."""
        columns = np.array([(f.location, f.scale, f.low, f.high, *f.shapes) for f in forms]).T.copy()
        return cls(forms[0].family, columns[0], columns[1], tuple(columns[4:]), columns[2], columns[3])

    def _traits(self) -> Traits:
        return Traits(self.low, self.high, tolerance=self.family.tolerance)

    def values(self, z: Array) -> Array:
        if self.family is NORMAL:
            return z * self.scale + self.location
        with np.errstate(over="ignore", divide="ignore"):
            values = self.family.values(np.clip(z, -MAX_SCORE, MAX_SCORE), *self.shapes) * self.scale
        return np.clip(values + self.location, np.maximum(self.low, -HUGE), np.minimum(self.high, HUGE))

    def tails(self, x: Array) -> Tails:
        with np.errstate(all="ignore"):
            below, above = self.family.tails(
                np.clip((x - self.location) / self.scale, -HUGE, HUGE), *self.shapes
            )
        inside, past = (self.low < x) & (x < self.high), x >= self.high
        return np.where(inside, below, past), np.where(inside, above, ~past)

    def scores(self, x: Array) -> Array:
        if self.family is not NORMAL:
            return super().scores(x)
        with np.errstate(over="ignore"):
            return np.clip((x - self.location) / self.scale, -MAX_SCORE, MAX_SCORE)


def beta_ppf(a: float, b: float, levels: Array) -> Array:
    """The quantiles of a beta distribution. SciPy's can be far off, so each is checked against its CDF."""
    values = special.betaincinv(a, b, levels)
    errors = np.abs(special.betainc(a, b, values) - levels)
    if (wrong := ~(errors <= _QUANTILE_ERROR * np.minimum(levels, 1 - levels))).any():
        targets, ends = levels[wrong], np.zeros(wrong.sum())
        values[wrong] = bisect(lambda x: special.betainc(a, b, x) < targets, ends, ends + 1)[1]
    return values


def beta_isf(a: float, b: float, tails: Array) -> Array:
    """The value of a beta law with these probabilities above it. SciPy 1.11 has no ``betainccinv``."""
    values, safe = np.empty_like(tails), tails > _SAFE_COMPLEMENT
    values[safe] = beta_ppf(a, b, 1 - tails[safe])
    values[~safe] = 1 - beta_ppf(b, a, tails[~safe])
    return values


def _hazard(z: Array) -> Array:
    """The standard exponential law."""
    return -special.log_ndtr(-z)


def _hazard_tails(y: Array) -> Tails:
    y = np.maximum(y, 0)
    return -np.expm1(-y), np.exp(-y)


def _flipped(tails: Tails) -> Tails:
    return tails[1], tails[0]


def _pareto_hazard(y: Array, xi: Array) -> Array:
    """``log(1 + xi y) / xi``."""
    return np.where(xi == 0, y, np.log1p(np.maximum(xi * y, -1)) / xi)


def _log(y: Array) -> Array:
    return np.log(np.maximum(y, 0))


def _unit_tails(y: Array) -> Tails:
    y = np.clip(y, 0, 1)
    return y, 1 - y


def _student(z: Array, nu: float) -> Array:
    # Older versions of SciPy's stdtrit lose the tails: nu / (nu + t^2) follows a beta law.
    tails = 2 * special.ndtr(-np.abs(z))
    return np.sign(z) * np.sqrt(nu * beta_isf(0.5, nu / 2, tails) / beta_ppf(nu / 2, 0.5, tails))


def _generalised_pareto(z: Array, xi: Array) -> Array:
    hazard = _hazard(z)
    return hazard * special.exprel(xi * hazard)


def _triangular(z: Array, mode: Array) -> Array:
    below, above = special.ndtr(z), special.ndtr(-z)
    falling = (mode + below * (1 - mode)) / (1 + np.sqrt(above * (1 - mode)))  # 1 - sqrt(...), uncancelled
    return np.where(below < mode, np.sqrt(below * mode), falling)


def _triangular_tails(y: Array, mode: Array) -> Tails:
    y, rest = _unit_tails(y)
    rising = (y < mode) | (mode == 1)
    below = np.where(rising, y**2 / mode, (2 * y - y**2 - mode) / (1 - mode))
    return below, np.where(rising, 1 - below, rest**2 / (1 - mode))


def _truncated_normal_tails(y: Array, low: Array, high: Array) -> Tails:
    start, here, end = normal_tails(low), normal_tails(y), normal_tails(high)
    return between(start, here) / between(start, end), between(here, end) / between(start, end)


def _gamma(z: Array, k: float, power: float) -> Array:
    """A power of a gamma variable."""
    z = z * np.sign(power)
    if k > _LARGE_SHAPE:
        return (k * (1 - 1 / (9 * k) + z / np.sqrt(9 * k)) ** 3) ** power
    return by_tail(z, lambda p: special.gammaincinv(k, p), lambda q: special.gammainccinv(k, q)) ** power


def _gamma_tails(y: Array, k: Array, power: Array) -> Tails:
    y = np.maximum(y, 0) ** (1 / power)
    below, above = special.gammainc(k, y), special.gammaincc(k, y)
    if np.any(large := k > _LARGE_SHAPE):
        cubed = normal_tails((np.cbrt(y / k) - 1 + 1 / (9 * k)) * np.sqrt(9 * k))
        below, above = np.where(large, cubed, (below, above))
    return np.where(power > 0, below, above), np.where(power > 0, above, below)


def _beta(z: Array, a: float, b: float) -> Array:
    return by_tail(z, lambda p: beta_ppf(a, b, p), lambda q: beta_isf(a, b, q))


def _beta_tails(y: Array, a: Array, b: Array) -> Tails:
    y, rest = _unit_tails(y)
    below = special.betainc(a, b, y)
    return below, np.where(1 - below > _SAFE_COMPLEMENT, 1 - below, special.betainc(b, a, rest))


def _fisher(z: Array, a: float, b: float) -> Array:
    """The odds of a beta variable."""
    return _beta(z, a, b) / _beta(-z, b, a)


def _fisher_tails(y: Array, a: Array, b: Array) -> Tails:
    y = np.maximum(y, 0)
    return special.betainc(a, b, y / (1 + y)), special.betainc(b, a, 1 / (1 + y))


NORMAL = Family(lambda z: z, normal_tails)
UNIFORM = Family(special.ndtr, _unit_tails)
STUDENT = Family(_student, lambda y, nu: symmetric_tails(y, special.stdtr(nu, -np.abs(y))), costly=True)
_GAMMA = Family(_gamma, _gamma_tails, costly=True)
_BETA = Family(_beta, _beta_tails, costly=True)
_FISHER = Family(_fisher, _fisher_tails, costly=True)
_TRIANGULAR = Family(_triangular, _triangular_tails)
_TRUNCATED_NORMAL = Family(truncated_score, _truncated_normal_tails)
_LOGNORMAL = Family(lambda z, sigma: np.exp(sigma * z), lambda y, sigma: normal_tails(_log(y) / sigma))
_LOG_UNIFORM = Family(lambda z, w: np.exp(w * special.ndtr(z)), lambda y, w: _unit_tails(_log(y) / w))
_EXPONENTIAL = Family(_hazard, _hazard_tails)
_WEIBULL_MIN = Family(lambda z, k: _hazard(z) ** (1 / k), lambda y, k: _hazard_tails(np.maximum(y, 0) ** k))
_WEIBULL_MAX = Family(
    lambda z, k: -(_hazard(-z) ** (1 / k)), lambda y, k: _flipped(_hazard_tails(np.maximum(-y, 0) ** k))
)
_FRECHET = Family(
    lambda z, k: _hazard(-z) ** (-1 / k), lambda y, k: _flipped(_hazard_tails(np.maximum(y, 0) ** -k))
)
_EXTREME_VALUE = Family(
    lambda z, xi: -special.boxcox(_hazard(-z), -xi),
    lambda y, xi: _flipped(_hazard_tails(np.exp(-_pareto_hazard(y, xi)))),
)
_PARETO = Family(_generalised_pareto, lambda y, xi: _hazard_tails(_pareto_hazard(y, xi)))
_BURR = Family(
    lambda z, c, k: np.expm1(_hazard(z) / k) ** (1 / c),
    lambda y, c, k: _hazard_tails(k * np.logaddexp(0, c * _log(y))),
)
_LOGISTIC = Family(lambda z: _hazard(z) - _hazard(-z), lambda y: (special.expit(y), special.expit(-y)))
_LAPLACE = Family(
    lambda z: np.sign(z) * (_hazard(np.abs(z)) - np.log(2)),
    lambda y: symmetric_tails(y, np.exp(-np.abs(y)) / 2),
)

UNIT_UNIFORM = ClosedForm(UNIFORM, low=0.0, high=1.0)

# From the name of an OpenTURNS class and its native parameters: the family, location, scale and shapes.
FAMILIES: dict[str, Callable[..., tuple[Family, float, float, tuple[float, ...]]]] = {
    "Normal": lambda mu, sigma: (NORMAL, mu, sigma, ()),
    "LogNormal": lambda mu, sigma, gamma: (_LOGNORMAL, gamma, np.exp(mu), (sigma,)),
    "Uniform": lambda a, b: (UNIFORM, a, b - a, ()),
    "LogUniform": lambda a, b: (_LOG_UNIFORM, 0.0, np.exp(a), (b - a,)),
    "Triangular": lambda a, m, b: (_TRIANGULAR, a, b - a, ((m - a) / (b - a),)),
    "Exponential": lambda rate, gamma: (_EXPONENTIAL, gamma, 1 / rate, ()),
    "Rayleigh": lambda beta, gamma: (_WEIBULL_MIN, gamma, beta * np.sqrt(2), (2.0,)),
    "WeibullMin": lambda beta, alpha, gamma: (_WEIBULL_MIN, gamma, beta, (alpha,)),
    "WeibullMax": lambda beta, alpha, gamma: (_WEIBULL_MAX, gamma, beta, (alpha,)),
    "Frechet": lambda beta, alpha, gamma: (_FRECHET, gamma, beta, (alpha,)),
    "Gumbel": lambda beta, gamma: (_EXTREME_VALUE, gamma, beta, (0.0,)),
    "GeneralizedExtremeValue": lambda mu, sigma, xi: (_EXTREME_VALUE, mu, sigma, (xi,)),
    "GeneralizedPareto": lambda sigma, xi, u: (_PARETO, u, sigma, (xi,)),
    "Pareto": lambda beta, alpha, gamma: (_PARETO, gamma + beta, beta / alpha, (1 / alpha,)),
    "Burr": lambda c, k: (_BURR, 0.0, 1.0, (c, k)),
    "Logistic": lambda mu, beta: (_LOGISTIC, mu, beta, ()),
    "Laplace": lambda mu, rate: (_LAPLACE, mu, 1 / rate, ()),
    "TruncatedNormal": lambda mu, s, a, b: (_TRUNCATED_NORMAL, mu, s, ((a - mu) / s, (b - mu) / s)),
    "Gamma": lambda k, rate, gamma: (_GAMMA, gamma, 1 / rate, (k, 1.0)),
    "ChiSquare": lambda nu: (_GAMMA, 0.0, 2.0, (nu / 2, 1.0)),
    "Chi": lambda nu: (_GAMMA, 0.0, np.sqrt(2), (nu / 2, 0.5)),
    "InverseGamma": lambda k, rate: (_GAMMA, 0.0, 1 / rate, (k, -1.0)),
    "InverseChiSquare": lambda nu: (_GAMMA, 0.0, 0.5, (nu / 2, -1.0)),
    "Beta": lambda alpha, beta, a, b: (_BETA, a, b - a, (alpha, beta)),
    "Arcsine": lambda a, b: (_BETA, a, b - a, (0.5, 0.5)),
    "Epanechnikov": lambda: (_BETA, -1.0, 2.0, (2.0, 2.0)),
    "FisherSnedecor": lambda d1, d2: (_FISHER, 0.0, d2 / d1, (d1 / 2, d2 / 2)),
    "Student": lambda nu, mu, sigma: (STUDENT, mu, sigma, (nu,)),
}
