"""When an estimate is good enough, and how large its next batch should be."""

from dataclasses import dataclass, replace

import numpy as np

from . import sequential
from .cost import BLIND_TRIALS, NOMINAL_ERROR
from .estimator import Estimator
from .verdict import MAX_CHECK_SHARE, MIN_EFFECTIVE_SIZE

LOOSEST_ERROR = 0.999 / np.sqrt(MIN_EFFECTIVE_SIZE)  # a looser one would leave too few effective points
_HOPELESS_CALLS, HOPELESS_SIZE = 200_000, 5  # at this rate, a 5% error would take over ten million calls
_BATCH_VALUES = 12_000_000  # 100 MB of points and components in one batch
_LEAST_BATCH = 5
_LEAST_VALUES = 40  # for each call: with few inputs, the sums and the weights take the memory


@dataclass(frozen=True)
class StoppingRule:
    coefficient_of_variation: float  # 0 for no such target
    standard_deviation: float  # likewise
    max_calls: int  # of the estimation stage
    block_size: int
    group_blocks: bool  # whether blocks that are sure to be needed may go to the model together
    target_probability: float = 0.0  # a run may end once it knows on which side it is; 0 for none

    @property
    def has_target(self) -> bool:
        return self.coefficient_of_variation > 0 or self.standard_deviation > 0

    @property
    def round_size(self) -> int:
        """The calls that a round holds, if the user has said; else 0."""
        return 0 if self.group_blocks else self.block_size

    def allowed_error(self, scale: float) -> float:
        """The relative error to reach, if one of 1 is a standard deviation of `scale`; 0 for no target."""
        return min(
            max(self.coefficient_of_variation, self.standard_deviation / max(scale, 1e-300)), LOOSEST_ERROR
        )

    def settling_error(self, estimate: float) -> float:
        """The relative error that would tell this estimate from the target probability; 0 if none would."""
        return (
            sequential.settling_error(estimate, self.target_probability) if self.target_probability else 0.0
        )

    def is_below(self, estimator: Estimator) -> bool | None:
        """Whether the trials show the probability to be below its target; None while that is open."""
        estimate, target = estimator.estimate, self.target_probability
        if not (target and (sequential.is_far(estimate, target) or is_reliable(estimator))):
            return None
        # A large weight that has yet to be drawn can only raise the estimate.
        if estimate < target and estimator.count < estimator.forecast.least:
            return None
        return sequential.is_below(estimate, estimator.error, target)

    def settling_calls(self, estimator: Estimator, estimate: float) -> int:
        """The largest batch that does not overshoot the moment at which `is_below` should be known."""
        if not (self.group_blocks and (error := self.settling_error(estimate))):
            return self.max_calls
        if not sequential.is_far(estimate, self.target_probability):
            wanted = estimator.forecast.calls(min(error, LOOSEST_ERROR))
        elif estimate < self.target_probability:
            wanted = estimator.forecast.calls(error)
        else:
            wanted = replace(estimator.forecast, least=0).calls(error)
        return int(np.clip(max(wanted - estimator.calls, estimator.calls / 2), _LEAST_BATCH, self.max_calls))

    def is_hopeless(self, estimator: Estimator) -> bool:
        return (
            self.has_target
            and estimator.calls >= _HOPELESS_CALLS
            and estimator.effective_size < HOPELESS_SIZE
        )

    def next_calls(self, estimator: Estimator, error: float) -> int:
        """The size of the next batch: few large ones keep a cluster busy, small ones do not overshoot."""
        calls = self.block_size
        if self.group_blocks:
            wanted = estimator.forecast.calls(error or NOMINAL_ERROR)
            wanted = min(wanted, max(wanted / 4, BLIND_TRIALS))  # a forecast of many calls is a rough one
            if estimator.calls:
                # The shortfall is itself uncertain, so a large one is approached in two steps.
                growth = min(shortfall(estimator, error) - 1, 3.0)
                wanted = estimator.calls * max(growth * 0.8, min(growth, 0.2), 0.05)
            most = _BATCH_VALUES / max(estimator.values_per_call, _LEAST_VALUES)
            calls = int(np.ceil(np.clip(wanted, _LEAST_BATCH, most)))
            if estimator.forecast.least:
                calls = -(-calls // self.block_size) * self.block_size
        return min(calls, self.max_calls - estimator.calls)


def is_reliable(estimator: Estimator) -> bool:
    """Whether its trials are enough for a normal interval."""
    return shortfall(estimator, LOOSEST_ERROR) <= 1


def shortfall(estimator: Estimator, error: float) -> float:
    """The factor by which the trials must still grow to reach a relative `error`; at most 1 when they do."""
    if estimator.estimate == 0 or error == 0:
        return np.inf
    heaviness = estimator.largest_share / MAX_CHECK_SHARE if estimator.checks else 0.0
    thinness = MIN_EFFECTIVE_SIZE / max(estimator.effective_size, 1e-9)
    return max(estimator.cost.calls(error) / estimator.count, heaviness, thinness)
