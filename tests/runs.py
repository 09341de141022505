"""Running the default algorithm as a user does, on small models written with NumPy."""

import numpy as np
import openturns as ot

import otprojis


class Model:
    """An `ot.Function` of one output that remembers what it was called with."""

    def __init__(self, function, dimension):
        self.batches = []
        self._function = function
        self.function = ot.PythonFunction(dimension, 1, func_sample=self._evaluate)

    def _evaluate(self, points):
        self.batches.append(np.array(points))
        return np.asarray(self._function(self.batches[-1]), dtype=float)[:, None]

    @property
    def calls(self):
        return sum(map(len, self.batches))

    def output(self, inputs=None):
        inputs = inputs or ot.JointDistribution([ot.Normal()] * self.function.getInputDimension())
        return ot.CompositeRandomVector(self.function, ot.RandomVector(inputs))

    def event(self, threshold=0.0):
        return ot.ThresholdEvent(self.output(), ot.GreaterOrEqual(), threshold)


def plane(dimension, index):
    """A model whose event has the probability Phi(-index)."""
    return Model(lambda u: u.sum(axis=1) / np.sqrt(dimension) - index, dimension)


def configured(event, factory=None, **settings):
    return with_settings(otprojis.ProjectedCrossEntropy(event, factory), settings)


def with_settings(algo, settings):
    """The algorithm with a 5% target; each key names a setter."""
    for name, value in {"MaximumCoefficientOfVariation": 0.05, **settings}.items():
        getattr(algo, "set" + name)(value)
    return algo


def solve(event, factory=None, seed=0, **settings):
    ot.RandomGenerator.SetSeed(seed)
    algo = configured(event, factory, **settings)
    algo.run()
    return algo.getResult()


def quantile_of(vector, probability, tail=False, seed=0, **settings):
    ot.RandomGenerator.SetSeed(seed)
    algo = with_settings(otprojis.ProjectedQuantile(vector, probability, tail), settings)
    algo.run()
    return algo.getResult()


def assert_right(result, truth):
    """Trusted, and within four standard errors, which must themselves be small."""
    assert result.isTrusted(), result.getWarnings()
    assert result.getStandardDeviation() <= 0.12 * truth
    assert abs(result.getProbabilityEstimate() - truth) <= 4 * result.getStandardDeviation()
