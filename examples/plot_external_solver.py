"""
A solver that Python cannot call
================================

A steel column is checked by a program that runs overnight, on a table of cases. How likely is the column to
yield? The study asks for one table a night, and is told its results the next morning.
"""

# %%
# The solver is a separate program, and knows nothing of otprojis. Like many, it writes semicolons, capitals
# and Fortran's exponents. It gives the largest stress by the secant formula, over the yield stress.
import importlib.util
import subprocess
import sys
import tempfile
from pathlib import Path

import openturns as ot

import otprojis

SOLVER = """
import csv, math, sys

AREA, INERTIA, HALF_DEPTH, LENGTH = 5.4e-3, 3.7e-5, 0.095, 6.0
with open(sys.argv[1]) as cases, open(sys.argv[2], "w") as results:
    print("COLUMN CHECK", "ID;LOAD;ECCENTRICITY;MODULUS;STRENGTH;USAGE", sep="\\n", file=results)
    for case in csv.DictReader(cases):
        inputs = [float(case[name]) for name in ("load", "eccentricity", "modulus", "strength")]
        load, eccentricity, modulus, strength = inputs
        angle = min(LENGTH / 2 * math.sqrt(load / (modulus * INERTIA)), 1.5)
        stress = load / AREA + load * eccentricity * HALF_DEPTH / INERTIA / math.cos(angle)
        cells = [f"{value:.6E}".replace("E", "D") for value in (*inputs, stress / strength)]
        print(case["id"], *cells, sep=";", file=results)
"""

workspace = tempfile.TemporaryDirectory()
folder = Path(workspace.name)
(folder / "solver.py").write_text(SOLVER)


# %%
# The study is built anew each time, as a script that is started each day would. All that it remembers is in
# its checkpoint.
def study():
    inputs = ot.JointDistribution(
        [
            ot.GumbelMuSigma(5e5, 5e4).getDistribution(),
            ot.LogNormalMuSigma(0.02, 0.005).getDistribution(),
            ot.Normal(2.1e11, 8e9),
            ot.LogNormalMuSigma(3e8, 2e7).getDistribution(),
        ]
    )
    inputs.setDescription(["load", "eccentricity", "modulus", "strength"])
    model = otprojis.ExternalModel(inputs.getDescription(), ["usage"])
    usage = ot.CompositeRandomVector(model, ot.RandomVector(inputs))
    algo = otprojis.ProjectedCrossEntropy(ot.ThresholdEvent(usage, ot.Greater(), 1.0))
    algo.setMaximumCoefficientOfVariation(0.05)
    algo.setBlockSize(100)  # the runs that one night holds
    algo.setCheckpoint(folder / "column.sqlite")
    return algo


# %%
# Each night takes one table, until none is left to ask for.
ot.RandomGenerator.SetSeed(0)
night = 0
while len(points := (algo := study()).ask(folder / "cases.csv")):
    night += 1
    estimate = algo.getResult().getProbabilityEstimate()
    print(f"Night {night}: {len(points)} runs. The untrusted estimate so far is {estimate:.2e}.")
    subprocess.run([sys.executable, "solver.py", "cases.csv", "results.csv"], cwd=folder, check=True)
    study().tell(folder / "results.csv")

print("", *(folder / "results.csv").read_text().splitlines()[:4], "...", "", sep="\n")
result = algo.getResult()
print(result)
workspace.cleanup()

# %%
# The result is an ordinary one. Only the graph needs Matplotlib.
if importlib.util.find_spec("matplotlib"):
    from openturns.viewer import View

    view = View(result.drawImportanceFactors())
