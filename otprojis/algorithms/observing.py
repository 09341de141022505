"""Conditioning a study on what was observed."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import openturns as ot

from ..core.published.target import Published
from ..core.targets.probability import Probability
from ..core.targets.updating.joint import Likelihood
from ..core.targets.updating.target import Conditional
from ..model.limit_state import LimitState
from ..model.observations.reading import checked_observations, observed
from .settings import Settings

NO_CHEAP_MODEL = "A cheap model cannot be used with observations: leave one of them out."


class Observing:
    _subject: ot.RandomVector
    _settings: Settings
    _limit_state: LimitState
    _result: Any
    _observations: tuple[Any, ...] = ()
    _conditional: type[Conditional] | None = None  # the target given data, if the algorithm has one

    def _target(self) -> Probability:
        raise NotImplementedError

    def setObservations(self, observations: Iterable[Any]) -> None:
        """Make the answer conditional on inspections, tests and measurements.

        Parameters
        ----------
        observations : sequence
            Of OpenTURNS events that were seen to occur, of `Measurement` and of `Observation`. Their vectors
            are functions of the event's inputs. An empty list forgets them.

        Raises
        ------
        NotImplementedError
            If this algorithm cannot condition on data.
        """
        if checked := checked_observations(observations):
            self._require_conditional()
            self._observed(checked, by_law=False)
        self._observations, self._result = checked, None

    def getObservations(self) -> list[Any]:
        """Those that the answer is conditional on."""
        return list(self._observations)

    def _question(self) -> tuple[LimitState, Probability]:
        """What a run evaluates, and its target."""
        return self._questions()[0] if self._observations else (self._limit_state, self._target())

    def _questions(self) -> list[tuple[LimitState, Probability]]:
        """Given the observations: one for each event."""
        self._require_conditional()
        return [
            (self._with_limits(state), self._given_data(Likelihood(state.factors)))
            for state in self._observed(self._observations, by_law=True)
        ]

    def _with_limits(self, state: LimitState) -> LimitState:
        """The checks of a run hold for its own steps only, which depend on these settings."""
        limits = f"{self._settings.stopping_rule()} {self._settings.max_calls}"
        return replace(state, variant=f"{state.variant} {limits}")

    def _given_data(self, likelihood: Likelihood) -> Probability:
        assert self._conditional is not None
        return self._conditional(likelihood=likelihood)

    def _observed(self, observations: tuple[Any, ...], by_law: bool) -> list[LimitState]:
        return observed([self._subject], [self._limit_state], observations, by_law)

    def _require_conditional(self) -> None:
        if self._conditional is None or isinstance(self._target(), Published):
            raise NotImplementedError(
                f"This {type(self).__name__} cannot condition on observations. ProjectedCrossEntropy, "
                "ProjectedProbabilities, ProjectedFragility, ProjectedDesign, ProjectedExpectation and "
                "ProjectedQuantile can, with their default factory."
            )
        if self._settings.cheap_model:
            raise NotImplementedError(NO_CHEAP_MODEL)
        if self._settings.step_size or self._settings.quantile_level:
            raise ValueError(
                "With observations there are no levels to tune: leave out setStepSize and setQuantileLevel."
            )
