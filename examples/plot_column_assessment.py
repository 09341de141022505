"""
A column, from its model to its report
======================================

A steel column has three limit states: sway, the strength of its section, and buckling. One model gives the
three usage ratios, and each limit state is reached when its ratio passes 1.
"""

# %%
# The model
# ---------
# Units are N and mm. The first input is a factor on the wind, which the last section varies.
import numpy as np
import openturns as ot
from openturns.viewer import View

import otprojis

AREA, INERTIA, SECTION_MODULUS, HEIGHT = 7800, 3.6e7, 7e5, 4500


def usage(points):
    factor, strength, modulus, dead, live, wind, resistance = np.array(points).T
    load, wind = dead + live, factor * wind
    critical = np.pi**2 * modulus * INERTIA / (1.45 * HEIGHT) ** 2
    gain = 1 / np.maximum(1 - load / (2.5 * critical), 0.05)
    sway = gain * wind * HEIGHT**3 / (12 * modulus * INERTIA)
    stress = load / AREA + gain * wind * HEIGHT / 2 / SECTION_MODULUS
    return np.column_stack([sway / 20, stress / (strength * resistance), load / (critical * resistance)])


laws = {
    "yield strength": ot.LogNormalMuSigma(300, 21).getDistribution(),
    "modulus": ot.LogNormalMuSigma(210e3, 8.4e3).getDistribution(),
    "dead load": ot.Normal(600e3, 60e3),
    "live load": ot.GumbelMuSigma(300e3, 90e3).getDistribution(),
    "wind load": ot.GumbelMuSigma(8e3, 2.4e3).getDistribution(),
    "model factor": ot.LogNormalMuSigma(1.05, 0.063).getDistribution(),
}
distribution = ot.JointDistribution(list(laws.values()))
distribution.setDescription(list(laws))
inputs = ot.RandomVector(distribution)
model = ot.PythonFunction(7, 3, func_sample=usage)
model.setInputDescription(["wind factor", *laws])
model.setOutputDescription(["sway", "section strength", "buckling"])


def limit_states(wind_factor):
    ratios = ot.CompositeRandomVector(ot.ParametricFunction(model, [0], [wind_factor]), inputs)
    return [ot.ThresholdEvent(ratios.getMarginal(index), ot.Greater(), 1.0) for index in range(3)]


# %%
# How likely is each limit state?
# -------------------------------
# By quadrature, the probabilities are 9.69e-3, 3.69e-6 and 5.98e-6.
ot.RandomGenerator.SetSeed(0)
algo = otprojis.ProjectedProbabilities(limit_states(1.0))
algo.setName("Column B3")
algo.setMaximumCoefficientOfVariation(0.05)
algo.run()
assessment = algo.getResult()
print(assessment)

# %%
# What are the design values?
# ---------------------------
# Those of buckling, with no new call. The characteristic values are the 5% quantile of the strength, the
# 98% quantiles of the variable loads, and else the means.
buckling = assessment.getProbabilityResults()[2]
characteristic = distribution.getMean()
for index, probability in (0, 0.05), (3, 0.98), (4, 0.98):
    characteristic[index] = distribution.getMarginal(index).computeQuantile(probability)[0]
columns = (
    buckling.getPhysicalSpaceDesignPoint(),
    buckling.getDirectionCosines(),
    buckling.computePartialFactors(characteristic),
    buckling.getTotalOrderIndices(),
)
print(f"reliability index {buckling.getGeneralisedReliabilityIndex():.2f}")
print(f"{'':15}{'design value':>13}{'cosine':>8}{'factor':>8}{'total Sobol':>13}")
for name, value, cosine, factor, total in zip(laws, *columns, strict=True):
    print(f"{name:15}{value:13.4g}{cosine:8.2f}{factor:8.2f}{total:13.2f}")

# %%
# What if the wind is stronger?
# -----------------------------
# The fragility curve of the section's strength, and the risk at a site whose wind factor is uncertain.
algo = otprojis.ProjectedFragility(lambda factor: limit_states(factor)[1], np.geomspace(1, 8, 7))
algo.run()
curve = algo.getResult()
print(f"1e-4 is reached at a wind factor of {curve.computeIntensity(1e-4):.2f}")
print(curve.computeRisk(ot.Triangular(1.0, 1.2, 2.0)))
view = View(curve.draw())

# %%
# The report
# ----------
# One HTML file holds the inputs, the three limit states with their analyses, and the seed.
assessment.writeReport("column-B3.html")
