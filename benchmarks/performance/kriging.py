"""OpenTURNS' own active learning, which it has from version 1.28.

As in the examples of its manual: a Latin hypercube of five points an input on [-5, 5], a Matérn process,
the U function, subset sampling, and a stop when two standard deviations of the process
move the probability by 20% or less. The process is smoother than theirs (5/2), and its trend is linear:
with a constant one, the surrogate often cannot reach the threshold of a rare event.
"""

import math
from typing import Any

import numpy as np
import openturns as ot
from openturns import experimental

from ..harness.events import standard_inputs
from .peers import Answer, CappedModel

_MOST_ITERATIONS = 100  # its default
STEP_POINTS, _FINAL_POINTS = 2000, 30_000  # on the surrogate
_ATTEMPTS = 6
_STUCK_SECONDS = 2  # subset sampling never ends on a surrogate that cannot reach the threshold


def _subset(event: ot.RandomVector) -> ot.SubsetSampling:
    algorithm = ot.SubsetSampling(event)
    algorithm.setBlockSize(STEP_POINTS // 10)
    algorithm.setMaximumOuterSampling(10)
    algorithm.setMaximumTimeDuration(_STUCK_SECONDS)
    algorithm.setKeepSample(True)
    return algorithm


def _algorithm(event: ot.RandomVector, points: ot.Sample, values: ot.Sample) -> Any:
    dimension = points.getDimension()
    covariance, trend = ot.MaternModel([1.0] * dimension, 2.5), ot.LinearBasisFactory(dimension).build()
    algorithm = experimental.ActiveLearningReliabilityAlgorithm(
        ot.GaussianProcessFitter(points, values, covariance, trend),
        _subset(event),
        experimental.ActiveLearningUFunction(event.getThreshold(), 2.0),
    )
    algorithm.setConvergenceCriterion(algorithm.PROBABILITY_UNCERTAINTY)
    algorithm.setConvergenceCriterionThreshold(0.2)
    algorithm.setSimulationAlgorithmSeed(int(ot.RandomGenerator.IntegerGenerate(1, 2**31)[0]))
    return algorithm


def _integrate(process: Any, threshold: float) -> tuple[float, float]:
    """The surrogate's probability, by importance sampling, and its standard deviation.

    This costs no call, and spares the peer the noise of its last subset sampling. The deviation joins the
    sampling error to a quarter of the peer's interval, which is that of the mean ± 2 standard deviations.
    """
    surrogate = process.getMetaModel()
    inputs = standard_inputs(surrogate.getInputDimension())
    output = ot.CompositeRandomVector(surrogate, ot.RandomVector(inputs))
    search = _subset(ot.ThresholdEvent(output, ot.GreaterOrEqual(), threshold))
    search.run()
    failures = np.asarray(search.getInputSample(search.getStepsNumber() - 1, search.EVENT1))
    centers = failures[:: math.ceil(len(failures) / 100)]
    law = ot.Mixture([ot.Normal(center, np.ones_like(center)) for center in centers])
    points = law.getSample(_FINAL_POINTS)
    weights = np.exp(np.ravel(inputs.computeLogPDF(points)) - np.ravel(law.computeLogPDF(points)))
    margins = np.ravel(surrogate(points)) - threshold
    variances = np.ravel(
        ot.GaussianProcessConditionalCovariance(process).getConditionalMarginalVariance(points)
    )
    terms, width = weights * (margins >= 0), np.mean(weights * (margins**2 < 4 * variances))
    return terms.mean(), math.hypot(terms.std() / math.sqrt(_FINAL_POINTS), width / 4)


def active_learning(model: CappedModel) -> Answer:
    """When its subset sampling raises or is stuck, it starts again from its points and a few more."""
    event, box = model.event(), ot.JointDistribution([ot.Uniform(-5, 5)] * model.dimension)
    points, values, size = ot.Sample(0, model.dimension), ot.Sample(0, 1), 5 * model.dimension
    most_calls = size + _MOST_ITERATIONS
    for _ in range(_ATTEMPTS):
        design = ot.LHSExperiment(box, size).generate()
        points.add(design)
        values.add(event.getFunction()(design))
        algorithm = _algorithm(event, points, values)
        algorithm.setMaximumIterations(max(most_calls - model.calls, 1))
        try:
            algorithm.run()
        except (TypeError, RuntimeError):
            points, values, size = algorithm.getInputDoE(), algorithm.getOutputDoE(), model.dimension
        else:
            result = algorithm.getResult()
            return Answer(*_integrate(result.getGprResult(), model.threshold), result.getHasConverged())
    raise RuntimeError(f"its subset sampling failed {_ATTEMPTS} times")
