"""Timed runs, and their statistics."""

import time
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import openturns as ot

import otprojis

TARGET = 0.05
_NORMAL_975 = 1.959964


@dataclass(frozen=True)
class Run:
    """One run of any method. It has a ratio, or else a failure that says why not."""

    calls: int
    rounds: int = 0
    ratio: float | None = None  # of the estimate to the truth
    deviation: float | None = None  # the standard deviation that the method claims, over the truth
    trusted: bool | None = None  # None for a method that gives no verdict
    method: str = ""
    gradient_calls: int = 0
    failure: str | None = None
    seconds: float = 0.0  # of the processor, which other programs disturb less than the wall clock
    peak_bytes: int | None = None
    cheap_calls: int = 0

    @property
    def standard_errors(self) -> float:
        """The distance to the truth; infinite without an error bar."""
        return abs(self.ratio - 1) / self.deviation if self.deviation else np.inf

    @property
    def covers(self) -> bool:
        return self.standard_errors <= _NORMAL_975

    def __str__(self) -> str:
        cost = f"{self.calls} calls, {self.rounds} rounds, {self.seconds:.1f} s"
        if self.failure is not None:
            return f"{cost}, FAILED: {self.failure}"
        answer = f"{self.ratio:.3f} ± {self.deviation or 0:.3f} of the truth"
        return ", ".join(filter(None, [answer, cost, self.method, "UNTRUSTED" * (self.trusted is False)]))


def timed(run: Callable[..., Run], *arguments: Any, **keywords: Any) -> Run:
    start = time.process_time()
    outcome = run(*arguments, **keywords)
    return replace(outcome, seconds=time.process_time() - start)


def run_default(
    event: ot.RandomVector,
    truth: float,
    seed: int,
    target: float = TARGET,
    max_calls: int | None = None,
    failed_run_policy: str = "raise",
    block_size: int | None = None,
    cheap_model: tuple[ot.Function, float] | None = None,
) -> Run:
    """The default algorithm, as a user runs it."""
    ot.RandomGenerator.SetSeed(seed)
    algorithm = otprojis.ProjectedCrossEntropy(event)
    algorithm.setMaximumCoefficientOfVariation(target)
    algorithm.setFailedRunPolicy(failed_run_policy)
    algorithm.setShowProgress(False)
    if cheap_model is not None:
        algorithm.setCheapModel(*cheap_model)
    if max_calls is not None:
        algorithm.setMaximumCallsNumber(max_calls)
    if block_size is not None:
        algorithm.setBlockSize(block_size)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", otprojis.DiagnosticWarning)  # the record carries the verdict
            algorithm.run()
    except Exception as error:  # one bad run is a finding, and must not lose the others
        return Run(0, trusted=False, failure=raised(error))
    result = algorithm.getResult()
    return Run(
        result.getCallsNumber(),
        result.getRoundsNumber(),
        result.getProbabilityEstimate() / truth,
        result.getStandardDeviation() / truth,
        result.isTrusted(),
        result.getMethod(),
        result.getGradientCallsNumber(),
        cheap_calls=result.getCheapCallsNumber(),
    )


def raised(error: Exception) -> str:
    first_line = str(error).partition("\n")[0]
    return f"raised {type(error).__name__}: {first_line:.100}"


def mean(runs: Iterable[Run], field: str) -> float:
    return float(np.mean([getattr(run, field) for run in runs]))


def rms_error(runs: Iterable[Run]) -> float:
    """Over the runs that gave an estimate; infinite if none did."""
    errors = [run.ratio - 1 for run in runs if run.ratio is not None]
    return float(np.hypot.reduce(np.abs(errors)) / np.sqrt(len(errors))) if errors else np.inf
