"""One design study, judged by the truth."""

import time
import warnings
from dataclasses import dataclass

import numpy as np
import openturns as ot

import otprojis

from .cases import Case


@dataclass(frozen=True)
class Study:
    calls: int
    trusted: bool
    cost_error: float  # relative; of the variable itself, when sizing
    ratio: float  # the largest true probability over its target
    covered: list[bool]  # whether each event's 95% interval holds its true probability
    seconds: float


def study(case: Case, seed: int) -> Study:
    ot.RandomGenerator.SetSeed(seed)
    algo, start = case.algorithm(), time.process_time()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", otprojis.DiagnosticWarning)
        algo.run()
    result, seconds = algo.getResult(), time.process_time() - start
    truths = case.probabilities(np.array(result.getOptimalPoint()))
    intervals = [each.getConfidenceInterval() for each in result.getProbabilityResults()]
    return Study(
        result.getCallsNumber(),
        result.isTrusted(),
        float(result.getOptimalValue()[0] / case.optimum - 1),
        float(np.max(np.divide(truths, case.targets))),
        [bool(interval.contains([truth])) for interval, truth in zip(intervals, truths, strict=True)],
        seconds,
    )
