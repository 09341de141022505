"""
Quick start: a beam with a random stiffness
===========================================

A cantilever beam carries a load at its tip. Its bending stiffness is a lognormal random field, and the load
follows a Gumbel distribution. How likely is the tip to sink by more than 15 cm?
"""

# %%
# The inputs are the coefficients of 150 Karhunen-Loève modes of the field's logarithm, and the load.
import importlib.util

import numpy as np
import openturns as ot

import otprojis

LENGTH = 5.0  # m
MEDIAN_STIFFNESS = 8e6  # N m²
MODES = 150

mesh = ot.IntervalMesher([200]).build(ot.Interval(0.0, LENGTH))
log_stiffness = ot.GaussianProcess(ot.AbsoluteExponential([0.5], [0.3]), mesh)
expansion = ot.KarhunenLoeveP1Algorithm(mesh, log_stiffness.getCovarianceModel())
expansion.setNbModes(MODES)
expansion.run()
modes = np.array([np.ravel(mode) for mode in expansion.getResult().getScaledModesAsProcessSample()])

inputs = ot.JointDistribution([ot.Normal()] * MODES + [ot.GumbelMuSigma(10e3, 1e3).getDistribution()])
inputs.setDescription([f"KL {rank + 1}" for rank in range(MODES)] + ["load"])

# %%
# The deflection is the integral of ``load * (LENGTH - x)**2 / stiffness(x)`` along the beam.
lever_arms = LENGTH - np.ravel(mesh.getVertices())
node_lengths = np.array(mesh.computeWeights())


def deflection(sample):
    sample = np.asarray(sample)
    stiffness = MEDIAN_STIFFNESS * np.exp(sample[:, :MODES] @ modes)
    return sample[:, MODES:] * (lever_arms**2 / stiffness) @ node_lengths[:, None]


model = ot.PythonFunction(MODES + 1, 1, func_sample=deflection)
model.setOutputDescription(["deflection"])
event = ot.ThresholdEvent(ot.CompositeRandomVector(model, ot.RandomVector(inputs)), ot.Greater(), 0.15)

# %%
# ``ProjectedCrossEntropy`` replaces ``ot.SubsetSampling``. The accuracy is its only setting.
ot.RandomGenerator.SetSeed(0)
algo = otprojis.ProjectedCrossEntropy(event)
algo.setMaximumCoefficientOfVariation(0.05)
algo.run()
result = algo.getResult()
print(result)

# %%
# Subset simulation on the same event, with its default of 10,000 points a step.
calls_before = model.getEvaluationCallsNumber()
subset = ot.SubsetSampling(event)
subset.setBlockSize(1000)
subset.setMaximumOuterSampling(10)
subset.run()

print(f"\n{'':22}{'probability':>12}{'stated error':>14}{'model calls':>13}")
for name, found, calls in [
    ("ProjectedCrossEntropy", result, result.getCallsNumber()),
    ("SubsetSampling", subset.getResult(), model.getEvaluationCallsNumber() - calls_before),
]:
    print(
        f"{name:22}{found.getProbabilityEstimate():12.2e}{found.getCoefficientOfVariation():14.1%}{calls:13,}"
    )

# %%
# The result also tells which inputs matter, with no further call. Only the graph needs Matplotlib.
if importlib.util.find_spec("matplotlib"):
    from openturns.viewer import View

    view = View(result.drawImportanceFactors(8))
