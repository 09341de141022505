"""The log-density at the failure points, as a function of their law."""

from collections.abc import Callable

import numpy as np
import openturns as ot

from ..core.arrays import Array
from ..model.inputs.classes import bounds, class_name, interval_ends, unwrapped
from ..model.inputs.joint_reader import variable_of
from ..model.inputs.variables.atoms import Atoms
from ..model.inputs.variables.families import FAMILIES, ClosedForm
from ..model.inputs.variables.search import before
from .differences import LogDensity

# In scores, on each side of a point: wide against the noise of a quadrature, narrow against curvature.
WINDOW = 0.01
# A discontinuity with no more probability around it is only where a list of atoms or of nodes was ended.
NEGLIGIBLE = 1e-15


def marginal_log_density(
    law: ot.Distribution, values: Array, coupling: Callable[[Array], Array] | None = None
) -> LogDensity:
    """For one input; `coupling` adds the log-density of a copula, from that input's normal scores.

    The density that OpenTURNS gives to a composed law can be wrong in the tails, or missing. The
    probability of a short interval around each point stands for it.
    """
    variable, sample = variable_of(law), ot.Sample(values[:, None])
    closed = isinstance(variable, ClosedForm) and class_name(unwrapped(law)) in (*FAMILIES, "Parametrized")
    discrete = isinstance(variable, Atoms) or variable.traits.integral
    lows = highs = values
    reach = np.ptp(variable.values(np.array([-3.0, 3.0]))) / 20
    if not closed and not discrete:
        start, end = variable.scores(before(values)), variable.scores(values)
        spread = np.where(end - start > 1e-6, 0, WINDOW)  # an atom is its own interval
        lows = np.minimum(variable.values((start + end) / 2 - spread), values)
        highs = np.maximum(variable.values((start + end) / 2 + spread), values)

    def log_density(moved: ot.Distribution) -> tuple[Array, Array]:
        variable = variable_of(moved)
        with np.errstate(divide="ignore"):
            density = np.ravel(moved.computeLogPDF(sample)) if closed else np.log(variable.mass(lows, highs))
        if coupling is not None:
            density = density + coupling(variable.scores(values))
        seams = np.empty(0) if discrete else variable.traits.seams  # a moving atom shows in the density
        if not closed:
            seams = seams[variable.mass(seams - reach, seams + reach) > NEGLIGIBLE]
        return density, seams

    return log_density


def joint_log_density(points: Array) -> LogDensity:
    """For several inputs together, by OpenTURNS' density."""
    sample = ot.Sample(points)

    def log_density(law: ot.Distribution) -> tuple[Array, Array]:
        return np.ravel(law.computeLogPDF(sample)), _discontinuities(law)

    return log_density


def _discontinuities(law: ot.Distribution) -> Array:
    """The declared ends of a law, or of each component of a mixture."""
    inner = unwrapped(law)
    if class_name(inner) == "Mixture":
        return np.concatenate([_discontinuities(part) for part in inner.getDistributionCollection()])
    if class_name(inner) == "Truncated":
        return np.concatenate([*interval_ends(inner.getBounds()), _discontinuities(inner.getDistribution())])
    return np.concatenate(bounds(law))
