"""
When to inspect next
====================

A fatigue crack grows in a welded joint. At an inspection after 10 years, nothing was found. The joint must
be inspected again before its probability of failure passes 1e-3. How much time has the inspection bought, and
how much would a measured crack of 1.2 mm have left?
"""

# %%
import matplotlib.pyplot as plt
import numpy as np
import openturns as ot
import openturns.viewer as otv

import otprojis

ot.RandomGenerator.SetSeed(0)
INSPECTION, TARGET = 10.0, 1e-3


def joint(points):
    """By Paris' law: the years until the crack is 30 mm deep, and its size in mm at the inspection."""
    first, constant, stress = np.asarray(points).T
    rate = 2.5e5 * constant * (1.12 * stress * np.pi**0.5) ** 3 / 2
    size = np.maximum(first**-0.5 - rate * INSPECTION, 30**-0.5) ** -2
    return np.column_stack([(first**-0.5 - 30**-0.5) / rate, size])


moments = {"first size": (0.5, 0.25), "Paris constant": (2.5e-13, 1.25e-13), "stress": (40.0, 6.0)}
inputs = ot.JointDistribution([ot.LogNormalMuSigma(*each).getDistribution() for each in moments.values()])
inputs.setDescription(list(moments))
outputs = ot.CompositeRandomVector(ot.PythonFunction(3, 2, func_sample=joint), ot.RandomVector(inputs))
life, size = outputs.getMarginal(0), outputs.getMarginal(1)

# %%
# An inspection misses a crack with a probability that falls with its size. Each case is one run, for failure
# by a date near the one that is sought. Its tail curve then gives the other dates.
cases = {
    "no inspection": (11.0, []),
    "nothing found": (21.0, [otprojis.Observation(size, ot.SymbolicFunction("size", "exp(-size / 0.5)"))]),
    "1.2 mm measured": (17.0, [otprojis.Measurement(size, 1.2, ot.Normal(0, 0.15))]),
}
results = {}
for name, (date, observations) in cases.items():
    algo = otprojis.ProjectedCrossEntropy(ot.ThresholdEvent(life, ot.Less(), date))
    algo.setObservations(observations)
    algo.run()
    results[name] = result = algo.getResult()
    print(f"{name}: inspect by year {result.computeThreshold(TARGET):.1f} ({result.getCallsNumber()} calls)")

# %%
# The next inspection is due where a curve crosses the target.
figure, axes = plt.subplots(layout="constrained")
probabilities = np.geomspace(TARGET / 3, TARGET * 20, 30)
for name, result in results.items():
    axes.plot([result.computeThreshold(each) for each in probabilities], probabilities, label=name)
axes.axhline(TARGET, color="grey", linestyle=":", label="target")
axes.set(xlabel="years", ylabel="probability of failure so far", yscale="log")
axes.legend()

# %%
# The measured crack mostly tells of its first size.
otv.View(results["1.2 mm measured"].drawUpdatedInputs())
plt.show()
