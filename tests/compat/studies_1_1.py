"""The studies whose checkpoints release 1.1 wrote, in tests/data/release-1.1/, with OpenTURNS' seed at 0."""

import numpy as np
import openturns as ot
from modelling import exceeds, output, spied

import otprojis


def _curve(u):
    return u[0] + 0.1 * u[1] ** 2


def probability(threshold=3.0, factory=None):
    function, given = spied(_curve)
    return otprojis.ProjectedCrossEntropy(exceeds(function, threshold), factory), given


def published():
    algo, given = probability(2.0, otprojis.ProjectedNormalFactory())
    algo.setStepSize(200)
    return algo, given


def union():
    function, given = spied(lambda u: [u[0], 1e3 * u[1]], outputs=2)
    vector = output(function)
    members = [ot.ThresholdEvent(vector.getMarginal(i), ot.Greater(), 3 * 1e3**i) for i in (0, 1)]
    return otprojis.ProjectedCrossEntropy(ot.UnionEvent(members)), given


def mean():
    function, given = spied(lambda u: np.exp(2 * u[0]), dimension=1)
    return otprojis.ProjectedExpectation(output(function)), given


def quantile(chance=1e-4, tail=True):
    function, given = spied(lambda u: _curve(u) if tail else 10 - _curve(u))
    return otprojis.ProjectedQuantile(output(function), chance, tail), given


def design():
    function, given = spied(_curve)
    return otprojis.ProjectedDesign(lambda at: exceeds(function, at[0]), ot.Interval(2.0, 6.0), 1e-4), given


# The algorithm and its target. The stop callback ended the "stopped" ones.
STUDIES = {
    "probability": (probability, 0.05),
    "common": (lambda: probability(0.0), 0.05),
    "union": (union, 0.05),
    "published": (published, 0.1),
    "mean": (mean, 0.05),
    "quantile": (quantile, 0.05),
    "lower-quantile": (lambda: quantile(tail=False), 0.05),
    "median": (lambda: quantile(0.5), 0.05),
    "design": (design, 0.05),
}
STUDIES |= {
    f"{name}-stopped-{stage}": STUDIES[name]
    for name in ("probability", "mean", "quantile", "design")
    for stage in ("learning", "estimating")
    if (name, stage) != ("mean", "estimating")
}
