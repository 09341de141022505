"""Derivatives of a probability with respect to the parameters of the input law, by the score function.

``dP/dθ`` is the weighted sum of ``d log f(x; θ)/dθ`` over the failure points, provided that θ moves no
edge of the density. The score of a parameter that does is NaN.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import openturns as ot
from scipy.special import ndtri

from ..core.analysis.sums import group_weights, total_and_variance
from ..core.arrays import Array
from ..core.outcome import Weighted
from ..model.compat import implementation
from ..model.inputs.marginals import law_identity

# Above this many inputs the correlations of a normal law or copula, tens of thousands, are left out.
MOST_CORRELATED_INPUTS = 200
# A law with more parameters than this for each input is a data set, such as a kernel estimate.
MOST_PARAMETERS = 100
# A difference step is sized to change the log-density by about this much, within a factor of 100 either
# way: far above rounding and far below curvature, whatever the parameter's unit.
TARGET_CHANGE = 1e-4
STEP_TRIALS = 6
# A change of log-density that so small a step can only cause by moving a discontinuity.
JUMP = 0.05
# Values of independent inputs scored together: enough to outweigh the calls to OpenTURNS, in a few megabytes.
SLAB_COORDINATES = 200_000

_LogDensity = Callable[[ot.Distribution], Array]
# What OpenTURNS raises for a parameter value or a method that a distribution does not accept.
_REFUSALS = (TypeError, ValueError, RuntimeError)


@dataclass(frozen=True, eq=False)
class Sensitivity:
    names: list[str]
    derivatives: Array  # NaN where the score function does not apply
    deviations: Array


def sensitivity(distribution: ot.Distribution, points: Array, failures: Weighted) -> Sensitivity:
    """Differentiate with respect to the parameters; `points` are `failures` in the physical space."""
    sums = group_weights(failures, np.exp(failures.log_weights))
    blocks = [
        total_and_variance(sums @ block, failures.group_count) for block in _scores(distribution, points)
    ]
    derivatives, variances = np.hstack(blocks)
    names = list(distribution.getParameterDescription()[: len(derivatives)]) if len(derivatives) else []
    return Sensitivity(names, derivatives, np.sqrt(variances))


def _scores(distribution: ot.Distribution, points: Array) -> Iterator[Array]:
    """Blocks of columns of the scores (m, parameters), in the order of the distribution's parameters."""
    if _has_normal_copula(distribution):
        yield from _normal_copula_scores(distribution, points)
    elif (
        distribution.isContinuous() or distribution.getDimension() == 1 or distribution.hasIndependentCopula()
    ):
        yield _law_scores(distribution, points, _log_density(points))
    else:  # dependent discrete inputs: OpenTURNS' density is not that of the points
        yield np.full((len(points), _parameter_count(distribution)), np.nan)


def _kind(law: ot.Distribution) -> str:
    inner = implementation(law)
    return "" if inner is None else inner.getClassName()


def _has_normal_copula(distribution: ot.Distribution) -> bool:
    """Whether the parameters are those of each marginal in turn, then at most a normal copula's."""
    kind = _kind(distribution)
    if kind == "JointDistribution":
        kind = _kind(distribution.getCopula())
    return kind in ("Normal", "NormalCopula", "IndependentCopula") and not distribution.isCopula()


def _normal_copula_scores(distribution: ot.Distribution, points: Array) -> Iterator[Array]:
    """One marginal at a time, so that the cost grows with the dimension and not with its cube.

    With ``z`` the normal scores of the inputs and ``R`` their correlation, the copula's log-density is
    ``-(z^T (R^-1 - I) z + log det R) / 2``.
    """
    dimension = distribution.getDimension()
    marginals = [distribution.getMarginal(index) for index in range(dimension)]
    has_correlations = dimension <= MOST_CORRELATED_INPUTS and _parameter_count(distribution) > sum(
        map(_parameter_count, marginals)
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
    normal = np.zeros_like(points)
    for index in np.flatnonzero(continuous).tolist():
        normal[:, index] = _normal_scores(marginals[index], ot.Sample(points[:, [index]]))
    pulls = np.where(hidden, np.nan, normal @ precision)
    for index, marginal in enumerate(marginals):
        column = points[:, [index]]
        coupling = pulls[:, index] - normal[:, index] if coupled[index] else None
        yield _law_scores(marginal, column, _log_density(column, coupling))
    for index in range(1, dimension) if has_correlations else ():
        yield pulls[:, [index]] * pulls[:, :index] - precision[index, :index]


def _independent_scores(marginals: list[ot.Distribution], points: Array) -> Array:
    """Inputs that follow the same law are differentiated together, as one long column."""
    same_law = defaultdict(list)
    for index, marginal in enumerate(marginals):
        same_law[law_identity(implementation(marginal) or marginal, index)].append(index)
    scores: dict[int, Array] = {}
    for indices in same_law.values():
        stacked = _marginal_scores(marginals[indices[0]], points.T[indices].reshape(-1, 1))
        scores.update(zip(indices, np.split(stacked, len(indices)), strict=True))
    return np.hstack([scores[index] for index in range(len(marginals))])


def _marginal_scores(marginal: ot.Distribution, column: Array) -> Array:
    if _kind(marginal) != "Normal":
        return _law_scores(marginal, column, _log_density(column))
    # Normal inputs come by the thousand, and their closed form is twenty times quicker.
    mean, deviation = marginal.getParameter()
    reduced = (column - mean) / deviation
    return np.hstack([reduced, reduced**2 - 1]) / deviation


def _correlation(distribution: ot.Distribution) -> Array:
    correlation = np.eye(distribution.getDimension())
    if not distribution.hasIndependentCopula():
        rows, columns = np.tril_indices(len(correlation), -1)
        correlation[rows, columns] = correlation[columns, rows] = distribution.getCopula().getParameter()
    return correlation


def _normal_scores(marginal: ot.Distribution, sample: ot.Sample) -> Array:
    below, above = np.ravel(marginal.computeCDF(sample)), np.ravel(marginal.computeComplementaryCDF(sample))
    return np.where(below < above, ndtri(below), -ndtri(above))


def _log_density(points: Array, coupling: Array | None = None) -> _LogDensity:
    """The log-density at `points` as a function of their law; `coupling` adds a normal copula's slope."""
    sample = ot.Sample(points)

    def log_density(law: ot.Distribution) -> Array:
        values = np.ravel(law.computeLogPDF(sample))
        return values if coupling is None else values - coupling * _normal_scores(law, sample)

    return log_density


def _parameter_count(law: ot.Distribution) -> int:
    try:
        return int(law.getParameterDimension())
    except _REFUSALS:
        return 0


def _law_scores(law: ot.Distribution, points: Array, log_density: _LogDensity) -> Array:
    scores = np.full((len(points), _parameter_count(law)), np.nan)
    if 0 < scores.shape[1] <= MOST_PARAMETERS * law.getDimension():
        with suppress(*_REFUSALS):
            seams = _seams(law, points[0])
            for index in range(scores.shape[1]):
                scores[:, index] = _score(law, index, log_density, seams)
    return scores


def _score(law: ot.Distribution, index: int, log_density: _LogDensity, seams: ot.Sample) -> Array | float:
    """A central difference in one parameter, whose step is found by trial."""
    score: Array | float = np.nan
    step = TARGET_CHANGE / 10 * (abs(law.getParameter()[index]) or 1.0)
    for _ in range(STEP_TRIALS):
        try:
            above, below = _moved(law, index, step), _moved(law, index, -step)
            if _edges(above) != _edges(below):
                return np.nan
            with np.errstate(invalid="ignore"):
                change = log_density(above) - log_density(below)
        except _REFUSALS:
            change = np.array([np.inf])
        excess = np.nan_to_num(np.abs(change).max(), nan=np.inf, posinf=1e300) / TARGET_CHANGE
        if excess < 100:
            score = np.nan if _moves_a_jump(above, below, seams) else change / (2 * step)
            if excess > 0.01:
                break
        step /= np.clip(excess, 1e-4, 1e4)
    return score


def _moved(law: ot.Distribution, index: int, step: float) -> ot.Distribution:
    parameters = law.getParameter()
    parameters[index] += step
    moved = ot.Distribution(law)
    moved.setParameter(parameters)
    return moved


def _edges(law: ot.Distribution) -> list[float | None]:
    """The ends of the support, with None for those that are infinite."""
    support, axes = law.getRange(), range(law.getDimension())
    ends = (
        (support.getFiniteLowerBound(), support.getLowerBound),
        (support.getFiniteUpperBound(), support.getUpperBound),
    )
    return [bound()[axis] if finite[axis] else None for finite, bound in ends for axis in axes]


def _seams(law: ot.Distribution, point: Array) -> ot.Sample:
    """Copies of `point` with one coordinate where the density may jump, as a mixture's can."""
    seams = ot.Sample(0, len(point))
    for index in range(len(point)):
        marginal = law.getMarginal(index) if len(point) > 1 else law
        for value in marginal.getSingularities() if marginal.isContinuous() else ():
            seams.add([*point[:index], value, *point[index + 1 :]])
    return seams


def _moves_a_jump(above: ot.Distribution, below: ot.Distribution, seams: ot.Sample) -> bool:
    if len(seams) == 0:
        return False
    return not np.allclose(above.computeLogPDF(seams), below.computeLogPDF(seams), rtol=0, atol=JUMP)
