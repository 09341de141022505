"""
From "is it safe?" to "how should we size it?"
==============================================

A short column of section ``b`` by ``h`` carries an axial force and a bending moment. It fails when its
utilisation reaches 1, and that may happen with a probability of 1e-4 at most.
"""

# %%
# The force and the moment are correlated, and the yield stress is lognormal.
import openturns as ot
from openturns.viewer import View

import otprojis

TARGET = 1e-4

utilisation = ot.SymbolicFunction(
    ["b", "h", "force", "moment", "strength"],
    ["4 * moment / (b * h^2 * strength) + (force / (b * h * strength))^2"],
)
utilisation.setOutputDescription(["utilisation"])


def inputs(strength_deviation=0.5):
    correlation = ot.CorrelationMatrix(3)
    correlation[0, 1] = 0.5
    strength = ot.LogNormalMuSigma(5.0, strength_deviation).getDistribution()
    distribution = ot.JointDistribution(
        [ot.Normal(500, 100), ot.Normal(2000, 400), strength], ot.NormalCopula(correlation)
    )
    distribution.setDescription(["force", "moment", "strength"])
    return distribution


def output_of(section):
    return ot.CompositeRandomVector(
        ot.ParametricFunction(utilisation, [0, 1], section), ot.RandomVector(inputs())
    )


def event_of(section):
    return ot.ThresholdEvent(output_of(section), ot.GreaterOrEqual(), 1.0)


# %%
# Is it safe?
# -----------
# The drawing has a section of 10 by 24. It misses the target.
ot.RandomGenerator.SetSeed(0)
algo = otprojis.ProjectedCrossEntropy(event_of([10.0, 24.0]))
algo.setMaximumCoefficientOfVariation(0.05)
algo.run()
result = algo.getResult()
print(result)

# %%
# By how much?
# ------------
# The quantile is the utilisation that is passed with the target probability, and the superquantile is the
# mean utilisation in those cases.
algo = otprojis.ProjectedQuantile(output_of([10.0, 24.0]), TARGET, tail=True)
algo.setMaximumCoefficientOfVariation(0.05)
algo.run()
quantile = algo.getResult()
print(quantile)
view = View(quantile.getProbabilityResult().drawTailCurve())

# %%
# Would a more regular material do?
# ---------------------------------
# The first run answers for other input distributions too, with no new call. This helps, but not enough.
for deviation in 0.5, 0.45, 0.4:
    other = result.reweight(inputs(deviation))
    estimate, error = other.getProbabilityEstimate(), other.getCoefficientOfVariation()
    print(f"deviation {deviation:4}: {estimate:.2e} ± {error:.0%}, trusted: {other.isTrusted()}")

# %%
# How should we size it?
# ----------------------
# The least area that meets the target is 262.6 by quadrature, with a section of 10.505 by 25.
area = ot.SymbolicFunction(["b", "h"], ["b * h"])
area.setOutputDescription(["area"])
algo = otprojis.ProjectedDesign(event_of, ot.Interval([5.0, 15.0], [15.0, 25.0]), TARGET, area)
algo.run()
design = algo.getResult()
print(design)

# %%
# The search is led by a surrogate, and its last design is checked on the model with new points.
view = View(design.drawProbabilityHistory())
view.getFigure().tight_layout()
