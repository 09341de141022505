"""At least one law of every distribution class that OpenTURNS exports."""

import inspect

import numpy as np
import openturns as ot
import openturns.experimental
from laws import Compound, Finite, Sum, equicorrelated, joint, named

ABSTRACT = {"DistributionImplementation", "EllipticalDistribution", "ArchimedeanCopula"}
DEPRECATED = {"ComposedDistribution", "ComposedCopula"}


def exported(module):
    classes = inspect.getmembers(module, inspect.isclass)
    return {name for name, kind in classes if issubclass(kind, ot.DistributionImplementation)}


N, R = ot.Normal(), equicorrelated(2, 0.6)
CORRELATED = ot.Normal([1, 2], [3, 4], R)
DATA = np.random.default_rng(0).standard_normal((30, 2)) @ [[1, 0.5], [0, 1]]
SQUARE = ot.IntervalMesher([2, 2]).build(ot.Interval([0.0, 0.0], [1.0, 2.0]))
ORDERED = [ot.Uniform(0, 1), ot.Uniform(0.5, 2)]
RANDOM_MEAN = joint(ot.Normal(3, 0.5), ot.Dirac(1))

# The arguments of each class; a class that is not here takes none.
ARGUMENTS = {
    "Arcsine": (1, 3),
    "Bernoulli": (0.2,),
    "Beta": (0.9, 3.5, 1, 2),
    "Binomial": (20, 0.2),
    "Burr": (2, 3),
    "Chi": (3,),
    "ChiSquare": (3,),
    "CompositeDistribution": (ot.SymbolicFunction("x", "x^2"), N),
    "Dirac": (2.5,),
    "DiscreteCompoundDistribution": (ot.Bernoulli(0.3), ot.Poisson(5)),
    "Epanechnikov": (),
    "Exponential": (2, 1),
    "FisherSnedecor": (4, 9),
    "Frechet": (2, 3, 1),
    "Gamma": (2.5, 2, 1),
    "GeneralizedExtremeValue": (1, 2, 0.2),
    "GeneralizedPareto": (2, 0.3, 1),
    "Geometric": (0.3,),
    "Gumbel": (2, 1),
    "Histogram": ([0, 1, 3, 4], [0.2, 0.3, 0.2]),
    "Hypergeometric": (50, 20, 15),
    "InverseChiSquare": (5,),
    "InverseGamma": (3, 2),
    "InverseNormal": (2, 3),
    "KernelMixture": (N, [0.4], DATA[:, :1]),
    "Laplace": (1, 2),
    "LogNormal": (0.5, 0.4, 1),
    "LogUniform": (-1, 2),
    "Logistic": (1, 2),
    "MarginalDistribution": (CORRELATED, [1]),
    "MaximumDistribution": (N, 50),
    "MeixnerDistribution": (1.5, 0.5, 2.5, -0.5),
    "Mixture": ([ot.Normal(-3, 1), ot.Normal(4, 2)], [0.3, 0.7]),
    "NonCentralChiSquare": (3, 2),
    "NonCentralStudent": (6, 1, 0),
    "Normal": (2, 3),
    "ParametrizedDistribution": (ot.GammaMuSigma(4, 2),),
    "Pareto": (2, 3, 1),
    "PiecewiseLinearDistribution": ([0, 1, 3], [0, 1, 0.5]),
    "Poisson": (50,),
    "Polya": (3, 0.4),
    "ProductDistribution": (ot.LogNormal(0, 0.3), ot.LogNormal(1, 0.4)),
    "RatioDistribution": (ot.LogNormal(0, 0.3), ot.LogNormal(1, 0.4)),
    "Rayleigh": (2, 1),
    "Rice": (1, 2),
    "Skellam": (3, 5),
    "SmoothedUniform": (0, 2, 0.5),
    "SquaredNormal": (1, 2),
    "Student": (3.5, 1, 2),
    "Trapezoidal": (0, 1, 2, 4),
    "Triangular": (1, 2, 5),
    "TruncatedDistribution": (ot.Gumbel(2, 1), 0.0, ot.TruncatedDistribution.LOWER),
    "TruncatedNormal": (1, 2, 2, 9),
    "Uniform": (-1, 3),
    "VonMises": (0.5, 2),
    "WeibullMax": (2, 1.5, 1),
    "WeibullMin": (2, 0.7, 0),
    "ZipfMandelbrot": (100, 1, 2),
    Compound.__name__: (N, RANDOM_MEAN),
    Finite.__name__: ([[0.1], [1.5], [7]], [0.9, 0.099, 0.001]),
    Sum.__name__: ([ot.Exponential(1), ot.Exponential(2)],),
    # Several variables.
    "AliMikhailHaqCopula": (0.5,),
    "BlockIndependentCopula": ([ot.ClaytonCopula(2), ot.NormalCopula(R)],),
    "BlockIndependentDistribution": ([ot.Exponential(), CORRELATED],),
    "ClaytonCopula": (2,),
    "CombinationsDistribution": (2, 5),
    "CumulativeDistributionNetwork": ([CORRELATED, ot.Normal(2)], ot.BipartiteGraph([[0, 1], [0, 1]])),
    "Dirichlet": ([2, 3, 4],),
    "EmpiricalBernsteinCopula": (DATA, 5),
    "ExtremeValueCopula": (ot.SymbolicFunction("t", "t^2/2 - t/2 + 1"),),
    "FarlieGumbelMorgensternCopula": (0.5,),
    "FrankCopula": (3,),
    "GalambosCopula": (1.5,),
    "GumbelCopula": (2,),
    "IndependentCopula": (2,),
    "InverseWishart": (ot.CovarianceMatrix(2), 5),
    "JoeCopula": (1.5, 0.5, 0.5),
    "JointByConditioningDistribution": (N, joint(N, ot.Uniform(1, 2))),
    "JointDistribution": ([ot.Gumbel(), ot.LogNormal()], ot.NormalCopula(R)),
    "KPermutationsDistribution": (2, 4),
    "MarshallOlkinCopula": (0.5, 0.7),
    "MaximumEntropyOrderStatisticsCopula": (ORDERED,),
    "MaximumEntropyOrderStatisticsDistribution": (ORDERED,),
    "MinCopula": (2,),
    "MixedHistogramFiniteDiscreteDistribution": ([[0, 1, 3], [0, 2]], [1, 0], [0.1, 0.2, 0.3, 0.4]),
    "MixedHistogramUserDefined": ([[0, 1, 3], [0, 2]], [1, 0], [0.1, 0.2, 0.3, 0.4]),
    "Multinomial": (10, [0.2, 0.3]),
    "NormalCopula": (R,),
    "NormalGamma": (1, 2, 3, 4),
    "OrdinalSumCopula": ([ot.ClaytonCopula(2), ot.FrankCopula(3)], [0.4]),
    "PlackettCopula": (5,),
    "PointConditionalDistribution": (CORRELATED, [0], [2.0]),
    "SklarCopula": (CORRELATED,),
    "StudentCopula": (3, R),
    "TruncatedOverMesh": (CORRELATED, SQUARE),
    "UniformOrderStatistics": (3,),
    "UniformOverMesh": (SQUARE,),
    "Wishart": (ot.CovarianceMatrix(2), 5),
    "PushForwardDistribution": (ot.SymbolicFunction("x", "exp(x)"), N),
    "MultivariateUniform": ([0, 1], [2, 4]),
    "MultivariateHypergeometric": (5, [4, 6, 3]),
    "MultivariatePolya": (3, [0.2, 0.3], 1.0, 1.0),
    "MarginalUniformOrderStatistics": (5, [1, 3]),
}


def build(name):
    if name == "PosteriorDistribution":
        return named(name)(Compound(N, RANDOM_MEAN), [[2.5], [3.5]])
    return named(name)(*ARGUMENTS.get(name, ()))


CLASSES = sorted((exported(ot) | exported(openturns.experimental)) - ABSTRACT - DEPRECATED)
