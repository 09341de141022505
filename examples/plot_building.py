"""
A building in an earthquake: when and where it drifts too far
=============================================================

A steel frame of five storeys yields under a random ground motion. It is damaged if any storey's drift passes
1.5% of its height at any time. The model returns the whole history, not its maximum. The algorithm learns
from every output, and the result tells when the limit is passed, and in which storey.
"""

# %%
# The ground motion
# -----------------
# The 500 inputs are a white noise. A Kanai-Tajimi filter stands for firm soil, a second filter takes out the
# longest periods, and an envelope makes the shaking rise and die away.
import matplotlib.pyplot as plt
import numpy as np
import openturns as ot
from scipy import signal

import otprojis

PULSES, STEP = 500, 0.02  # s
SOIL_FREQUENCY, SOIL_DAMPING = 15.0, 0.6  # rad/s
CUT_FREQUENCY, CUT_DAMPING = 1.5, 0.6
SPECTRAL_DENSITY = 0.015  # m²/s³, two-sided

times = STEP * np.arange(1, PULSES + 1)
envelope = np.minimum((times / 2) ** 2, 1) * np.exp(-0.8 * np.maximum(times - 7, 0))
soil = [1, 2 * SOIL_DAMPING * SOIL_FREQUENCY, SOIL_FREQUENCY**2]
cut = [1, 2 * CUT_DAMPING * CUT_FREQUENCY, CUT_FREQUENCY**2]
filters = signal.bilinear(np.polymul(soil[1:], [1, 0, 0]), np.polymul(soil, cut), 1 / STEP)


def ground_accelerations(noise):
    return signal.lfilter(*filters, np.sqrt(2 * np.pi * SPECTRAL_DENSITY / STEP) * envelope * noise)


# %%
# The building
# ------------
# Each floor is a mass. Each storey is a dashpot and a Bouc-Wen spring, which yields smoothly at a drift of
# 1%. The first period is 1 s. NumPy integrates a whole batch of ground motions at once.
STOREYS, HEIGHT = 5, 3.5  # m
FLOOR_MASS = 2e5  # kg
STIFFNESSES = 1e6 * np.array([[116], [106], [92], [70], [42]])  # N/m, from the ground up
DAMPING_TIME = 0.013  # s: a dashpot over its storey's stiffness, for 4% of damping in the first mode
YIELD, HARDENING = 0.01 * HEIGHT, 0.2  # m, and the share of the stiffness that is left beyond
SUBSTEPS, RECORD_EVERY = 2, 5  # the integration takes steps of 0.01 s, and records every 0.1 s

dates = times[RECORD_EVERY - 1 :: RECORD_EVERY]
to_drifts = np.eye(STOREYS) - np.eye(STOREYS, k=-1)  # from the floors' displacements


def shake(accelerations):
    """Yield the drifts and the springs' forces after each step, as arrays (storey, motion)."""
    step = STEP / SUBSTEPS
    push = step / FLOOR_MASS * to_drifts @ to_drifts.T
    drift, rate, hysteretic, force = np.zeros((4, STOREYS, len(accelerations)))
    for ground in accelerations.T:
        for _ in range(SUBSTEPS):
            rate = rate - push @ (force + DAMPING_TIME * STIFFNESSES * rate)
            rate[0] -= step * ground
            move, strain = step * rate, hysteretic / YIELD
            drift = drift + move
            hysteretic = hysteretic + move - np.maximum(move * strain, 0) * strain
            force = STIFFNESSES * (HARDENING * drift + (1 - HARDENING) * hysteretic)
        yield drift, force


def drift_ratios(noise):
    """The drifts in percent of the height: by date, then by storey, to the right and to the left."""
    history = [drift for drift, _ in shake(ground_accelerations(np.asarray(noise)))]
    right = 100 / HEIGHT * np.transpose(history[RECORD_EVERY - 1 :: RECORD_EVERY], (2, 0, 1))
    return np.stack([right, -right], axis=-1).reshape(len(right), -1)


# %%
# The event
# ---------
# There are 1,000 outputs, the event's components. Each side has its own, because a signed drift is far easier
# to learn than its absolute value. The dates come first, so that the first components are the earliest.
LIMIT = 1.5  # percent
SHAPE = (len(dates), STOREYS, 2)

model = ot.PythonFunction(PULSES, int(np.prod(SHAPE)), func_sample=drift_ratios)
inputs = ot.JointDistribution([ot.Normal()] * PULSES)
drifts = ot.CompositeRandomVector(model, ot.RandomVector(inputs))
event = otprojis.ExceedanceEvent(drifts, ot.Greater(), LIMIT)

ot.RandomGenerator.SetSeed(0)
algo = otprojis.ProjectedCrossEntropy(event)
algo.setMaximumCoefficientOfVariation(0.05)
algo.run()
result = algo.getResult()
print(result)

# %%
# When
# ----
# The cumulative probability of a component is that of passing the limit there or in an earlier one. At each
# date's last component, it is the probability of damage by that date. The bands are 95% intervals.


def draw_with_band(axes, values, deviations):
    axes.plot(dates, values)
    axes.fill_between(
        dates, np.maximum(values - 1.96 * deviations, 0), values + 1.96 * deviations, alpha=0.25
    )
    axes.set_xlim(0, dates[-1])


cumulative = np.reshape(result.getCumulativeProbabilities(), SHAPE)
deviations = np.reshape(result.getCumulativeProbabilitiesStandardDeviation(), SHAPE)

figure, axes = plt.subplots(figsize=(7, 3.5), layout="constrained")
draw_with_band(axes, cumulative[:, -1, -1], deviations[:, -1, -1])
axes.set(xlabel="Time (s)", ylabel="Probability", title=f"A drift has passed {LIMIT}% by this time")

# %%
# Where
# -----
# A storey cannot be past the limit on both sides at once, so the probabilities of its two components add up.
# The steps of the cumulative probability tell which storey passes the limit first, the lowest if several do.
beyond = np.reshape(result.getPartProbabilities(), SHAPE).sum(axis=2)
deviations = np.linalg.norm(np.reshape(result.getPartProbabilitiesStandardDeviation(), SHAPE), axis=2)
first = np.diff(cumulative.ravel(), prepend=0).reshape(SHAPE).sum(axis=(0, 2))

figure, panels = plt.subplots(STOREYS, figsize=(7, 6.5), sharex=True, sharey=True, layout="constrained")
for storey, axes in enumerate(panels[::-1]):
    draw_with_band(axes, beyond[:, storey], deviations[:, storey])
    label = f"Storey {storey + 1}\nfirst in {first[storey] / first.sum():.0%} of the failures"
    axes.text(0.015, 0.9, label, transform=axes.transAxes, va="top")
    axes.yaxis.set_major_formatter("{x:.1e}")
panels[0].set_title(f"The storey's drift is past {LIMIT}% at this time")
panels[-1].set_xlabel("Time (s)")
label = figure.supylabel("Probability", fontsize="medium")
