"""The studies whose checkpoints the releases wrote, and a way to resume them."""

import shutil

import numpy as np
import openturns as ot
from modelling import count, exceeds, output, spied
from paths import DATA

import otprojis

CHECKED = 3  # points that are run again, to see that the model is the same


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


def resumer(folder, studies, tmp_path):
    """Runs a study on a copy of its checkpoint, and gives the result and the calls that were really made."""

    def run(name, target=None):
        (make, recorded_target), path = studies[name], tmp_path / f"{name}.sqlite"
        if not path.exists():
            shutil.copy(DATA / folder / path.name, path)
        algo, given = make()
        algo.setCheckpoint(path)
        algo.setMaximumCoefficientOfVariation(target or recorded_target)
        algo.run()
        return algo.getResult(), count(given)

    return run


def answer_of(result):
    if isinstance(result, otprojis.DesignResult):
        return result.getOptimalPoint()[0]
    if isinstance(result, otprojis.QuantileResult):
        return result.getQuantileEstimate()
    if isinstance(result, otprojis.ExpectationResult):
        return result.getExpectationEstimate()[0]
    return result.getProbabilityEstimate()
