"""
A coarse and a fine mesh
========================

Heat is released along a rod whose ends are held at 0 degrees. The conductivity and the source are lognormal
random fields. The rod fails if any of 15 stations passes 0.42 degrees. The fine mesh gives the answer, and
the coarse one saves most of its calls.
"""

# %%
# Both models solve the same equation by finite volumes, from 30 coefficients of each field.
import matplotlib.pyplot as plt
import numpy as np
import openturns as ot

import otprojis

MODES, STATIONS, LIMIT = 30, 16, 0.42


def temperatures(points, cells):
    centres, orders = (np.arange(cells) + 0.5) / cells, np.arange(1, MODES + 1)[:, None]
    modes = 0.45 * np.cos(np.pi * orders * centres) / orders
    conductivity, source = (np.exp(half @ modes) for half in np.hsplit(np.array(points), 2))
    released = (np.cumsum(source, axis=1) - source / 2) / cells
    resistance = np.cumsum(1 / conductivity, axis=1) / cells
    drop = np.cumsum(released / conductivity, axis=1) / cells
    nodes = resistance * (drop / resistance)[:, -1:] - drop
    return nodes[:, cells // STATIONS - 1 : -1 : cells // STATIONS]


def model(cells):
    return ot.PythonFunction(2 * MODES, STATIONS - 1, func_sample=lambda points: temperatures(points, cells))


fine, coarse = model(1600), model(16)
inputs = ot.Normal(2 * MODES)
event = otprojis.ExceedanceEvent(ot.CompositeRandomVector(fine, ot.RandomVector(inputs)), ot.Greater(), LIMIT)

# %%
# The coarse mesh has a hundredth of the cells, and is taken to cost a hundredth as much.
ot.RandomGenerator.SetSeed(0)
results = {}
for name, cheap in ("fine mesh alone", None), ("with the coarse mesh", coarse):
    algo = otprojis.ProjectedCrossEntropy(event)
    algo.setMaximumCoefficientOfVariation(0.05)
    algo.setCheapModel(cheap, relativeCost=0.01)
    algo.run()
    results[name] = algo.getResult()
    print(name, results[name], sep="\n")

# %%
# The two meshes disagree a little, which the checks on the fine one correct.
points = inputs.getSample(200)
figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.5), layout="constrained")
peaks = [np.max(each(points), axis=1) for each in (fine, coarse)]
left.plot(peaks[0], 100 * (peaks[1] / peaks[0] - 1), ".")
left.set(xlabel="peak temperature, fine mesh", ylabel="error of the coarse mesh (%)")
calls = [result.getCallsNumber() for result in results.values()]
right.bar(list(results), calls, label="fine calls")
cheap_costs = [0.01 * result.getCheapCallsNumber() for result in results.values()]
right.bar(list(results), cheap_costs, bottom=calls, label="coarse calls")
right.set(ylabel="cost, in fine calls")
right.legend()
plt.show()
