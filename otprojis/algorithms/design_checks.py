"""The ordinary estimate of one event at one design."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import openturns as ot

from ..core.arrays import Array
from ..core.batch import Stopped
from ..core.engine.state import EngineState, Levelling
from ..core.estimation.sampler import log_indicator
from ..core.estimation.stopping import StoppingRule
from ..core.targets.design.capped import Capped
from ..core.targets.design.problem import Estimate
from ..model.designs.evaluators import CheckEvaluator
from ..results.record import Record
from ..results.run import RunSummary
from .stages import Stages

_FAR_BELOW = 1e-3  # of the target: there, a doubt on the depth of an input's law does not reach it


@dataclass(frozen=True, eq=False)
class Check:
    event: ot.RandomVector
    estimate: Estimate
    record: Record
    doubts: tuple[str, ...]  # the record's warnings that bear on whether the target is met
    cause: str | None  # of a stop


class CheckStages(Stages[EngineState]):
    def __init__(self, model: CheckEvaluator, target: float, rule: StoppingRule) -> None:
        self._capped, self._evaluator = Capped(Levelling(), log_indicator, target), model
        # Far below the target, a rough estimate tells as much.
        deviation = max(rule.standard_deviation, rule.coefficient_of_variation * target / 2)
        rule = replace(rule, standard_deviation=deviation)
        super().__init__(self._capped, log_indicator, rule, model, model.seed)
        self.cause: str | None = None  # of a stop

    def stop(self, cause: str) -> None:
        self.cause = cause
        super().stop(cause)

    def complete(self, on_step: Callable[[], None], cause: str | None) -> None:
        """With the `cause` of an earlier stop, it makes no call."""
        try:
            if cause is not None:
                raise Stopped(cause)
            for _ in self:
                on_step()
                self._evaluator.survey_crashes()
        except Stopped as stop:
            self.stop(str(stop))
        except KeyboardInterrupt:
            self.stop("it was interrupted")

    def checked(self, event: ot.RandomVector, design: Array, summary: RunSummary) -> Check:
        outcome = self.outcome()
        crashes = self._evaluator.warnings(outcome.crashed_mass)
        outcome = replace(outcome, warnings=crashes + outcome.warnings)
        record = Record.of_run(self._evaluator.limit_state, outcome, summary)
        if self.cause is None and (bound := self._capped.bound(self.state)) is not None:
            return Check(event, Estimate(design, bound, 1.0), record, crashes, None)
        error = np.sqrt(record.variance) / outcome.estimate if outcome.estimate else 1.0
        judged = outcome if outcome.estimate < _FAR_BELOW * self._capped.cap else record.outcome
        estimate = Estimate(design, float(outcome.estimate), float(error))
        return Check(event, estimate, record, judged.warnings, self.cause)
