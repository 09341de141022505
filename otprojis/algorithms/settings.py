"""The settings that all algorithms share, with their OpenTURNS accessors."""

import math
import numbers
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import openturns as ot

from ..core.estimation.stopping import StoppingRule
from ..model.caller import Limits
from ..model.cheap import CheapEvaluator
from ..model.evaluator import FAILED_RUN_POLICIES, check_executor
from ..model.limit_state import LimitState
from ..results.run import UNNAMED, checked_name

_BLOCK_SIZE = 50
_MAX_CALLS = 10_000_000  # enough for a 1% target even by subset simulation
_MAX_DIMENSION = 20_000  # the adaptation can then keep 6,000 points
_BATCH_COORDINATES = 50_000_000  # 400 MB, of which an evaluation holds a few copies
_BATCH_POINTS = 5_000_000
_SEEDS = 2**31
_INCIDENTAL = ("progress_callback", "show_progress", "executor", "checkpoint", "keep_sample", "seed", "name")


@dataclass
class Settings:
    coefficient_of_variation: float = 0.1  # as in OpenTURNS
    standard_deviation: float = 0.0
    outer_sampling: int = _MAX_CALLS // _BLOCK_SIZE
    block_size: int | None = None
    max_calls: int = _MAX_CALLS
    max_seconds: float | None = None
    stop_callback: Callable[[], object] | None = None
    progress_callback: Callable[[float], object] | None = None
    show_progress: bool | None = None
    executor: Any = None
    checkpoint: Path | None = None
    failed_run_policy: str = "raise"
    keep_sample: bool = False
    quantile_level: float | None = None
    step_size: int | None = None
    target_probability: float | tuple[float, ...] | None = None  # one for all events, or one for each
    cheap_model: tuple[ot.Function, float] | None = None  # and its relative cost
    seed: int | None = None
    name: str = UNNAMED

    def run_seed(self) -> int:
        """The user's, or else one from OpenTURNS' generator."""
        return int(ot.RandomGenerator.IntegerGenerate(1, _SEEDS)[0]) if self.seed is None else self.seed

    def in_words(self) -> dict[str, str]:
        """The target error, and the other settings that bear on the answer and are not at their default."""
        return {
            key.replace("_", " "): str(value) if isinstance(value, int | float | str | tuple) else "given"
            for key, value in vars(self).items()
            if key == "coefficient_of_variation"
            or (key not in _INCIDENTAL and value != getattr(Settings, key, None))
        }

    def cheap_evaluator(self) -> CheapEvaluator:
        return CheapEvaluator(
            self.cheap_model, self.executor, Limits(0, self.max_seconds, self.stop_callback)
        )

    def stopping_rule(self) -> StoppingRule:
        block_size = self.block_size or _BLOCK_SIZE
        return StoppingRule(
            self.coefficient_of_variation,
            self.standard_deviation,
            max_calls=self.outer_sampling * block_size,
            block_size=block_size,
            group_blocks=self.block_size is None,
            target_probability=self.target_probability if isinstance(self.target_probability, float) else 0.0,
        )


def checked_number(name: str, value: float) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {type(value).__name__}.")
    if math.isnan(value):
        raise ValueError(f"{name} must be a number, not NaN.")
    return float(value)


def checked_probability(name: str, value: float) -> float:
    if not 0 < checked_number(name, value) < 1:
        raise ValueError(f"{name} must lie strictly between 0 and 1, not {value}.")
    return float(value)


def checked_size(name: str, value: int, least: int = 1) -> int:
    if not checked_number(name, value).is_integer() or value < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value}.")
    return int(value)


def checked_batch(name: str, value: int, limit_state: LimitState, least: int = 1) -> int:
    """A number of points that are held in memory together."""
    most = min(_BATCH_COORDINATES // limit_state.dimension, _BATCH_POINTS)
    if checked_size(name, value, least) > most:
        raise ValueError(
            f"{name} of {value} is too large for memory: with {limit_state.dimension} inputs the limit is "
            f"{most} points."
        )
    return int(value)


def checked_dimension(limit_state: LimitState) -> LimitState:
    if limit_state.dimension > _MAX_DIMENSION:
        raise ValueError(
            f"The study has {limit_state.dimension} inputs, too many for memory: the limit is "
            f"{_MAX_DIMENSION}. Truncate the expansion of its fields, or group its inputs."
        )
    return limit_state


def checked_cheap_model(function: Any, cost: float) -> tuple[ot.Function, float]:
    if not isinstance(function, ot.Function | ot.FunctionImplementation | ot.OpenTURNSPythonFunction):
        raise TypeError(f"The cheap model must be an openturns.Function, not a {type(function).__name__}.")
    if not 0 <= checked_number("The relative cost", cost) < math.inf:
        raise ValueError(f"The relative cost must be finite and at least 0, not {cost}.")
    return function if isinstance(function, ot.Function) else ot.Function(function), float(cost)


def _checked_target(name: str, value: float) -> float:
    # OpenTURNS scripts switch a target off with 0 or with -1.
    if checked_number(name, value) < 0 and value != -1:
        raise ValueError(f"{name} must be positive, or 0 for no such target, not the negative {value}.")
    return max(0.0, float(value))


def _checked_callback(name: str, callback: Any) -> Any:
    if callback is not None and not callable(callback):
        raise TypeError(f"{name} must be callable, not {type(callback).__name__}.")
    return callback


class Configurable:
    """Accessors to the settings. They take the place of those inherited from OpenTURNS."""

    _settings: Settings
    _limit_state: LimitState

    def setMaximumCoefficientOfVariation(self, maximumCoefficientOfVariation: float) -> None:
        """Stop once the standard deviation is this share of the estimate. Default 0.1; 0 for no target."""
        name = "The maximum coefficient of variation"
        self._settings.coefficient_of_variation = _checked_target(name, maximumCoefficientOfVariation)

    def getMaximumCoefficientOfVariation(self) -> float:
        """The target coefficient of variation, or 0 if there is none."""
        return self._settings.coefficient_of_variation

    def setMaximumStandardDeviation(self, maximumStandardDeviation: float) -> None:
        """Stop once the standard deviation of the estimate is this small. Default 0: no such target."""
        name = "The maximum standard deviation"
        self._settings.standard_deviation = _checked_target(name, maximumStandardDeviation)

    def getMaximumStandardDeviation(self) -> float:
        """The target standard deviation, or 0 if there is none."""
        return self._settings.standard_deviation

    def setMaximumOuterSampling(self, maximumOuterSampling: int) -> None:
        """Cap the blocks of the estimation stage. The adaptation's calls come on top."""
        self._settings.outer_sampling = checked_size("The maximum outer sampling", maximumOuterSampling)

    def getMaximumOuterSampling(self) -> int:
        """The cap on the blocks of the estimation stage."""
        return self._settings.outer_sampling

    def setBlockSize(self, blockSize: int) -> None:
        """Evaluate this many points at a time in the estimation stage, and test the targets in between.

        Unless this is set, blocks hold 50 points and those sure to be needed are evaluated together.
        A whole block is spent even if fewer points would have met the target. Once it is set, the steps
        before the estimation fill and share blocks too: a larger one takes fewer rounds, and more calls.
        """
        self._settings.block_size = checked_batch("The block size", blockSize, self._limit_state)

    def getBlockSize(self) -> int:
        """The points in one block of the estimation stage."""
        return self._settings.stopping_rule().block_size

    def setMaximumCallsNumber(self, maximumCallsNumber: int) -> None:
        """Cap all model calls, the adaptation's included. Default 10,000,000."""
        self._settings.max_calls = checked_size("The maximum calls number", maximumCallsNumber)

    def getMaximumCallsNumber(self) -> int:
        """The cap on all model calls."""
        return self._settings.max_calls

    def setMaximumTimeDuration(self, maximumTimeDuration: float) -> None:
        """Stop after this many seconds, with what is known by then. 0 or less, the default, sets no limit."""
        seconds = checked_number("The maximum time duration", maximumTimeDuration)
        self._settings.max_seconds = seconds if seconds > 0 else None

    def getMaximumTimeDuration(self) -> float:
        """The time limit in seconds, or -1 if there is none."""
        return self._settings.max_seconds or -1.0

    def setSeed(self, seed: int | None) -> None:
        """Repeat the run whose result's ``getSeed()`` is this. By default OpenTURNS' generator draws one."""
        if seed is not None and checked_size("The seed", seed, least=0) >= _SEEDS:
            raise ValueError(f"The seed must be below {_SEEDS}, not {seed}.")
        self._settings.seed = None if seed is None else int(seed)

    def setName(self, name: str) -> None:
        """Name the algorithm, and the results that it gives."""
        self._settings.name = checked_name(name)

    def getName(self) -> str:
        """The name of the algorithm."""
        return self._settings.name

    def setStopCallback(self, callback: Callable[[], object] | None) -> None:
        """Ask `callback()` between evaluations whether to stop, with what is known by then."""
        self._settings.stop_callback = _checked_callback("The stop callback", callback)

    def setProgressCallback(self, callback: Callable[[float], object] | None) -> None:
        """Tell `callback(percent)` after each step how far the run seems to be. The figure never falls."""
        self._settings.progress_callback = _checked_callback("The progress callback", callback)

    def setShowProgress(self, flag: bool) -> None:
        """Show or hide the progress bar. By default long runs show it on a terminal or in a notebook."""
        self._settings.show_progress = bool(flag)

    def setExecutor(self, executor: Any) -> None:
        """Call the model through a `concurrent.futures.Executor` or a Dask client; None for neither.

        Batches are cut into chunks of about 0.1 s. Each worker is sent the model once. Outputs are rounded to
        30 bits, so that the result does not depend on the workers.

        The points of a worker that dies are tried again. One that is lost twice, alone on its worker the last
        time, is a failed run. Dask replaces the worker, a broken ``ProcessPoolExecutor`` gives way to as many
        new processes, and any other broken executor raises. With no Dask worker, the run waits and the logger
        warns. An adaptive cluster shows the waiting chunks as ``no-worker`` tasks, and retires idle workers
        unless its ``wait_count`` is large.

        After a time limit or a stop callback, running chunks get twice the longest time seen to finish, and
        are recorded. Ctrl-C does not wait.
        """
        if executor is not None:
            check_executor(executor)
        self._settings.executor = executor

    def setCheckpoint(self, path: str | os.PathLike[str] | None) -> None:
        """Record every evaluation in this file. A run that finds the file goes on from it.

        Recorded batches are used even past the cap on calls, and failed runs are tried again under the policy
        "raise". Under other settings, a batch whose plan may have missed part of the event is neither used
        nor counted, and subset simulation may repeat some calls.

        Up to 3 recorded points are run again, uncounted, and must agree to a relative 1e-6. A noisy model is
        compared by rank tests, on 12 to 96 points that are run twice each.

        A full disk raises ``OSError``, and what was written stays safe. To back the file up during a run,
        copy it from the progress or stop callback.
        """
        if path is not None and not isinstance(path, str | os.PathLike):
            raise TypeError(f"The checkpoint must be a path, not {type(path).__name__}.")
        self._settings.checkpoint = None if path is None else Path(path).absolute()

    def setFailedRunPolicy(self, policy: str) -> None:
        """Say what a NaN or an exception from the model means: "raise" (the default), "failure" or "safe".

        After the first failed run, 6 to 64 calls go to draws of the input distribution, to tell how often the
        model fails. The upper end of ``getFailedRunBounds`` under "safe" rests on such draws.
        """
        if policy not in FAILED_RUN_POLICIES:
            raise ValueError(f"The failed run policy must be one of {FAILED_RUN_POLICIES}, not {policy!r}.")
        self._settings.failed_run_policy = policy

    def getFailedRunPolicy(self) -> str:
        """What a NaN or an exception from the model means."""
        return self._settings.failed_run_policy


class Targeted:
    """Accessors of the algorithms that can stop once they know on which side of a probability they are."""

    _settings: Settings

    def setTargetProbability(self, probability: float | None) -> None:
        """Stop as soon as the answer is known to be below or above this; see the result's ``isBelowTarget``.

        The run still stops at its target error, which may leave the side open. None, the default, sets none.
        """
        name = "The target probability"
        self._settings.target_probability = (
            None if probability is None else checked_probability(name, probability)
        )

    def getTargetProbability(self) -> Any:
        """What `setTargetProbability` was given, or None."""
        return self._settings.target_probability


class Levelled:
    """Accessors of the algorithms that adapt their distribution level by level."""

    _settings: Settings
    _limit_state: LimitState

    def setQuantileLevel(self, quantileLevel: float) -> None:
        """Keep this share of each level's points. Chosen by the algorithm unless set."""
        self._settings.quantile_level = checked_probability("The quantile level", quantileLevel)

    def getQuantileLevel(self) -> float | None:
        """The share of each level's points that is kept, or None if the algorithm chooses."""
        return self._settings.quantile_level

    def setStepSize(self, stepSize: int) -> None:
        """Draw this many points at each level. Chosen by the algorithm unless set."""
        self._settings.step_size = checked_batch("The step size", stepSize, self._limit_state, least=2)

    def getStepSize(self) -> int | None:
        """The points drawn at each level, or None if the algorithm chooses."""
        return self._settings.step_size
