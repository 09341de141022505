"""The figures of docs/published.md."""

import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import openturns as ot

import otprojis
from otprojis.core.laws import projection

from .cases import CASES, linear
from .laws import Target

DIMENSIONS = (5, 10, 20, 40, 60, 80, 100)


def draw_fits(images: Path, repetitions: int) -> None:
    """D' against the dimension, and the spectrum against l, for the five problems."""
    rng = np.random.default_rng(0)
    curves, spectra = (plt.subplots(2, 3, figsize=(10, 5.6), layout="constrained") for _ in range(2))
    for (name, case), left, right in zip(
        list(CASES.items())[:5], curves[1].flat, spectra[1].flat, strict=False
    ):
        dimensions = np.array(DIMENSIONS) + case.dimension - 100
        means = []
        for dimension in dimensions:
            target = Target(case.moments(dimension))
            samples = [case.draw(case.size, dimension, rng) for _ in range(max(1, repetitions // 50))]
            fits = [target.fit(sample) for sample in samples]
            means.append(
                {column: np.mean([target.divergence(laws[column]) for laws in fits]) for column in fits[0]}
            )
        for column, style in ("full", "s-"), ("mean", "^-"), ("optimal", "o-"), ("Σ*", "k--"):
            left.plot(
                dimensions, [row[column] for row in means] - dimensions, style, markersize=4, label=column
            )
        left.set(title=name.rstrip("012"), xlabel="dimension d", ylabel="D' − d")
        estimated = projection.spectrum(*samples[0])[0]
        right.semilogx(estimated, projection.departure(estimated), "x", label=f"from {case.size} points")
        right.semilogx(
            target.variances, projection.departure(target.variances), "o", mfc="none", label="of Σ*"
        )
        right.set(title=name, xlim=(1e-3, 20), xlabel="eigenvalue", ylabel="ℓ(eigenvalue)")
    for (figure, axes), name in (curves, "divergence"), (spectra, "spectrum"):
        axes[1, 2].axis("off")
        axes[1, 2].legend(*axes[0, 0].get_legend_handles_labels(), loc="center", frameon=False)
        figure.savefig(images / f"published-{name}.png", dpi=80)


def cross_entropy(name: str, dimension: int) -> tuple[float, bool]:
    """One run on the linear problem: its ratio to the truth, and its verdict."""
    problem = linear("", dimension)
    algo = otprojis.ProjectedCrossEntropy(problem.getEvent(), otprojis.ProjectedNormalFactory(name))
    algo.setMaximumCoefficientOfVariation(0)
    algo.setBlockSize(2000)
    algo.setMaximumOuterSampling(1)
    algo.setShowProgress(False)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", otprojis.DiagnosticWarning)
        algo.run()
    result = algo.getResult()
    return result.getProbabilityEstimate() / problem.getProbability(), result.isTrusted()


def draw_cross_entropy(images: Path, repetitions: int) -> None:
    """The estimate against the dimension, for plain cross-entropy and CE-m*."""
    ot.RandomGenerator.SetSeed(0)
    figure, axes = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained", sharey=True)
    dimensions = np.repeat([5, 10, 20, 30, 40, 60, 80, 100], max(1, repetitions // 25))
    for plot, (name, title) in zip(axes, [("full", "CE, full covariance"), ("mean", "CE-m*")], strict=True):
        ratios, trusted = map(np.array, zip(*(cross_entropy(name, int(d)) for d in dimensions), strict=True))
        plot.axhline(1, color="k", linewidth=0.8)
        plot.plot(dimensions[trusted], ratios[trusted], "o", mfc="none", label="trusted")
        plot.plot(dimensions[~trusted], np.minimum(ratios[~trusted], 2), "x", label="untrusted")
        plot.set(title=title, xlabel="dimension d", ylim=(-0.05, 2.05))
        worst = np.abs(ratios[trusted] - 1).max(initial=0)
        print(
            f"{title}: {trusted.sum()} of {len(trusted)} runs trusted, the worst of them off by {worst:.0%}"
        )
    axes[0].set(ylabel="estimate / truth, cut at 2")
    axes[1].legend()
    figure.savefig(images / "published-cross-entropy.png", dpi=80)
