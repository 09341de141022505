"""
A whole study: hot spots in a plate of random conductivity
==========================================================

Two chips heat a plate whose long edges are cooled. The plate's conductivity is a lognormal random field and
the chips' powers are uncertain. The study goes from the probability of overheating to how it happens, what
would help, and whether another method would have done. The finite elements are scikit-fem's.
"""

# %%
# The model
# ---------
# The inputs are 60 Karhunen-Loève coefficients of the conductivity's logarithm, and the two powers.
import matplotlib.pyplot as plt
import numpy as np
import openturns as ot
import skfem
from openturns.viewer import View
from scipy.linalg import solveh_banded
from skfem.models import laplace

import otprojis

MODES = 60
MEDIAN_CONDUCTANCE = 0.2  # W/K: the conductivity times the thickness
CHIPS = {"left": (2.5, 2.0), "right": (7.5, 2.0)}  # cm
LIMIT = 55.0  # K above the cooled edges

mesh = skfem.MeshTri.init_tensor(np.linspace(0, 10, 31), np.linspace(0, 4, 13))
basis = skfem.Basis(mesh, skfem.ElementTriP1())
free = basis.complement_dofs(basis.get_dofs(lambda x: np.isclose(x[1], 0) | np.isclose(x[1], 4)))

field_mesh = ot.Mesh(mesh.p.T, mesh.t.T.tolist())
expansion = ot.KarhunenLoeveP1Algorithm(field_mesh, ot.MaternModel([1.5, 1.5], [0.3], 1.5))
expansion.setNbModes(MODES)
expansion.run()
modes = np.array([np.ravel(mode) for mode in expansion.getResult().getScaledModesAsProcessSample()])

inputs = ot.JointDistribution([ot.Normal()] * MODES + [ot.Normal(20.0, 2.0), ot.Normal(19.5, 2.0)])
inputs.setDescription([f"KL {rank + 1}" for rank in range(MODES)] + [f"{chip} power" for chip in CHIPS])


def heat_of_one_watt(centre):
    spot = skfem.LinearForm(lambda v, w: v * np.exp(-((w.x[0] - centre[0]) ** 2 + (w.x[1] - centre[1]) ** 2)))
    heat = spot.assemble(basis)
    return heat / heat.sum()


sources = np.array([heat_of_one_watt(centre) for centre in CHIPS.values()])

# %%
# Each element's matrix is assembled once. A solve scales them by the conductance and adds them into a band.
elements = laplace.elemental(basis)
position = np.full(basis.N, -1)
position[free] = np.arange(len(free))
rows, columns = position[elements.indices]
kept = (rows >= columns) & (columns >= 0)
entries, owners = elements.data[kept], np.flatnonzero(kept) % mesh.nelements
slots = ((rows - columns) * len(free) + columns)[kept]
band_size = (slots.max() // len(free) + 1) * len(free)


def conductance(point):
    return MEDIAN_CONDUCTANCE * np.exp(point[:MODES] @ modes)


def temperature(point):
    by_element = conductance(point)[mesh.t].mean(axis=0)
    band = np.bincount(slots, entries * by_element[owners], band_size).reshape(-1, len(free))
    rise = np.zeros(basis.N)
    rise[free] = solveh_banded(band, (point[MODES:] @ sources)[free], lower=True)
    return rise


# %%
# With only two hot spots, the peak temperature takes no more calls than the whole field would. A model that
# can fail at many places or dates should return them all, as the building of this gallery does.
model = ot.PythonFunction(MODES + 2, 1, lambda point: [temperature(np.array(point)).max()])
model.setOutputDescription(["peak temperature"])
event = ot.ThresholdEvent(ot.CompositeRandomVector(model, ot.RandomVector(inputs)), ot.Greater(), LIMIT)

# %%
# The probability
# ---------------
ot.RandomGenerator.SetSeed(0)
algo = otprojis.ProjectedCrossEntropy(event)
algo.setMaximumCoefficientOfVariation(0.03)
algo.run()
result = algo.getResult()
print(result)
view = View(result.drawProbabilityConvergence())

# %%
# How it fails
# ------------
# Either chip can overheat. Nothing from here to the comparison runs the model again, except to draw fields.
failure_modes = result.getFailureModes()
print(*failure_modes, sep="\n")
view = View(result.drawFailureModes())

# %%
# Each mode comes with a point at which the model did fail: a poorly conducting patch lies under one chip.
figure, axes = plt.subplots(len(failure_modes), 2, figsize=(10, 4), layout="constrained", squeeze=False)
for rank, (mode, (left, right)) in enumerate(zip(failure_modes, axes, strict=True), 1):
    point = np.array(mode.getPoint())
    for panel, values, title, colours, top in [
        (left, conductance(point), "conductance (W/K)", "viridis", 2 * MEDIAN_CONDUCTANCE),
        (right, temperature(point), "temperature rise (K)", "inferno", 1.1 * LIMIT),
    ]:
        image = panel.tripcolor(*mesh.p, mesh.t.T, values, shading="gouraud", cmap=colours, vmin=0, vmax=top)
        panel.plot(*np.transpose(list(CHIPS.values())), "+", color="deepskyblue")
        panel.set(title=f"Failure mode {rank}: {title}", aspect="equal")
        panel.margins(0)
        figure.colorbar(image, shrink=0.8)

# %%
# What would help
# ---------------
view = View(result.drawImportanceFactors(10))

# %%
# The derivatives say what a watt less of mean power (``mu``) or of scatter (``sigma``) buys on each chip.
derivatives = result.getProbabilitySensitivity()
deviations = result.getProbabilitySensitivityStandardDeviation()
for name, derivative, deviation in zip(derivatives.getDescription(), derivatives, deviations, strict=True):
    if "power" in name:
        print(f"dP/d({name}) = {derivative:.1e} ± {deviation:.0e}")

# %%
# The tail curve gives the probability of other limits, and the limit for another probability.
rarer = result.getProbabilityEstimate() / 3
print(f"P(peak temperature > {LIMIT + 2:g} K) = {result.computeProbability(LIMIT + 2):.1e}")
print(f"A probability of {rarer:.1e} needs a limit of {result.computeThreshold(rarer):.1f} K")
view = View(result.drawTailCurve())

# %%
# Would another method have done?
# -------------------------------
# FORM follows one chip and misses the other.
comparison = otprojis.compare(event, maximumCallsNumber=50_000)
print(comparison)
view = View(comparison.draw())
