"""
The cost of a mean shift
========================

The classical way to sample a rare event moves the inputs' mean to the most likely failure point. When many
constraints are active there, most shifted points still miss the event. Here it takes all ``d`` standard
normal inputs above 1, and the calls for a 10% error grow exponentially with ``d``.
"""

# %%
import matplotlib.pyplot as plt
import numpy as np
import openturns as ot

import otprojis

TARGET = 0.1
ot.RandomGenerator.SetSeed(0)


def orthant(dimension):
    smallest = ot.PythonFunction(dimension, 1, func_sample=lambda u: np.min(u, axis=1, keepdims=True))
    output = ot.CompositeRandomVector(smallest, ot.RandomVector(ot.Normal(dimension)))
    return ot.ThresholdEvent(output, ot.Greater(), 1.0)


# %%
# The cost of tilting is known exactly. Its bounds are loose here: they meet only as the event gets rarer.
dimensions = np.arange(1, 15)
analyses = [otprojis.OrthantTiltingAnalysis(np.zeros(d), np.eye(d), np.ones(d)) for d in dimensions]
exact = (np.array([analysis.computeRelativeSecondMoment() for analysis in analyses]) - 1) / TARGET**2
upper = (np.array([analysis.computeBounds()[1] for analysis in analyses]) - 1) / TARGET**2


# %%
# Run tilting while it is affordable, and the default algorithm further.
def calls(algo, dimension):
    algo.setMaximumCoefficientOfVariation(TARGET)
    algo.run()
    result = algo.getResult()
    ratio = result.getProbabilityEstimate() / ot.Normal().computeCDF(-1.0) ** dimension
    count = result.getCallsNumber()
    print(f"{algo.getClassName():22} d = {dimension:2}: {ratio:.2f} of the truth, {count:,} calls")
    return count


tilted = {d: calls(otprojis.ExponentialTilting(orthant(d), [1.0] * d), d) for d in (2, 4, 6, 8, 10)}
learned = {d: calls(otprojis.ProjectedCrossEntropy(orthant(d)), d) for d in (2, 6, 10, 14)}

# %%
# Each input multiplies the cost of tilting by 2.46. The default also fits the spread of the failure points.
figure, axes = plt.subplots(layout="constrained")
axes.plot(dimensions, upper, ":", color="C0", label="tilting, upper bound")
axes.plot(dimensions, exact, color="C0", label="tilting, exact")
axes.plot(list(tilted), list(tilted.values()), "o", color="C0", label="ExponentialTilting")
axes.plot(list(learned), list(learned.values()), "s--", color="C1", label="ProjectedCrossEntropy")
axes.set(xlabel="dimension d", ylabel="model calls for a 10% error", yscale="log", ylim=(30, 1e8))
axes.legend()
plt.show()
