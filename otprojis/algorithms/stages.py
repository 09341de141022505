"""The order of a run's stages: adapt, estimate, and give a verdict."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from typing import Generic

import numpy as np

from ..core.batch import Model, Stopped
from ..core.engine.adaptation import Goal, State, Strategy, adapt
from ..core.engine.conclusion import conclude
from ..core.estimation.cost import NOMINAL_ERROR
from ..core.estimation.estimator import Estimator
from ..core.estimation.sampler import Integrand, PlainSampler
from ..core.estimation.stopping import Hopeless, StoppingRule, estimate
from ..core.outcome import Outcome

_logger = logging.getLogger("otprojis")


class Stages(Generic[State]):
    """One run. Iterating advances it; `outcome` is what it knows at any moment."""

    def __init__(
        self, strategy: Strategy[State], integrand: Integrand, rule: StoppingRule, model: Model, seed: int
    ) -> None:
        self._strategy, self._integrand, self._rule, self._model = strategy, integrand, rule, model
        # Apart, so that the adaptation does not depend on how long an estimation stage lasted.
        self._adaptation_rng, self._estimation_rng = map(np.random.default_rng, [(seed, 0), (seed, 1)])
        self._seed = seed
        self._stop_warnings: tuple[str, ...] = ()
        error = min(rule.coefficient_of_variation or NOMINAL_ERROR, NOMINAL_ERROR)
        self.state = replace(strategy.start(model.dimension), goal=Goal(error, model.remaining_calls))
        self.estimator = Estimator(integrand, model.dimension)

    def __iter__(self) -> Iterator[None]:
        try:
            while not self.state.finished:
                yield from self._adapt()
                if not self.state.hopeless:
                    yield from self._estimate()
        except Hopeless as cause:
            self._stop_warnings = (
                f"The run gave up: {cause}, and more would not help. Give each way of failing its own "
                "output, which grows steadily toward it.",
            )
        except Stopped as cause:
            self.stop(str(cause))

    def stop(self, cause: str) -> None:
        stage = "before its target was met" if self.estimator.count else "before its estimation stage"
        self._stop_warnings = (
            f"The run was stopped {stage}: {cause}. Let it run longer; with setCheckpoint, a new run goes on "
            "from where this one ended.",
        )

    def outcome(self) -> Outcome:
        state = replace(self.state, warnings=self._stop_warnings + self.state.warnings)
        outcome = conclude(
            state,
            self.estimator,
            self._integrand,
            self._rule.block_size,
            self._model.outputs_at,
            np.random.default_rng((self._seed, 2)),
        )
        least, budget = self._strategy.least_budget(self.state), self.state.goal.budget
        if outcome.warnings and least and least > budget:
            advice = f"The least useful budget is about {least} points, and {budget} were allowed."
            return replace(outcome, warnings=(*outcome.warnings, advice))
        return outcome

    def _adapt(self) -> Iterator[None]:
        for state in adapt(self._strategy, self.state, self._model, self._adaptation_rng):
            self.state = state
            _logger.debug("adaptation: %d points, margins aimed at %s", len(state.history), state.levels[-1:])
            yield

    def _new_tally(self) -> Estimator:
        return Estimator(self._integrand, self._model.dimension, self.state.cost)

    def _estimate(self) -> Iterator[None]:
        """Estimate to the end, or hand the points back to the adaptation if they show a poor law."""
        sampler = self.state.sampler or PlainSampler(self.state.law)
        estimator = self.estimator = self._new_tally()
        for _ in estimate(sampler, estimator, self._rule, self._model, self._estimation_rng):
            error = estimator.relative_variance**0.5
            _logger.info(
                "%s: %d calls, estimate %.4g, error %.3g",
                sampler.method,
                estimator.calls,
                estimator.estimate,
                error,
            )
            yield
            if self._rule.shortfall(estimator) <= 1:
                return
            if state := self._strategy.reopen(self.state, estimator, self._model):
                _logger.info("the estimate is far dearer than foreseen: learning from its points")
                self.state, self.estimator = state, Estimator(self._integrand, self._model.dimension)
                return
