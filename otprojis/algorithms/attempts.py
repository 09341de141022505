"""One capped run of an algorithm, ours or OpenTURNS', for `compare`."""

import math
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import openturns as ot

from ..results.comparison import Attempt
from ..results.errors import DiagnosticWarning
from .base import EventAlgorithm

# OpenTURNS' messages can quote a point of a thousand coordinates.
_LONGEST_REASON = 300


@dataclass(frozen=True)
class Terms:
    """What every method of a comparison is given."""

    event: ot.RandomVector
    coefficient_of_variation: float
    max_calls: int
    max_seconds: float
    repetitions: int


def reason(error: BaseException) -> str:
    message = " ".join(f"{type(error).__name__}: {error}".split())
    return message if len(message) <= _LONGEST_REASON else message[:_LONGEST_REASON] + "..."


def run_ours(algorithm: EventAlgorithm, terms: Terms) -> Attempt:
    """Run with the tighter of its own limits and the caps, and leave its settings as they were."""
    settings, start = algorithm._settings, time.perf_counter()
    algorithm._settings = replace(
        settings,
        max_calls=min(settings.max_calls, terms.max_calls),
        max_seconds=min(settings.max_seconds or math.inf, terms.max_seconds),
        checkpoint=settings.checkpoint if terms.repetitions == 1 else None,  # it would replay the first run
    )
    calls = _call_counter(algorithm.getEvent())
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DiagnosticWarning)  # the row carries the verdict
            algorithm.run()
    except Exception as error:
        return Attempt(calls(), time.perf_counter() - start, error=reason(error))
    finally:
        algorithm._settings = settings
    result = algorithm.getResult()
    doubt = None if result.isTrusted() else "not trusted. " + " ".join(result.getWarnings())
    attempt = Attempt(result.getCallsNumber(), time.perf_counter() - start, error=doubt)
    if result.getProbabilityEstimate() == 0 and doubt:
        return attempt
    return replace(
        attempt, probability=result.getProbabilityEstimate(), variance=result.getVarianceEstimate()
    )


def run_configured(original: Any, terms: Terms) -> Attempt:
    """Run a copy of a user's OpenTURNS algorithm. Its event is sealed, so only a callback can stop it."""
    algorithm, start = _copy(original), time.perf_counter()
    counted = _call_counter(algorithm.getEvent())
    is_analytical = isinstance(algorithm, ot.Analytical)
    block_size = 0 if is_analytical else algorithm.getBlockSize()
    blocks, stopped = 0, None

    def calls() -> int:
        return counted() or blocks * block_size

    def must_stop() -> bool:
        nonlocal blocks, stopped
        blocks += 1
        if calls() + block_size > terms.max_calls:
            stopped = "stopped: the maximum number of calls was reached"
        elif time.perf_counter() - start > terms.max_seconds:
            stopped = "stopped: the time limit was reached"
        return stopped is not None

    if is_analytical:
        solver = algorithm.getNearestPointAlgorithm()
        solver.setStopCallback(must_stop)
        algorithm.setNearestPointAlgorithm(solver)
    else:
        algorithm.setStopCallback(must_stop)
    try:
        probability, variance = answer(algorithm)
    except Exception as error:
        return Attempt(calls(), time.perf_counter() - start, error=stopped or reason(error))
    finally:
        if algorithm is original and not is_analytical:
            algorithm.setStopCallback(bool)  # never stops, and outlives this call
    if stopped:  # a subset simulation cut short returns the probability of an intermediate level
        return Attempt(calls(), time.perf_counter() - start, error=stopped)
    return Attempt(calls(), time.perf_counter() - start, probability, variance)


def answer(algorithm: Any) -> tuple[float, float | None]:
    """Run an OpenTURNS algorithm: its probability, and the variance of that if it is an estimate."""
    algorithm.run()
    result, variance = algorithm.getResult(), None
    if isinstance(algorithm, ot.SORM):
        probability = result.getEventProbabilityBreitung()
    elif isinstance(algorithm, ot.Analytical):
        probability = result.getEventProbability()
    else:
        probability, variance = result.getProbabilityEstimate(), max(result.getVarianceEstimate(), 0.0)
    if not 0 < probability < math.inf:
        raise ArithmeticError(f"it found no failure, and returned a probability of {probability:g}")
    return probability, variance


def _copy(algorithm: Any) -> Any:
    try:
        return type(algorithm)(algorithm)
    except TypeError:  # OpenTURNS 1.24 cannot copy a ProbabilitySimulationAlgorithm
        return algorithm


def _call_counter(event: ot.RandomVector) -> Callable[[], int]:
    """The calls to the event's model from now on; always 0 for an event that has no single model."""
    try:
        model = event.getFunction()
    except (RuntimeError, TypeError):
        return lambda: 0
    before = model.getEvaluationCallsNumber()
    return lambda: model.getEvaluationCallsNumber() - before
