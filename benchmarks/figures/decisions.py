"""The answers of `isBelowTarget` and their cost, on random problems with exact probabilities."""

import warnings
from typing import NamedTuple

import numpy as np
import openturns as ot

import otprojis

from ..calibration.families import draw_problem, select
from ..harness.text import paragraph, table
from ..harness.workers import in_workers

_MAX_CALLS = 3000
_RATIOS = (1 / 30, 1 / 2, 1.1, 30)  # of the probability to the target
_FAMILIES = select(["mechanisms"]), select(["engineering", "deceptive", "parts", "geometric"])

METHOD = """
    Each of {count} random problems, half of them with a second mechanism, is run with each target and with
    none, on at most 3,000 calls. The cost is the median ratio of the calls to those of an estimate at 10%.
"""


class Decision(NamedTuple):
    below: bool | None
    covers: bool
    calls: int


def measure(seed: int) -> list[Decision]:
    """With no target, then with each."""
    families = _FAMILIES[seed % 2]
    problem, decisions = draw_problem(families[seed // 2 % len(families)], seed), []
    for ratio in (None, *_RATIOS):
        ot.RandomGenerator.SetSeed(seed)
        algorithm = otprojis.ProjectedCrossEntropy(problem.event())
        algorithm.setMaximumCallsNumber(_MAX_CALLS)
        algorithm.setFailedRunPolicy(problem.failed_run_policy)
        algorithm.setTargetProbability(ratio and min(problem.probability / ratio, 0.9))
        algorithm.setShowProgress(False)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", otprojis.DiagnosticWarning)
            algorithm.run()
        result = algorithm.getResult()
        covers = result.getConfidenceInterval().contains([problem.probability])
        decisions.append(Decision(ratio and result.isBelowTarget(), covers, result.getCallsNumber()))
    return decisions


def blocks(seeds: range, jobs: int) -> list[str]:
    (plain, *columns), rows = zip(*in_workers(measure, seeds, jobs), strict=True), []
    for ratio, runs in zip(_RATIOS, columns, strict=True):
        sides = [run.below for run in runs]
        cost = np.median([run.calls / whole.calls for run, whole in zip(runs, plain, strict=True)])
        covered = sum(run.covers for run in runs if run.below is not None)
        counts = sides.count(ratio < 1), sides.count(ratio > 1), sides.count(None)
        rows.append([f"{ratio:.2g}", *counts, f"{covered} of {sum(counts[:2])}", f"{cost:.2f}"])
    header = ["Probability over target", "Right", "Wrong", "Open", "Covered, if settled", "Cost"]
    return ["## Below a target?", paragraph(METHOD.format(count=len(seeds))), table(header, rows)]
