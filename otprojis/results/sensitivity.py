"""Derivatives of a probability with respect to the parameters of the input law, by the score function.

``dP/dθ`` is the weighted sum of ``d log f(x; θ)/dθ`` over the failure points, provided that θ moves no
jump of the density. The score of a parameter that does is NaN.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import openturns as ot
from scipy import special

from ..core.arrays import Array
from ..core.weighted import Weighted, group_weights, total_and_variance
from ..model.inputs.classes import class_name, unwrapped
from ..model.inputs.joint_reader import variable_of
from ..model.inputs.variables.families import FAMILIES
from . import text
from .densities import joint_log_density, marginal_log_density
from .differences import HIDDEN, NO_DENSITY, Scores, parameter_count, scores

# Above this many inputs the correlations of a normal law or copula, tens of thousands, are left out.
MOST_CORRELATED_INPUTS = 200
# Values of independent inputs scored together: enough to outweigh the calls to OpenTURNS, in a few megabytes.
SLAB_COORDINATES = 200_000
UNRECORDED = "moves the support, is an integer or a data point, or is tied to a dependent discrete input"


@dataclass(frozen=True, eq=False)
class Sensitivity:
    names: list[str]
    derivatives: Array  # NaN where the score function does not apply
    deviations: Array
    reasons: list[str] = field(default_factory=list)  # for each NaN; a result saved in format 1 has none

    def explain_missing(self) -> str:
        """Empty if no derivative is NaN."""
        missing = defaultdict(list)
        for index in np.flatnonzero(np.isnan(self.derivatives)):
            missing[self.reasons[index] if self.reasons else UNRECORDED].append(self.names[index])
        sentences = [
            f"The sensitivity to {text.some(names)} is NaN: it {why}." for why, names in missing.items()
        ]
        return (
            " ".join([*sentences, "Run the study again with another value to see its effect."])
            if missing
            else ""
        )


def sensitivity(distribution: ot.Distribution, points: Array, failures: Weighted) -> Sensitivity:
    """Differentiate with respect to the parameters; `points` are `failures` in the physical space."""
    sums, blocks, reasons = group_weights(failures, np.exp(failures.log_weights)), [], []
    for block in _scores(distribution, points):
        blocks.append(total_and_variance(sums @ block.values, failures))
        reasons += block.reasons
    derivatives, variances = np.hstack(blocks)
    names = list(distribution.getParameterDescription()[: len(derivatives)]) if len(derivatives) else []
    return Sensitivity(names, derivatives, np.sqrt(variances), reasons)


def _kind(law: ot.Distribution) -> str:
    return class_name(unwrapped(law))


def _scores(law: ot.Distribution, points: Array) -> Iterator[Scores]:
    """Blocks of columns of the scores, in the order of the law's parameters."""
    kind, size = _kind(law), len(points)
    core = unwrapped(law).getCore() if kind == "Joint" else None
    if kind == "Normal" or (core is not None and _kind(core) in ("NormalCopula", "IndependentCopula")):
        yield from _normal_copula_scores(law, points)
    elif kind == "BlockIndependent":
        blocks = unwrapped(law).getDistributionCollection()
        columns = np.split(points, np.cumsum([block.getDimension() for block in blocks])[:-1], axis=1)
        for block, values in zip(blocks, columns, strict=True):
            yield from _scores(block, values)
    elif law.getDimension() == 1:
        yield _marginal_scores(law, points[:, 0])
    elif core is None and law.isDiscrete():
        yield scores(law, size, partial(joint_log_density, points))
    elif not law.isContinuous() and not law.hasIndependentCopula():
        # OpenTURNS' density is not that of the points.
        singular = core is not None and not core.isContinuous()
        yield Scores.missing(size, parameter_count(law), NO_DENSITY if singular else HIDDEN)
    elif core is not None and core.isCopula() and law.isContinuous():
        yield from _copula_scores(list(unwrapped(law).getDistributionCollection()), core, points)
    else:
        yield scores(law, size, partial(joint_log_density, points))


def _copula_scores(
    marginals: list[ot.Distribution], copula: ot.Distribution, points: Array
) -> Iterator[Scores]:
    def uniforms(normal: Array) -> Array:
        return np.clip(special.ndtr(normal), 1e-35, 1 - 2.0**-53)

    def coupling(index: int, normal: Array) -> Array:
        moved = levels.copy()
        moved[:, index] = uniforms(normal)
        return np.ravel(copula.computeLogPDF(moved))

    levels = uniforms(_normal_scores(marginals, points))
    for index, marginal in enumerate(marginals):
        yield _marginal_scores(marginal, points[:, index], partial(coupling, index))
    yield scores(copula, len(points), partial(joint_log_density, levels))


def _normal_copula_scores(distribution: ot.Distribution, points: Array) -> Iterator[Scores]:
    """One marginal at a time, so that the cost grows with the dimension and not with its cube.

    With ``z`` the normal scores of the inputs and ``R`` their correlation, the copula's log-density is
    ``-(z^T (R^-1 - I) z + log det R) / 2``.
    """
    dimension = distribution.getDimension()
    marginals = [distribution.getMarginal(index) for index in range(dimension)]
    has_correlations = dimension <= MOST_CORRELATED_INPUTS and parameter_count(distribution) > sum(
        map(parameter_count, marginals)
    )
    if distribution.hasIndependentCopula() and not has_correlations:
        width = max(1, SLAB_COORDINATES // len(points))
        for first in range(0, dimension, width):
            yield _independent_scores(marginals[first : first + width], points[:, first : first + width])
        return

    precision = np.linalg.inv(_correlation(distribution))
    continuous = np.array([marginal.isContinuous() for marginal in marginals])
    # A discrete input hides its normal score, and with it the scores of the inputs correlated with it.
    hidden = precision[~continuous].any(axis=0)
    coupled = (precision != np.eye(dimension)).any(axis=0)
    normal = np.where(continuous, _normal_scores(marginals, points), 0)
    pulls = np.where(hidden, np.nan, normal @ precision)
    for index, marginal in enumerate(marginals):
        if hidden[index] and coupled[index]:
            yield Scores.missing(len(points), parameter_count(marginal), HIDDEN)
        else:
            slope = normal[:, index] - pulls[:, index]
            yield _marginal_scores(
                marginal, points[:, index], partial(np.multiply, slope) if coupled[index] else None
            )
    for index in range(1, dimension) if has_correlations else ():
        yield Scores(pulls[:, [index]] * pulls[:, :index] - precision[index, :index], [HIDDEN] * index)


def _independent_scores(marginals: list[ot.Distribution], points: Array) -> Scores:
    """Inputs that follow the same law are differentiated together, as one long column."""
    same_law = defaultdict(list)
    for index, marginal in enumerate(marginals):
        same_law[_identity(marginal)].append(index)
    found: dict[int, Scores] = {}
    for indices in same_law.values():
        stacked = _marginal_scores(marginals[indices[0]], points.T[indices].ravel())
        for index, values in zip(indices, np.split(stacked.values, len(indices)), strict=True):
            found[index] = Scores(values, stacked.reasons)
    ordered = [found[index] for index in range(len(marginals))]
    return Scores(np.hstack([one.values for one in ordered]), [why for one in ordered for why in one.reasons])


def _identity(law: ot.Distribution) -> Hashable:
    """Equal for laws that are equal and have the same parameters."""
    kind, parameters = _kind(law), tuple(law.getParameter()) if parameter_count(law) else ()
    if kind in FAMILIES or not parameters:
        return kind, parameters
    return kind, parameters, str(unwrapped(law)), variable_of(law)


def _marginal_scores(
    law: ot.Distribution, values: Array, coupling: Callable[[Array], Array] | None = None
) -> Scores:
    if _kind(law) != "Normal" or coupling is not None:
        return scores(law, len(values), partial(marginal_log_density, law, values, coupling))
    # Normal inputs come by the thousand, and their closed form is twenty times quicker.
    mean, deviation = law.getParameter()
    reduced = (values - mean) / deviation
    return Scores(np.column_stack([reduced, reduced**2 - 1]) / deviation, ["", ""])


def _correlation(distribution: ot.Distribution) -> Array:
    correlation = np.eye(distribution.getDimension())
    if not distribution.hasIndependentCopula():
        rows, columns = np.tril_indices(len(correlation), -1)
        correlation[rows, columns] = correlation[columns, rows] = distribution.getCopula().getParameter()
    return correlation


def _normal_scores(marginals: list[ot.Distribution], points: Array) -> Array:
    return np.column_stack([variable_of(law).scores(x) for law, x in zip(marginals, points.T, strict=True)])
