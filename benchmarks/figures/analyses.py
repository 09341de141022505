"""Design points and Sobol' indices against those of the model itself."""

import warnings
from typing import NamedTuple

import numpy as np
import openturns as ot

import otprojis

from ..harness.text import paragraph, table
from ..harness.workers import in_workers
from . import references
from .cases import CASES, SMOOTH, Array

_MAX_CALLS = 5000
_LEAST_INDEX = 0.01  # smaller ones are always within their error

METHOD = """
    Each problem is run on {seeds} seeds. Design points are compared with a converged FORM on the model, in
    standard units, and the indices above 0.01 of the first five inputs with pick-freeze estimates.
"""


class Measure(NamedTuple):
    distance: float  # of the design point from the true one; NaN if it was refused
    warned: bool  # that it may be off
    scores: tuple[Array | None, Array | None]  # errors of the first-order and total indices, standardised


def measure(task: tuple[str, int]) -> Measure:
    name, seed = task
    ot.RandomGenerator.SetSeed(seed)
    algorithm = otprojis.ProjectedCrossEntropy(CASES[name].event())
    algorithm.setMaximumCallsNumber(_MAX_CALLS)
    algorithm.setShowProgress(False)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        algorithm.run()
        result = algorithm.getResult()
        try:
            gaps = references.design_points(name) - np.array(result.getStandardSpaceDesignPoint())
            distance = float(np.linalg.norm(gaps, axis=1).min())
        except ValueError:
            distance = np.nan
        first, total = references.indices(name)[1:]
        scores = _scores(result, "FirstOrder", first), _scores(result, "TotalOrder", total)
    return Measure(distance, any("may be off" in str(each.message) for each in caught), scores)


def _scores(result: otprojis.ProbabilityResult, kind: str, truth: Array) -> Array | None:
    try:
        values = np.array(getattr(result, f"get{kind}Indices")())[: len(truth)]
    except ValueError:
        return None
    errors = np.array(getattr(result, f"get{kind}IndicesStandardDeviation")())[: len(truth)]
    return ((values - truth) / errors)[truth > _LEAST_INDEX]


def blocks(seeds: range, jobs: int) -> list[str]:
    rows = []
    for is_smooth, kind in ((True, "smooth"), (False, "with a second mechanism, a jump or a ring")):
        names = [name for name in CASES if (name in SMOOTH) == is_smooth]
        runs = list(in_workers(measure, [(name, seed) for name in names for seed in seeds], jobs))
        given = [run for run in runs if not np.isnan(run.distance)]
        farthest = f"{max(run.distance for run in given):.3f}" if given and is_smooth else "-"
        coverages = [_coverage([run.scores[order] for run in runs]) for order in (0, 1)]
        counts = f"{len(given)} of {len(runs)}", sum(run.warned for run in given)
        rows.append([f"{len(names)} {kind}", *counts, farthest, *coverages])
    header = [
        "Problems",
        "Design points given",
        "With a warning",
        "Farthest",
        "First-order covered",
        "Total covered",
    ]
    return [
        "## Design points and Sobol' indices",
        paragraph(METHOD.format(seeds=len(seeds))),
        table(header, rows),
    ]


def _coverage(runs: list[Array | None]) -> str:
    scores = np.concatenate([[], *(each for each in runs if each is not None)])
    refused = sum(each is None for each in runs)
    covered = [f"{np.sum(np.abs(scores) < 1.96)} of {len(scores)}"] * bool(len(scores))
    return ", ".join(covered + [f"{refused} refused"] * bool(refused)) or "-"
