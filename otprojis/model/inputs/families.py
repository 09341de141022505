"""The usual laws as functions of a normal score z: ``x = location + scale * kernel(z, *shapes)``.

OpenTURNS' quantiles go through ``1 - p`` or stop at a numerical range, so most end near ``|z| = 8``.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ...core.arrays import Array

Kernel = Callable[..., Array]

MAX_SCORE = 37.0  # the tail beyond is below the smallest float


class Form(NamedTuple):
    kernel: Kernel
    location: float = 0.0
    scale: float = 1.0
    shapes: tuple[Any, ...] = ()


def by_tail(z: Array, lower: Callable[[Array], Array], upper: Callable[[Array], Array]) -> Array:
    """Apply `lower` to ``P(Z < z)`` where z is negative, and `upper` to ``P(Z > z)`` elsewhere."""
    tails, low = special.ndtr(-np.abs(z)), z < 0
    values = np.empty_like(z)
    values[low], values[~low] = lower(tails[low]), upper(tails[~low])
    return values


def score(below: Array, above: Array) -> Array:
    """The normal score of a point with these probabilities on its two sides, read from the smaller one."""
    size = np.minimum(-special.ndtri(np.clip(np.minimum(below, above), 0, 0.5)), MAX_SCORE)
    return np.where(below < above, -size, size)


def truncated_score(z: Array, low: Array | float, high: Array | float) -> Array:
    """The standard normal law conditioned on ``[low, high]``."""
    below, above = special.ndtr(low), special.ndtr(-high)
    mass = np.where(low > -high, special.ndtr(-low) - above, special.ndtr(high) - below)
    return score(below + mass * special.ndtr(z), above + mass * special.ndtr(-z))


def normal(z: Array) -> Array:
    return z


def student(z: Array, nu: float) -> Array:
    # Older versions of SciPy's stdtrit lose the tails: nu / (nu + t^2) follows a beta law.
    tails = 2 * special.ndtr(-np.abs(z))
    ratio = special.betainccinv(0.5, nu / 2, tails) / special.betaincinv(nu / 2, 0.5, tails)
    return np.sign(z) * np.sqrt(nu * ratio)


def _exponential(z: Array) -> Array:
    return -special.log_ndtr(-z)


def _lognormal(z: Array, sigma: Array) -> Array:
    return np.exp(sigma * z)


def _log_uniform(z: Array, width: Array) -> Array:
    return np.exp(width * special.ndtr(z))


def _weibull(z: Array, power: Array) -> Array:
    return _exponential(z) ** power


def _reversed_weibull(z: Array, power: Array) -> Array:
    return _exponential(-z) ** power


def _extreme_value(z: Array, xi: Array) -> Array:
    return -special.boxcox(_exponential(-z), -xi)


def _generalised_pareto(z: Array, xi: Array) -> Array:
    exponential = _exponential(z)
    return exponential * special.exprel(xi * exponential)


def _logistic(z: Array) -> Array:
    return _exponential(z) - _exponential(-z)


def _laplace(z: Array) -> Array:
    return np.sign(z) * (_exponential(np.abs(z)) - np.log(2))


def _triangular(z: Array, mode: Array) -> Array:
    below, above = special.ndtr(z), special.ndtr(-z)
    falling = (mode + below * (1 - mode)) / (1 + np.sqrt(above * (1 - mode)))  # 1 - sqrt(...), uncancelled
    return np.where(below < mode, np.sqrt(below * mode), falling)


def _gamma(z: Array, k: float) -> Array:
    return by_tail(z, lambda p: special.gammaincinv(k, p), lambda q: special.gammainccinv(k, q))


def _beta(z: Array, a: float, b: float) -> Array:
    values = by_tail(z, lambda p: special.betaincinv(a, b, p), lambda q: special.betainccinv(a, b, q))
    return np.where(np.isnan(values), z > 0, values)  # SciPy may give up within rounding of a bound


# These solve an equation at each point, and take the shapes of one law at a time.
COSTLY: tuple[Kernel, ...] = (student, _gamma, _beta)

# From the name of an OpenTURNS class and its native parameters.
FAMILIES: dict[str, Callable[..., Form]] = {
    "Normal": lambda mu, sigma: Form(normal, mu, sigma),
    "LogNormal": lambda mu, sigma, gamma: Form(_lognormal, gamma, np.exp(mu), (sigma,)),
    "Uniform": lambda a, b: Form(special.ndtr, a, b - a),
    "LogUniform": lambda a, b: Form(_log_uniform, 0.0, np.exp(a), (b - a,)),
    "Triangular": lambda a, m, b: Form(_triangular, a, b - a, ((m - a) / (b - a),)),
    "Exponential": lambda rate, gamma: Form(_exponential, gamma, 1 / rate),
    "Rayleigh": lambda beta, gamma: Form(_weibull, gamma, beta * np.sqrt(2), (0.5,)),
    "WeibullMin": lambda beta, alpha, gamma: Form(_weibull, gamma, beta, (1 / alpha,)),
    "WeibullMax": lambda beta, alpha, gamma: Form(_reversed_weibull, gamma, -beta, (1 / alpha,)),
    "Frechet": lambda beta, alpha, gamma: Form(_reversed_weibull, gamma, beta, (-1 / alpha,)),
    "Gumbel": lambda beta, gamma: Form(_extreme_value, gamma, beta, (0.0,)),
    "GeneralizedExtremeValue": lambda mu, sigma, xi: Form(_extreme_value, mu, sigma, (xi,)),
    "GeneralizedPareto": lambda sigma, xi, u: Form(_generalised_pareto, u, sigma, (xi,)),
    "Pareto": lambda beta, alpha, gamma: Form(_generalised_pareto, gamma + beta, beta / alpha, (1 / alpha,)),
    "Logistic": lambda mu, beta: Form(_logistic, mu, beta),
    "Laplace": lambda mu, rate: Form(_laplace, mu, 1 / rate),
    "TruncatedNormal": lambda mu, sigma, a, b: Form(
        truncated_score, mu, sigma, ((a - mu) / sigma, (b - mu) / sigma)
    ),
    "Gamma": lambda k, rate, gamma: Form(_gamma, gamma, 1 / rate, (k,)),
    "ChiSquare": lambda nu: Form(_gamma, 0.0, 2.0, (nu / 2,)),
    "Beta": lambda alpha, beta, a, b: Form(_beta, a, b - a, (alpha, beta)),
    "Student": lambda nu, mu, sigma: Form(student, mu, sigma, (nu,)),
}
