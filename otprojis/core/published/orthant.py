"""The cost of a mean shift on a Gaussian orthant, after Bai, Dieker and Lam.

The event is ``Z >= corner`` for a centred normal ``Z``, and tilting moves the mean to the corner. The
results are logarithms of ``E[W^2] / p^2``, where ``W`` is the weighted indicator and ``p`` its mean.
"""

import numpy as np
from scipy import optimize, special
from scipy.stats import qmc

from ..arrays import Array

# Quasi-random points for a correlated orthant: a relative error under 1e-4 at d = 10, 0.5% at d = 100.
QUADRATURE_POINTS = 2**14


def log_second_moment(covariance: Array, corner: Array) -> float:
    """The exact relative second moment."""
    exponent = float(corner @ np.linalg.solve(covariance, corner))
    return exponent + log_probability(covariance, 2 * corner) - 2 * log_probability(covariance, corner)


def log_bounds(covariance: Array, corner: Array) -> tuple[float, float]:
    """The lower and upper bounds on the relative second moment; every constraint must be active."""
    slopes, eigenvalues = np.linalg.solve(covariance, corner), np.linalg.eigvalsh(covariance)
    limit = np.log(np.pi / 2 * eigenvalues * slopes**2).sum() / 2
    curvatures = 1 / (eigenvalues[0] * slopes**2)
    return limit - np.log1p(curvatures / 4).sum(), limit + 2 * np.log1p(curvatures).sum()


def log_probability(covariance: Array, corner: Array) -> float:
    """``log P(Z >= corner)``, with a small relative error however far the corner lies.

    The components are drawn in turn from shifted, truncated normal laws (Botev, 2017). General-purpose
    normal CDFs control the absolute error only, and underflow.
    """
    if np.count_nonzero(covariance) == len(corner):
        return float(special.log_ndtr(-corner / np.sqrt(np.diag(covariance))).sum())
    factor = np.linalg.cholesky(covariance)
    corner, factor = corner / np.diag(factor), factor / np.diag(factor)[:, None]
    uniforms = qmc.Sobol(len(corner), seed=0).random(QUADRATURE_POINTS).T
    normals, log_weights = np.empty_like(uniforms), np.zeros(QUADRATURE_POINTS)
    for k, shift in enumerate(_minimax_shifts(factor, corner)):
        log_tails = special.log_ndtr(factor[k, :k] @ normals[:k] + shift - corner[k])
        normals[k] = shift - special.ndtri_exp(log_tails + np.log1p(-uniforms[k]))
        log_weights += log_tails + shift * (shift / 2 - normals[k])
    return float(np.logaddexp.reduce(log_weights) - np.log(QUADRATURE_POINTS))


def _minimax_shifts(factor: Array, corner: Array) -> Array:
    """The shifts that make the largest weight least, for a triangular factor of unit diagonal."""
    identity = np.eye(len(corner))
    coupling = factor @ factor.T - identity

    def saddle(cuts: Array) -> tuple[Array, Array]:
        hazards = _hazard(cuts)
        return cuts + coupling @ hazards - corner, identity + coupling * hazards * (hazards - cuts)

    cuts = optimize.root(saddle, np.linalg.solve(coupling + identity, corner), jac=True).x
    return _hazard(cuts) @ (factor - identity)


def _hazard(cuts: Array) -> Array:
    """The mean of a standard normal variable above each cut."""
    return np.sqrt(2 / np.pi) / special.erfcx(cuts / np.sqrt(2))
