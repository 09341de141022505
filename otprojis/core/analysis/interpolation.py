"""Interpolation of the tail curve across levels that a run skipped, from its estimates on both sides.

The reliability index ``-ndtri(P)`` is taken as an affine function of a Box-Cox transform of the level. That
is exact for normal and lognormal outputs, and close for most others over a few units of the index.
"""

import numpy as np
from scipy import optimize, special

from ..arrays import Array

# A fit whose misfit is less likely than this is rejected: the tail has a kink or a plateau.
_SIGNIFICANCE = 0.005
# The most that a tail which passes that test is expected to depart from the family, in the middle of the
# gap, as a share of the gap in the reliability index.
_SHAPE_ERROR = 0.02
_STEPS = 1000  # fine enough for the curve to seem continuous
_MAX_CURVATURE = 30.0  # beyond, the transform overflows


def interpolate(
    levels: Array, probabilities: Array, variances: Array, gap: int
) -> tuple[Array, Array, Array] | None:
    """Rising levels strictly between ``levels[gap]`` and the next, their probabilities and relative errors.

    The arguments are estimates at a few rising levels on both sides. None if no smooth curve fits them.
    """
    if min(gap + 1, len(levels) - gap - 1) < 2 or len(levels) < 5 or not np.isfinite(levels).all():
        return None
    width = levels[gap + 1] - levels[gap]
    positions, indices = (levels - levels[gap]) / width, -special.ndtri(probabilities)
    # The masses between the levels are independent, unlike the probabilities above them.
    masses, mass_variances = -np.diff(probabilities, append=0), -np.diff(variances, append=0)
    errors = np.sqrt(np.maximum(mass_variances, variances / len(levels))) / masses

    def misfit(parameters: Array) -> Array:
        start, rise, curvature = parameters
        fitted = special.ndtr(-start - rise * _box_cox(positions, curvature))
        return np.log(np.maximum(-np.diff(fitted, append=0), np.finfo(float).tiny) / masses) / errors

    rise = indices[gap + 1] - indices[gap]
    fit = optimize.least_squares(misfit, [indices[gap], rise, 0.0], bounds=_bounds(positions))
    if special.chdtrc(len(levels) - len(fit.x), 2 * fit.cost) < _SIGNIFICANCE:
        return None

    # The ends are the estimates themselves, so that the curve joins them: only the curvature is fitted.
    curvature, curvature_error = fit.x[2], np.sqrt(np.linalg.pinv(fit.jac.T @ fit.jac)[2, 2])
    shares = np.linspace(0, 1, _STEPS + 1)[1:-1]
    between = indices[gap] + rise * shares
    index_errors = rise * shares * (1 - shares) * np.hypot(curvature_error / 2, 4 * _SHAPE_ERROR)
    end_errors = np.interp(shares, [0, 1], (np.sqrt(variances) / probabilities)[gap : gap + 2])
    hazards = np.exp(-(between**2) / 2 - special.log_ndtr(-between)) / np.sqrt(2 * np.pi)
    found = levels[gap] + width * shares * special.exprel(curvature * shares) / special.exprel(curvature)
    return found, special.ndtr(-between), np.hypot(end_errors, hazards * index_errors)


def _box_cox(positions: Array, curvature: float) -> Array:
    """The inverse of ``expm1(curvature * s) / expm1(curvature)``, which keeps 0 and 1 in place."""
    return np.log1p(positions * np.expm1(curvature)) / curvature if curvature else positions


def _bounds(positions: Array) -> tuple[list[float], list[float]]:
    """The parameters for which `_box_cox` is defined at all these positions, and rises."""
    least, most = np.clip((1 - 1e-6) * np.log1p(-1 / positions[[-1, 0]]), -_MAX_CURVATURE, _MAX_CURVATURE)
    return [-np.inf, 0, least], [np.inf, np.inf, most]
