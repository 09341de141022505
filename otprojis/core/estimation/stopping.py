"""The estimation stage: independent trials until the error is small enough."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import Rng
from ..batch import Model, Stopped
from .cost import BLIND_TRIALS, NOMINAL_ERROR
from .estimator import Estimator
from .sampler import Sampler
from .verdict import MAX_CHECK_SHARE, MIN_EFFECTIVE_SIZE

# At this rate, a 5% error would take over ten million calls.
_HOPELESS_CALLS, _HOPELESS_SIZE = 200_000, 5
_BATCH_VALUES = 12_000_000  # 100 MB of points and parts in one batch
_LEAST_BATCH = 5
_LEAST_VALUES = 40  # for each call: with few inputs, the sums and the weights take the memory


class Hopeless(Stopped):
    """More calls would not help."""


@dataclass(frozen=True)
class StoppingRule:
    coefficient_of_variation: float  # 0 for no such target
    standard_deviation: float  # likewise
    max_calls: int
    block_size: int
    group_blocks: bool  # whether blocks that are sure to be needed may go to the model together

    @property
    def has_target(self) -> bool:
        return self.coefficient_of_variation > 0 or self.standard_deviation > 0

    def allowed_error(self, estimate: float) -> float:
        """A looser one would leave too few effective points to be trusted."""
        allowed = max(self.coefficient_of_variation, self.standard_deviation / max(estimate, 1e-300))
        return min(allowed, 0.999 / np.sqrt(MIN_EFFECTIVE_SIZE))

    def shortfall(self, estimator: Estimator) -> float:
        """The factor by which the stage must still grow, as far as its trials tell; at most 1 when done."""
        if estimator.estimate == 0 or not self.has_target:
            return np.inf
        needed = estimator.cost.calls(self.allowed_error(estimator.estimate))
        heaviness = estimator.largest_share / MAX_CHECK_SHARE if estimator.checks else 0.0
        return max(
            needed / estimator.count, heaviness, MIN_EFFECTIVE_SIZE / max(estimator.effective_size, 1e-9)
        )

    def next_calls(self, estimator: Estimator) -> int:
        """The size of the next batch: few large ones keep a cluster busy, small ones do not overshoot."""
        calls = self.block_size
        if self.group_blocks:
            wanted = estimator.foreseen.calls(
                self.allowed_error(1.0) if self.coefficient_of_variation else NOMINAL_ERROR
            )
            wanted = min(wanted, max(wanted / 4, BLIND_TRIALS))  # a forecast of many calls is a rough one
            if estimator.calls:
                # The shortfall is itself uncertain, so a large one is approached in two steps.
                growth = min(self.shortfall(estimator) - 1, 3.0)
                wanted = estimator.calls * max(growth * 0.8, min(growth, 0.2), 0.05)
            most = _BATCH_VALUES / max(estimator.values_per_call, _LEAST_VALUES)
            calls = int(np.ceil(np.clip(wanted, _LEAST_BATCH, most)))
            if estimator.foreseen.least:
                calls = -(-calls // self.block_size) * self.block_size
        return min(calls, self.max_calls - estimator.calls)


def estimate(
    sampler: Sampler, estimator: Estimator, rule: StoppingRule, model: Model, rng: Rng
) -> Iterator[None]:
    """Add batches of trials to `estimator` until the rule is met, and yield after each."""
    while rule.shortfall(estimator) > 1:
        if (
            rule.has_target
            and estimator.calls >= _HOPELESS_CALLS
            and estimator.effective_size < _HOPELESS_SIZE
        ):
            raise Hopeless(f"{estimator.calls} calls were worth under {_HOPELESS_SIZE} points")
        if estimator.calls >= rule.max_calls:
            if rule.has_target:
                raise Stopped("the maximum outer sampling was reached")
            return
        # With no call left, asking for one lets the model replay a record or name the limit.
        calls = max(1, min(rule.next_calls(estimator), model.remaining_calls))
        # A stream for each batch, or a recorded one larger than asked for would share numbers with the next.
        try:
            estimator.add(sampler.run(model, calls, np.random.default_rng(rng.integers(2**63))))
        except Stopped:
            if rule.has_target or model.remaining_calls or not estimator.count:
                raise
            return  # with no target, spending the budget is the normal end
        yield
